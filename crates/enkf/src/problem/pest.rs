//! `kind = "pest"`: a control file as the model, the parameters and the data.

use std::path::{Path, PathBuf};
use std::time::Duration;

use enkf_external::pest::{Control, Options, Parameter, Transform, listed, locate};
use enkf_external::{Exchange, Input};
use enkf_formats::Cell;
use random_fields::Distribution;

use super::external::{Patience, inside_folder};
use super::{Kind, Marks, Measurements, Model, ProgramModel, Scalar};
use crate::document::{Item, Section, read_bytes};
use crate::domain::Domain;
use crate::error::{Error, Result};
use crate::folder::files_under;

const WEIGHTS: &str = "the noise sd is taken as 1 / weight. If the weights only balance the \
                       groups, the spread and the verdict on the fit mean little, and a method \
                       that stops at the noise level stops in the wrong place";

/// What a run needs of the control file, beyond the model.
pub(crate) struct Case {
    /// The control file's name without its ending.
    pub name: String,
    pub folder: PathBuf,
    pub options: Options,
}

pub(super) fn read(root: &Section<'_>, item: &Item<'_>) -> Result<(Model, Measurements)> {
    let section = item.section(&["kind", "file", "timeout", "retries"])?;
    if let Some(extra) = ["parameter", "field"].into_iter().find_map(|key| root.get(key)) {
        return Err(extra.error("with a PEST control file, the unknowns are those that it lists"));
    }
    root.optional("data", |data| data.section(&["noise_level"]))?;
    let file = section.require("file")?;
    let path = file.path()?;
    let bytes = read_bytes(&path).map_err(|error| file.blame(error))?;
    let control = Control::parse(&bytes, &path).map_err(Error::from_external)?;
    let folder = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    control.notes.iter().cloned().chain(doubts(&control)).for_each(|note| item.note(note));

    let (parameters, inputs) =
        parameters(&control).map_err(|problem| Error::in_file(&path, None, problem))?;
    let names: Vec<String> = control.observations.iter().map(|datum| datum.name.clone()).collect();
    let mut measurements = Measurements::new(
        vec!["name"],
        names.iter().map(|name| vec![Cell::from(&**name)]).collect(),
    );
    for (row, datum) in
        control.observations.iter().enumerate().filter(|(_, datum)| datum.weight > 0.0)
    {
        measurements.values[row] = datum.value;
        measurements.sd[row] = datum.sd.or(Some(datum.weight.recip()));
    }

    let located = |pairs: &[[PathBuf; 2]]| -> Result<Vec<[PathBuf; 2]>> {
        let pair = |[own, theirs]: &[PathBuf; 2]| {
            let outside = || {
                Error::in_file(
                    &path,
                    None,
                    format!(
                        "the model's file {} lies outside the control file's folder, so members \
                         would share it",
                        theirs.display()
                    ),
                )
            };
            let found = locate(folder, &inside_folder(theirs).ok_or_else(outside)?);
            Ok([locate(folder, own), found.strip_prefix(folder).unwrap_or(theirs).to_owned()])
        };
        pairs.iter().map(pair).collect()
    };
    let templates = located(&control.templates)?;
    let instructions = located(&control.instructions)?;
    let missing: Vec<_> = templates
        .iter()
        .chain(&instructions)
        .filter(|[own, _]| !own.exists())
        .map(|[own, _]| own.display().to_string())
        .collect();
    let mut exchange = Exchange::new(None, inputs, names);
    if missing.is_empty() {
        exchange = exchange
            .with_templates(&templates)
            .and_then(|exchange| {
                exchange.with_instructions(&instructions, &control.options.delimiters)
            })
            .map_err(Error::from_external)?;
        exchange.notes().into_iter().for_each(|note| item.note(note));
    }
    let obstacle = (!missing.is_empty()).then(|| {
        Error::in_file(
            &path,
            None,
            format!("it names files that are not found:\n{}", missing.join("\n")),
        )
    });

    let options = control.options;
    let stated = Patience {
        timeout: options
            .timeout_minutes
            .filter(|&minutes| minutes <= 1e6)
            .map(|minutes| Duration::from_secs_f64(60.0 * minutes)),
        retries: options.attempts.unwrap_or(1).saturating_sub(1),
    };
    let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let program = ProgramModel {
        command: shell(&control.commands),
        files: files_under(folder, Path::new(""))?,
        exchange,
        patience: Patience::read(&section, stated)?,
        pest: Some(Case { name, folder: folder.to_owned(), options }),
        obstacle,
    };
    let model = Model {
        kind: Kind::Program(Box::new(program)),
        domain: Domain::Points(Vec::new()),
        marks: Marks::default(),
        parameters,
    };
    Ok((model, measurements))
}

fn is_adjustable(parameter: &Parameter) -> bool {
    matches!(parameter.transform, Transform::None | Transform::Log)
}

/// The adjustable parameters, and how all follow from them.
fn parameters(control: &Control) -> std::result::Result<(Vec<Scalar>, Vec<Input>), String> {
    let mut scalars = Vec::new();
    let mut places = vec![None; control.parameters.len()];
    let range = control.options.sigma_range.unwrap_or(4.0);
    for (place, parameter) in
        places.iter_mut().zip(&control.parameters).filter(|(_, parameter)| is_adjustable(parameter))
    {
        let Parameter { name, value, bounds: [low, high], sd, .. } = parameter;
        let prior = if parameter.transform == Transform::Log {
            let log_sd =
                sd.map_or((high.ln() - low.ln()) / range, |sd| sd * std::f64::consts::LN_10);
            Distribution::truncated_lognormal(*value, log_sd, *low, *high)
        } else {
            Distribution::truncated_normal(*value, sd.unwrap_or((high - low) / range), *low, *high)
        };
        *place = Some(scalars.len());
        scalars.push(Scalar::parameter(
            name.clone(),
            prior.map_err(|error| format!("in the prior of `{name}`, {error}"))?,
        ));
    }
    let input = |(own, parameter): (usize, &Parameter)| {
        let (leader, factor) = match parameter.transform {
            Transform::Fixed => (None, parameter.value),
            Transform::Tied(parent) => {
                (places[parent], parameter.value / control.parameters[parent].value)
            }
            _ => (places[own], 1.0),
        };
        Input {
            name: parameter.name.clone(),
            parameter: leader,
            factor,
            scale_and_offset: parameter.scale_and_offset,
        }
    };
    Ok((scalars, control.parameters.iter().enumerate().map(input).collect()))
}

fn doubts(control: &Control) -> Vec<String> {
    let mut notes = Vec::new();
    if control.observations.iter().any(|datum| datum.weight > 0.0 && datum.sd.is_none()) {
        notes.push(WEIGHTS.to_owned());
    }
    let is_vague = |parameter: &&Parameter| {
        let [low, high] = parameter.bounds;
        let width = if parameter.transform == Transform::Log {
            high / low
        } else {
            1e4 * (high - low) / parameter.value.abs().max(1.0)
        };
        is_adjustable(parameter) && parameter.sd.is_none() && width > 1e8
    };
    let vague: Vec<&str> =
        control.parameters.iter().filter(is_vague).map(|parameter| &*parameter.name).collect();
    if !vague.is_empty() {
        notes.push(format!(
            "the bounds set the prior's spread, and these are too wide to be meant so: {}",
            listed(&vague)
        ));
    }
    let is_for_windows = |line: &&String| {
        line.contains('\\')
            || [".bat", ".exe"].iter().any(|ending| line.to_lowercase().contains(ending))
    };
    if let Some(line) = control.commands.iter().find(is_for_windows).filter(|_| !cfg!(windows)) {
        notes.push(format!(
            "the model command line looks meant for Windows, and is run by `sh` as it stands: {}",
            listed(&[line])
        ));
    }
    notes
}

/// The format defines these as shell lines, and PEST++ looks for programs in the model's folder too.
fn shell(lines: &[String]) -> Vec<String> {
    if cfg!(windows) {
        return vec!["cmd".to_owned(), "/C".to_owned(), lines.join(" && ")];
    }
    // In a subshell, a line's `cd` ends with it, and `set -e` also sees the failure of `a` in `a && b`.
    let subshells: String = lines.iter().map(|line| format!("(\n{line}\n)\n")).collect();
    vec!["/bin/sh".to_owned(), "-c".to_owned(), format!("set -e; PATH=\"$PATH:.\"\n{subshells}")]
}
