//! A problem in words, for `enkf check` and the report.

use enkf_core::{Step, Update};
use enkf_plot::format_number;

use super::{Problem, Runner};
use crate::models::{Solver, Survey};
use crate::words::counted;

/// Headings, each with its line.
pub(crate) fn facts(problem: &Problem) -> Vec<(String, String)> {
    let mut facts = vec![
        ("model", problem.model.kind.describe()),
        ("data", describe_data(problem)),
        ("prior", describe_prior(problem)),
        ("method", describe_method(problem)),
    ];
    facts.splice(2..2, problem.model.kind.account().map(|account| ("read as", account)));
    if let Some(backend) = problem.model.solver().and_then(Solver::backend) {
        let members = counted(backend.lanes(), "member");
        facts.push(("solver", format!("{backend}, {members} at a time")));
    }
    facts.into_iter().map(|(heading, line)| (heading.to_owned(), line)).collect()
}

/// Where members run, unless that is in this process.
pub(crate) fn describe_runner(problem: &Problem) -> Option<String> {
    match &problem.runner {
        Runner::Slurm(slurm) => {
            Some(format!("Slurm, {} in each task", counted(slurm.batch, "member")))
        }
        Runner::Local(_) if problem.model.solver().is_some() => None,
        Runner::Local(concurrent) => {
            let concurrent = concurrent.unwrap_or_else(rayon::current_num_threads);
            Some(format!("local, {concurrent} at a time"))
        }
    }
}

fn describe_data(problem: &Problem) -> String {
    let data = &problem.data;
    let origin = if data.is_synthetic { "synthetic " } else { "" };
    let mut line = counted(data.measured(), &format!("{origin}{}", problem.model.kind.quantity()));
    if !data.limits.is_empty() {
        line += &format!(", {} of them inequalities", data.limits.len());
    }
    if data.is_difference {
        line += ", as changes from the reference";
    }
    let held_out = data.held_out.iter().filter(|&&is_held_out| is_held_out).count();
    if held_out > 0 {
        line += &format!(", and {held_out} held out");
    }
    if problem.data_len() < data.measured() {
        line += &format!(", reduced to {} independent combinations", problem.data_len());
    }
    if let Some(series) = data.series.as_ref().filter(|series| series.numbers.len() > 1) {
        let lead = series.numbers[series.lead];
        line += &format!(", in {} frames; frame {lead} is reported in full", series.numbers.len());
    }
    line
}

fn describe_prior(problem: &Problem) -> String {
    let unknowns = &problem.field.unknowns;
    let phases = unknowns.phases.len();
    let scalars = unknowns.scalars().len() - usize::from(unknowns.learns_length());
    let noun = if problem.model.solver().is_some() { "unknown scalar" } else { "parameter" };
    let parts = [
        Some(problem.field.description.clone()).filter(|description| !description.is_empty()),
        (phases > 0).then(|| format!("a level set of {phases} phases")),
        (scalars > 0).then(|| counted(scalars, noun)),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("; ")
}

fn describe_method(problem: &Problem) -> String {
    match problem.cast.survey {
        Some(Survey::Single(_)) => return "none: the model is run once".to_owned(),
        Some(Survey::Members) => return format!("none: {} members are run", problem.members),
        None => {}
    }
    let settings = &problem.settings;
    let tau = format_number(settings.tau, 3);
    let step = match &settings.step {
        Step::Regularizing { rho } => Some(format!("rho {rho}, tau {tau}")),
        Step::Tempered { pace } => Some(format!("pace {pace}")),
        Step::Scheduled { alphas } => Some(counted(alphas.len(), "step")),
        step => step.uses_noise_level().then(|| format!("tau {tau}")),
    };
    let has_choice = problem.method.uses("update");
    let parts = [
        Some(format!("{}, {} members", problem.method.name(), problem.members)),
        step,
        (has_choice && settings.update == Update::SquareRoot)
            .then(|| "square-root update".to_owned()),
        problem.is_matched.then(|| "matched draws".to_owned()),
        settings.cross_validate.then(|| "cross-validated".to_owned()),
        settings.localisation.as_ref().map(|_| "localised".to_owned()),
        (settings.inflation != 1.0).then(|| format!("inflation {}", settings.inflation)),
        settings.learn_noise.then(|| "learning the noise".to_owned()),
        problem.is_linear.then(|| "one gain for all frames".to_owned()),
        settings.robust.then(|| "robust".to_owned()),
        Some(format!("seed {}", problem.seed)),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
