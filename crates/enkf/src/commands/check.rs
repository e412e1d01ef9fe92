use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use enkf_core::{Ensemble, Unreached};
use enkf_external::Journal;
use enkf_plot::{ColourScale, Figure, Palette, format_number};

use super::{Console, PICTURE_SCALE, ProblemArgs};
use crate::domain::Mapper;
use crate::error::{Error, Result};
use crate::folder::Folder;
use crate::memory;
use crate::models::Scalar;
use crate::names::{
    CHECK_FOLDER, FAILED_MEMBERS, MOST_SCALAR_FIGURES, PRIOR_PICTURE, SET_UP_PICTURE,
};
use crate::problem::Problem;
use crate::report::histogram;
use crate::run::{Journalled, Pipeline, without_gaps};
use crate::words::counted;

/// The prior members that are solved to see whether they reach the data.
const TRIAL_MEMBERS: usize = 24;
const MOST_TRIAL_MEMBERS: usize = 800;
/// Enough for a smooth histogram.
const HISTOGRAM_MEMBERS: usize = 1000;
/// Two rows of three.
const MAPS: usize = 6;

pub(super) fn check(
    args: &ProblemArgs,
    out: Option<PathBuf>,
    runs_model: bool,
    console: &Console,
) -> Result<()> {
    let problem = Problem::read(&args.path(), &args.overrides)?;
    console.problem(&problem);
    let threads = counted(rayon::current_num_threads(), "thread");
    let peak = memory::in_words(problem.peak_bytes());
    console.fact("memory", &format!("about {peak} on {threads}"));
    console.fact("suggest", &problem.recommendation());
    let inspection = problem.model.kind.inspect(&problem.data.observed, problem.truth());
    inspection.fit.iter().for_each(|line| console.fact("fit", line));
    console.warn(problem.notes());
    console.warn(&inspection.warnings);
    problem.model.check_ready()?;
    problem.check_memory()?;
    let members = problem.first_members(problem.members.min(TRIAL_MEMBERS))?;
    let never = AtomicBool::new(false);
    if let Some(pipeline) = Pipeline::even_if_remote(&problem, &never) {
        let mut warnings = try_prior(&problem, &pipeline, &members)?;
        // A few members may miss what the run's own would reach.
        if !warnings.is_empty() && problem.members > TRIAL_MEMBERS {
            let more = problem.first_members(problem.members.min(MOST_TRIAL_MEMBERS))?;
            warnings = try_prior(&problem, &pipeline, &more)?;
        }
        console.warn(&warnings);
    } else {
        console.warn(problem.data.describe_marks().as_slice());
    }

    let is_chosen = out.is_some();
    let out = args.output(out, CHECK_FOLDER);
    match Folder::create(&out) {
        Ok(folder) => draw(&problem, &members, &folder, console)?,
        Err(error) if is_chosen || runs_model => return Err(error),
        Err(error) => console.warn(&[format!(
            "no pictures were drawn; choose a folder with --out. {}",
            error.message()
        )]),
    }
    match Journalled::new(&problem, &out.join(FAILED_MEMBERS), &never) {
        _ if problem.model.solver().is_some() => {}
        Ok(model) if runs_model => try_model(&problem, &model, &members, &out, console)?,
        Ok(_) => console.say("The model has not been run: add --run-model to try it."),
        Err(error) if runs_model || error.is_bad_input() => return Err(error),
        Err(error) => console.warn(&[error.message().to_owned()]),
    }
    inspection.reminder.iter().for_each(|line| console.say(line));
    console.say("The problem is valid.");
    Ok(())
}

/// Warns if members fail, or if data lie far outside what the members predict.
fn try_prior(
    problem: &Problem,
    pipeline: &Pipeline<'_>,
    members: &Ensemble,
) -> Result<Vec<String>> {
    let predictions = pipeline.evaluation()(members)?;
    let failures: Vec<_> = predictions.iter().filter_map(std::result::Result::err).collect();
    let tried = members.members();
    let mut warnings =
        Vec::from_iter(failures.first().map(|first| {
            format!("{} of {tried} members of the prior fail: {first}", failures.len())
        }));
    let Problem { data, settings, .. } = problem;
    let unreached = Unreached::find(&predictions, &data.observations, settings).unwrap_or_default();
    let unreached = data.in_rows(&unreached);
    warnings.extend(data.describe_left_out(&unreached));
    // How far the noise reaches is not known until it has been learnt.
    let unreached = data.describe_unreached(&unreached).filter(|_| !settings.learn_noise);
    warnings.extend(unreached.map(|line| {
        line + ". Check the values and their units, and the prior's mean (a natural logarithm) and \
                sd"
    }));
    Ok(warnings)
}

/// Runs the first two members, which is enough to show that the model reads its inputs.
fn try_model(
    problem: &Problem,
    model: &Journalled<'_>,
    members: &Ensemble,
    out: &std::path::Path,
    console: &Console,
) -> Result<()> {
    let scratch = tempfile::tempdir_in(out).map_err(|error| Error::unwritable(out, &error))?;
    let start = Instant::now();
    let journal = Journal::open(scratch.path(), 0, 0).map_err(Error::from_external)?;
    let rows: Vec<_> = members.iter().collect();
    model.run(&[0, 1], &|index| problem.input(index, rows[index]), 1, &journal, &|| {})?;
    let outputs = |member: usize| {
        let answer = journal.answer(member).map(|answer| without_gaps(&problem.data, answer));
        answer.unwrap_or(Ok(Vec::new())).map_err(|failure| {
            let error = Error::failed(format!("member {member} failed: {failure}"));
            model.log(0, member).into_iter().fold(error, Error::help)
        })
    };
    let first = outputs(0)?;
    let second = outputs(1)?;
    if first.iter().zip(&second).all(|(a, b)| a.to_bits() == b.to_bits()) {
        return Err(Error::failed(
            "two members gave the same outputs: the model ignores its parameters",
        ));
    }
    console.fact(
        "trial",
        &format!(
            "two members ran, in {} s each",
            format_number(start.elapsed().as_secs_f64() / 2.0, 2)
        ),
    );
    Ok(())
}

fn draw(problem: &Problem, members: &Ensemble, folder: &Folder, console: &Console) -> Result<()> {
    let pictures = if problem.model.domain.is_empty() {
        let plan = problem.model.marks.plan("Set-up").map(|plan| (SET_UP_PICTURE, plan.into()));
        plan.into_iter().chain([(PRIOR_PICTURE, histograms(problem))]).collect()
    } else {
        maps(problem, members)
    };
    for (name, figure) in pictures {
        folder.write(name, figure.png(PICTURE_SCALE).map_err(Error::failed)?)?;
        console.say(format_args!("picture {}", folder.path(name).display()));
    }
    Ok(())
}

fn histograms(problem: &Problem) -> Figure {
    let first: Vec<_> = (0..problem.members.min(HISTOGRAM_MEMBERS))
        .map(|member| {
            problem
                .first_scalars(member)
                .iter()
                .take(MOST_SCALAR_FIGURES)
                .copied()
                .collect::<Vec<_>>()
        })
        .collect();
    let panel = |(place, scalar): (usize, &Scalar)| {
        let values: Vec<f64> =
            first.iter().map(|latents| scalar.prior.value(latents[place])).collect();
        histogram(&scalar.name, scalar.prior.is_logarithmic(), &values)
    };
    let panels: Vec<_> = problem
        .field
        .unknowns
        .scalars()
        .iter()
        .enumerate()
        .take(MOST_SCALAR_FIGURES)
        .map(panel)
        .collect();
    Figure::new(panels.len().min(3), panels)
}

fn maps(problem: &Problem, members: &Ensemble) -> Vec<(&'static str, Figure)> {
    let domain = &problem.model.domain;
    let marks = &problem.model.marks;
    let mapper = Mapper::new(domain, marks);
    let truth = problem.truth.iter().map(|truth| ("Truth".to_owned(), truth.values.clone()));
    let samples = members
        .iter()
        .enumerate()
        .map(|(index, member)| (format!("Prior member {index}"), problem.log_conductivity(member)));
    let fields: Vec<_> = truth
        .chain(samples)
        .take(MAPS)
        .map(|(title, values)| (title, domain.masked(values[..domain.len()].to_vec())))
        .collect();
    let scale = ColourScale::covering(
        problem.model.field_label(),
        Palette::Viridis,
        fields.iter().flat_map(|(_, values)| values.iter().copied()),
    );
    let prior = Figure::new(
        3,
        fields.iter().map(|(title, values)| mapper.field(title, values, &scale)).collect(),
    );
    vec![
        (SET_UP_PICTURE, Figure::from(mapper.set_up("Set-up")).panel_width(560.0)),
        (PRIOR_PICTURE, prior),
    ]
}
