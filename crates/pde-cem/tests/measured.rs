//! Named patterns, the uniform fit, the wiring check and the noise model.

use pde_cem::{Body, Cem, Direction, Error, ForwardModel, Noise, Numbering, Options, Outline};
use pde_cem::{Patterns, Protocol, Setup};

const ELECTRODES: usize = 8;
const VOLTAGES: usize = ELECTRODES * ELECTRODES;
const IMPEDANCE: f64 = 0.01;

struct Disc {
    body: Body,
    protocol: Protocol,
    model: Cem,
}

impl Disc {
    fn new(direction: Direction, currents: Patterns, channels: Patterns) -> Self {
        let outline = Outline::disc([0.0, 0.0], 1.0).unwrap();
        let places = outline.evenly_spaced(ELECTRODES, 0.3, 0.0, direction);
        let body = Body::from_outline(&outline, &places, 600, Body::DEFAULT_GRADING).unwrap();
        let protocol = Protocol::new(currents, channels).unwrap();
        let impedances = [IMPEDANCE; ELECTRODES];
        let model = Cem::new(&body, &protocol, Some(&impedances), &Options::default()).unwrap();
        Self { body, protocol, model }
    }

    fn adjacent() -> Self {
        Self::new(Direction::Counterclockwise, adjacent(), adjacent())
    }

    fn setup(&self) -> Setup<'_> {
        Setup::new(&self.body, &self.protocol, vec![IMPEDANCE.ln(); ELECTRODES]).unwrap()
    }

    fn uniform_voltages(&self, conductivity: f64) -> Vec<f64> {
        self.model.predict(&vec![conductivity.ln(); self.body.triangles().len()]).unwrap()
    }

    /// A field that is not its own mirror image in the axis through the first electrode.
    fn sloping_field(&self) -> Vec<f64> {
        self.body.centroids().iter().map(|[_, y]| 1.5 * y).collect()
    }

    /// Whether the sign is reversed, and the numbering.
    fn wiring(&self, voltages: &[f64], field: Option<&[f64]>) -> Option<(bool, Numbering)> {
        let found = self.setup().check_wiring(&self.model, voltages, field).unwrap()?;
        assert!(found.residual < 0.05 && found.residual_as_given > 0.3, "{found:?}");
        Some((found.is_sign_reversed, found.numbering))
    }
}

fn adjacent() -> Patterns {
    Patterns::skip(ELECTRODES, 0)
}

fn negated(voltages: &[f64]) -> Vec<f64> {
    voltages.iter().map(|voltage| -voltage).collect()
}

#[test]
fn names_give_their_patterns() {
    let named = |name| Patterns::named(name, 8).unwrap();
    assert_eq!(named("adjacent"), Some(Patterns::skip(8, 0)));
    assert_eq!(named("opposite"), Some(Patterns::skip(8, 3)));
    assert_eq!(named("skip-6"), Some(Patterns::skip(8, 6)));
    assert_eq!(named("against-first"), Some(Patterns::against_first(8)));
    assert_eq!(named("trigonometric"), Some(Patterns::trigonometric(8)));
    assert_eq!(named("electrodes"), Some(Patterns::each_electrode(8)));
    assert_eq!(named("skip-some.csv"), None);

    let refusal = |name, electrodes| Patterns::named(name, electrodes).unwrap_err().to_string();
    assert_eq!(refusal("skip-7", 8), "with 8 electrodes, at most 6 can be skipped");
    assert_eq!(refusal("opposite", 7), "opposite patterns need an even number of electrodes");
    assert!(refusal("opposite", 0).contains("at least 2"));
}

#[test]
fn the_uniform_fit_finds_the_conductivity_with_known_or_unknown_impedances() {
    let disc = Disc::adjacent();
    let mut voltages = disc.uniform_voltages(0.3);
    voltages[5] = f64::NAN;
    let unknown = Cem::new(&disc.body, &disc.protocol, None, &Options::default()).unwrap();
    for model in [&disc.model, &unknown] {
        let fit = disc.setup().fit_uniform(model, &voltages).unwrap().unwrap();
        assert!((fit.conductivity - 0.3).abs() < 1e-5 && fit.residual < 1e-5, "{fit:?}");
    }
    assert_eq!(disc.setup().fit_uniform(&disc.model, &[0.0; VOLTAGES]), Ok(None));
}

#[test]
fn a_reversed_sign_is_found_and_sound_wiring_passes() {
    let disc = Disc::adjacent();
    let voltages = disc.uniform_voltages(2.0);
    assert_eq!(disc.wiring(&voltages, None), None);
    assert_eq!(disc.wiring(&negated(&voltages), None), Some((true, Numbering::AsGiven)));
}

#[test]
fn a_reversed_numbering_shows_against_an_uneven_field() {
    let disc = Disc::adjacent();
    let clockwise = Disc::new(Direction::Clockwise, adjacent(), adjacent());
    let field = disc.sloping_field();
    assert_eq!(disc.wiring(&disc.model.predict(&field).unwrap(), Some(&field)), None);

    let voltages = clockwise.model.predict(&clockwise.sloping_field()).unwrap();
    assert_eq!(disc.wiring(&voltages, Some(&field)), Some((false, Numbering::Mirrored)));
    assert_eq!(disc.wiring(&negated(&voltages), Some(&field)), Some((true, Numbering::Mirrored)));
}

#[test]
fn channels_that_run_against_the_currents_are_found() {
    let mut weights = vec![0.0; VOLTAGES];
    for (channel, weights) in weights.chunks_mut(ELECTRODES).enumerate() {
        weights[(ELECTRODES - channel) % ELECTRODES] = 1.0;
        weights[ELECTRODES - channel - 1] = -1.0;
    }
    let channels = Patterns::new(ELECTRODES, weights).unwrap();
    let crossed = Disc::new(Direction::Counterclockwise, adjacent(), channels);
    let found = Disc::adjacent().wiring(&crossed.uniform_voltages(1.0), None);
    assert_eq!(found, Some((false, Numbering::ChannelsMirrored)));
}

#[test]
fn independent_terms_add_in_quadrature() {
    let protocol = Protocol::new(adjacent(), adjacent()).unwrap();
    let is_driven = protocol.carries_current();
    let observed: Vec<f64> =
        is_driven.iter().map(|&is_driven| if is_driven { 100.0 } else { -2.0 }).collect();
    let mut noise = Noise::default();
    noise.absolute = 1.0;
    noise.relative = 0.2;
    noise.model_error = 1.0;
    noise.driven = 4.0;
    assert!(!noise.is_correlated());
    let sd = noise.independent_sd(&protocol, &observed, &[10.0; VOLTAGES]).unwrap();
    for (sd, is_driven) in sd.into_iter().zip(is_driven) {
        assert!((sd - if is_driven { 5.0 } else { 3.0 }).abs() < 1e-12);
    }
}

#[test]
fn correlated_terms_widen_the_sd_and_leave_exact_voltages_alone() {
    let disc = Disc::adjacent();
    let voltages = disc.uniform_voltages(1.0);
    let mut noise = Noise::default();
    noise.electrode = 2e-3;
    noise.repeatability = 1.0;
    noise.contact_drift = 1e-3;
    assert!(noise.is_correlated());
    let reduced =
        noise.reduce(&disc.setup(), 1.0, &voltages, &voltages, &[1e-3; VOLTAGES]).unwrap();

    let expanded = reduced.expand(reduced.values()).unwrap();
    assert!(expanded.iter().zip(&voltages).all(|(a, b)| (a - b).abs() < 1e-9));
    // Far from the currents: 1^2 + 2 x 2^2 = 3^2. On them, each of two contacts adds drift / width.
    let sd = reduced.unreduced_sd();
    assert!((sd[4] / 3e-3 - 1.0).abs() < 0.01, "{}", sd[4]);
    let least = f64::hypot(3e-3, f64::sqrt(2.0) * 1e-3 / 0.3);
    assert!((least..1.5 * least).contains(&sd[0]), "{}", sd[0]);
}

#[test]
fn noise_that_cannot_be_worked_out_is_refused() {
    let currents = Patterns::against_first(ELECTRODES);
    let disc = Disc::new(Direction::Counterclockwise, currents, adjacent());
    let voltages = disc.uniform_voltages(1.0);
    let refusal = |noise: Noise, observed: &[f64], sd: f64| {
        let sd = vec![sd; voltages.len()];
        noise.reduce(&disc.setup(), 1.0, observed, &voltages, &sd).unwrap_err()
    };
    let mut noise = Noise::default();
    assert_eq!(refusal(noise, &voltages, 0.0), Error::SingularNoise);
    assert!(matches!(refusal(noise, &voltages, f64::NAN), Error::Value { .. }));
    assert!(matches!(refusal(noise, &vec![f64::NAN; voltages.len()], 1.0), Error::Value { .. }));
    noise.repeatability = 1.0;
    assert_eq!(refusal(noise, &voltages, 1.0), Error::NoSparePatterns);
    noise.driven = -1.0;
    assert!(matches!(refusal(noise, &voltages, 1.0), Error::Value { what: "driven", .. }));
}

#[test]
fn wrong_sizes_are_refused() {
    let disc = Disc::adjacent();
    let setup = disc.setup();
    let noise = Noise::default();
    let right = [1.0; VOLTAGES];
    let short = [1.0; 3];
    let reduced = noise.reduce(&setup, 1.0, &right, &right, &right).unwrap();
    let errors = [
        Setup::new(&disc.body, &disc.protocol, short.to_vec()).err(),
        setup.fit_uniform(&disc.model, &short).err(),
        setup.check_wiring(&disc.model, &short, None).err(),
        setup.check_wiring(&disc.model, &right, Some(&short)).err(),
        noise.independent_sd(&disc.protocol, &short, &right).err(),
        noise.independent_sd(&disc.protocol, &right, &short).err(),
        noise.reduce(&setup, 1.0, &short, &right, &right).err(),
        noise.reduce(&setup, 1.0, &right, &short, &right).err(),
        noise.reduce(&setup, 1.0, &right, &right, &short).err(),
        reduced.expand(&short).err(),
    ];
    for error in errors {
        assert!(matches!(error, Some(Error::Size { found: 3, .. })), "{error:?}");
    }
}
