use std::path::PathBuf;

use enkf_core::{Ensemble, Workers};
use enkf_plot::{ColourScale, Figure, Palette, format_number};
use enkf_traits::Parameterised;

use super::{Console, ProblemArgs};
use crate::error::{Error, Result};
use crate::folder::Folder;
use crate::problem::Physics;
use crate::report::{FIELD_LABEL, Mapper};
use crate::{Problem, memory};

/// The prior members that are solved to see whether they reach the data.
const TRIAL_MEMBERS: usize = 24;

pub(super) fn check(args: &ProblemArgs, out: Option<PathBuf>, console: &Console) -> Result<()> {
    let problem = Problem::read(&args.path(), &args.overrides)?;
    let (mut facts, mut warnings) = (problem.facts(), problem.notes().to_vec());
    facts.push((
        "memory".to_owned(),
        format!(
            "about {} on {}",
            memory::in_words(problem.bytes()),
            crate::describe::counted(rayon::current_num_threads(), "thread")
        ),
    ));
    if let Physics::Eit(tank) = &problem.model.physics {
        let truth = problem.truth.as_ref().map(|truth| &truth.values[..]);
        let (fit, reversed) =
            tank.check_wiring(&*problem.model.forward, &problem.data.observed, truth);
        facts.extend(fit.map(|line| ("fit".to_owned(), line)));
        warnings.extend(reversed);
    }
    console.facts(&facts);
    problem.check_memory()?;
    let members = problem.field.ensemble(problem.members.min(TRIAL_MEMBERS), problem.seed)?;
    warnings.extend(try_prior(&problem, &members)?);
    console.warn(&warnings);

    let is_chosen = out.is_some();
    match Folder::create(&args.output(out, "check")) {
        Ok(folder) => draw(&problem, &members, &folder, console)?,
        Err(error) if is_chosen => return Err(error),
        Err(error) => console.warn(&[format!(
            "no pictures were drawn; choose a folder with --out. {}",
            error.message()
        )]),
    }
    if let Physics::Eit(_) = problem.model.physics {
        console.say("Compare the electrodes' numbers with your own. On a symmetric body, a wrong direction\nmirrors the image and fits the data just as well.");
    }
    console.say("The problem is valid.");
    Ok(())
}

/// Warns if members fail, or if many data lie far outside what the members predict.
fn try_prior(problem: &Problem, members: &Ensemble) -> Result<Vec<String>> {
    let fitted = problem.data.fitted(&*problem.model.forward);
    let model = Parameterised::new(&problem.field.unknowns, &fitted).map_err(Error::failed)?;
    let predictions = Workers::new(&model).evaluate(members).map_err(Error::failed)?;
    let (solved, tried): (Vec<&[f64]>, _) =
        (predictions.iter().flatten().collect(), members.members());
    let failure = predictions.iter().find_map(std::result::Result::err);
    let mut warnings = Vec::from_iter(failure.map(|failure| {
        format!("{} of {tried} members of the prior fail: {failure}", tried - solved.len())
    }));

    let observations = &problem.data.observations;
    let is_out_of_reach = |&datum: &usize| {
        let [low, high] = [f64::min, f64::max]
            .map(|pick| solved.iter().map(|member| member[datum]).fold(f64::NAN, pick));
        let (value, slack) =
            (observations.values()[datum], 0.5 * (high - low) + 4.0 * observations.sd()[datum]);
        value < low - slack || value > high + slack
    };
    let share = (0..observations.values().len()).filter(is_out_of_reach).count() as f64
        / observations.values().len() as f64;
    if share > 0.2 {
        let percent = format_number(100.0 * share, 2);
        warnings.push(format!("{percent}% of the data lie far outside what {tried} members of the prior predict: check the units, and the prior's mean (a natural logarithm) and sd"));
    }
    Ok(warnings)
}

fn draw(problem: &Problem, members: &Ensemble, folder: &Folder, console: &Console) -> Result<()> {
    let (domain, marks) = (&problem.model.domain, &problem.model.marks);
    let mapper = Mapper::new(domain, marks);
    let truth = problem.truth.iter().map(|truth| ("Truth".to_owned(), truth.values.clone()));
    let samples = members
        .iter()
        .enumerate()
        .map(|(index, member)| (format!("Prior member {index}"), problem.log_conductivity(member)));
    let fields: Vec<_> = truth
        .chain(samples)
        .take(6)
        .map(|(title, values)| (title, domain.masked(values)))
        .collect();
    let scale = ColourScale::covering(
        FIELD_LABEL,
        Palette::Viridis,
        fields.iter().flat_map(|(_, values)| values.iter().copied()),
    );
    let prior = Figure::new(
        3,
        fields.iter().map(|(title, values)| mapper.field(title, values, &scale)).collect(),
    );
    for (name, figure) in [
        ("setup.png", Figure::from(mapper.set_up("Set-up")).panel_width(560.0)),
        ("prior.png", prior),
    ] {
        folder.write(name, figure.png(1.5).map_err(Error::failed)?)?;
        console.say(format_args!("picture {}", folder.path(name).display()));
    }
    Ok(())
}
