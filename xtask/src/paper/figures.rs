//! The paper's 28 figures, in its order.

use super::experiments::{
    Case, DARCY_NOISES, DARCY_RHOS, DARCY_SIZES, EIT_NOISES, EIT_RHOS, EIT_SIZES, Experiment,
    FACIES_SIZES, FEW_WELLS, LENGTHS, MANY_WELLS, darcy, eit, facies, rivals, shapes,
    unregularized,
};
use super::{draw, lab::Lab, sheet::Sheet};

type Draw = fn(&Lab, &[Case]) -> crate::Result<Sheet>;

pub struct Figure {
    pub draw: Draw,
    pub cases: Vec<Case>,
    /// Whether the cases must be inverted, or only set up.
    pub needs_runs: bool,
    pub caption: &'static str,
}

fn runs(draw: Draw, cases: Vec<Case>, caption: &'static str) -> Figure {
    Figure { draw, cases, needs_runs: true, caption }
}

fn shows(draw: Draw, cases: Vec<Case>, caption: &'static str) -> Figure {
    Figure { draw, cases, needs_runs: false, caption }
}

pub fn all() -> Vec<Figure> {
    let only = |experiment: Experiment| vec![experiment.named("")];
    let once = |experiment: Experiment| experiment.stopped().repeats(1);
    let five_times = |experiment: Experiment| only(experiment.stopped().repeats(5));
    let pair = |base: Experiment| {
        vec![unregularized(&base).named("Unregularized"), base.named("Regularizing")]
    };
    let by_size_and_noise = darcy()
        .by_members(&[75, 100, 150, 200])
        .into_iter()
        .flat_map(|case| case.experiment.by_noise(1.0, DARCY_NOISES));
    let wide_lengths = [1.0, 0.2, 0.1, 0.06, 0.05];
    vec![
        runs(
            draw::iterates,
            pair(darcy().repeats(1)),
            "The true aquifer, and the estimate after n updates without and with regularization, \
             from the same 150 members.",
        ),
        runs(
            draw::rivals,
            [pair(darcy()), darcy().by_rho(&[0.4, 0.5, 0.6, 0.7, 0.8])].concat(),
            "Misfit and error without and with regularization, and the alpha that each rho \
             chooses. Thick lines are means, and thin ones repeats.",
        ),
        shows(draw::set_up, only(darcy()), "The true aquifer, its heads and the 100 wells."),
        shows(draw::members, only(darcy()), "Five members of the aquifer's first ensemble."),
        runs(
            draw::repeats,
            darcy().by_members(DARCY_SIZES),
            "The aquifer with ensembles of five sizes, run past the stop with rho = 0.7.",
        ),
        runs(
            draw::estimates,
            once(darcy()).by_members(&[75, 100, 150, 200]),
            "Estimates of the aquifer at the stop. Each ensemble begins with the smaller ones.",
        ),
        runs(
            draw::wells,
            darcy().by_wells(FEW_WELLS),
            "Mean error and misfit with up to 100 wells, for four ensemble sizes each.",
        ),
        runs(
            draw::wells,
            darcy().by_wells(MANY_WELLS),
            "Mean error and misfit with more than 100 wells.",
        ),
        runs(
            draw::repeats,
            darcy().by_rho(DARCY_RHOS),
            "The aquifer with 150 members and five values of rho.",
        ),
        runs(
            draw::noise_levels,
            by_size_and_noise.collect(),
            "Mean error and misfit at five noise levels. Each run ends at its own stopping line \
             (dashed), and keeps its last value in the mean.",
        ),
        runs(
            draw::rivals,
            rivals(&darcy()),
            "The ensemble method against Levenberg-Marquardt with adjoint derivatives, in the span \
             of the same 150 members.",
        ),
        shows(
            draw::set_up,
            only(eit()),
            "The true disc with its 16 electrodes, and the potentials of two of the 15 current \
             patterns.",
        ),
        shows(
            draw::members,
            only(eit()),
            "Five draws from the Whittle-Matérn prior with L = 0.2 and theta = 5.",
        ),
        runs(
            draw::repeats,
            eit().by_members(EIT_SIZES),
            "The disc with ensembles of five sizes, run past the stop with rho = 0.5.",
        ),
        runs(
            draw::estimates,
            five_times(eit()),
            "Five estimates of the disc, each from 100 members, and the truth.",
        ),
        runs(
            draw::repeats,
            eit().by_rho(EIT_RHOS),
            "The disc with 100 members and four values of rho.",
        ),
        runs(
            draw::noise_levels,
            eit().by_noise(2.0, EIT_NOISES),
            "Mean error and misfit for the disc at five noise levels, each with its stopping line \
             (dashed).",
        ),
        shows(
            draw::same_coefficients,
            eit().by_length(&wide_lengths),
            "Draws from the prior at five lengths. Each row has one set of KL coefficients.",
        ),
        runs(
            draw::repeats,
            eit().by_length(LENGTHS),
            "The disc with 100 members from priors of five lengths.",
        ),
        runs(
            draw::estimates,
            once(eit()).by_length(&wide_lengths),
            "Estimates of the disc from the same KL coefficients at five lengths, and the truth.",
        ),
        shows(draw::set_up, only(facies()), "The true facies, their heads and the wells."),
        shows(
            draw::members,
            only(facies()),
            "Five level-set functions from the Laplacian prior, and the facies that they stand \
             for.",
        ),
        runs(
            draw::repeats,
            facies().by_members(FACIES_SIZES),
            "The facies, of conductivity 150 in 55 and with noise of 0.3%, with ensembles of five \
             sizes. The error is that of the conductivity.",
        ),
        runs(
            draw::estimates,
            five_times(facies()),
            "Five estimates of the level-set function from 150 members, their facies, and the \
             truth.",
        ),
        shows(
            draw::set_up,
            only(shapes()),
            "The true shapes with the electrodes, and the potentials of two current patterns.",
        ),
        shows(
            draw::same_coefficients,
            shapes().by_length(LENGTHS),
            "One set of KL coefficients at five lengths, as level-set functions and as shapes.",
        ),
        runs(
            draw::estimates,
            once(shapes()).by_length(LENGTHS),
            "Estimates of the level-set function from 200 members at five lengths, their shapes, \
             and the truth.",
        ),
        runs(
            draw::repeats,
            shapes().by_length(LENGTHS),
            "The shapes with 200 members from priors of five lengths. The error is that of the \
             conductivity.",
        ),
    ]
}
