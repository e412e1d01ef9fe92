//! A PEST control file as the model, the parameters and the data.

mod changes;
mod data;
mod localizer;
mod members;
mod parameters;
mod results;
mod site;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use enkf_core::MethodKind;
use enkf_external::pest::{Control, Options, locate};
use enkf_external::{Exchange, Input};

use super::engine::Patience;
use super::walk::{files_under, inside_folder};
use super::{Cast, Casting, Evaluation, Scalar, Shelf};
use super::{Engine, Entry, Kind, Measurements, MethodDefaults, Model, Program, Request};
use crate::document::{Edition, read_bytes};
use crate::domain::{Domain, Marks};
use crate::error::{Error, Result};
use crate::words::listed;

const KEYS: &[&str] = &["kind", "file", "timeout", "retries"];
pub(super) const ENTRY: Entry = Entry { opens: is_control_file, ..Entry::new("pest", KEYS, read) };

/// PEST++ spells "no limit" as a huge number of minutes.
const LONGEST_TIMEOUT_MINUTES: f64 = 1e6;
/// With steps that double, the first of more than these would give the data next to no weight.
const MOST_STEPS: i64 = 12;

struct Case {
    /// The control file's name without its ending.
    name: String,
    folder: PathBuf,
    /// The control file, in that folder.
    file: PathBuf,
    control: Control,
    edition: Edition,
    program: Program,
    /// The places of the forecasts among the observations.
    forecasts: Vec<usize>,
    /// Each member's copy of the weighted data, if the method perturbs them.
    noisy: Vec<Vec<f64>>,
    /// The mean and sd of each adjustable parameter in the first members.
    first_moments: Vec<[f64; 2]>,
    /// Whether the model is run only once.
    is_single: bool,
}

impl Kind for Case {
    fn engine(&self) -> Engine<'_> {
        Engine::Program(&self.program)
    }

    fn describe(&self) -> String {
        format!("the PEST case {}", self.name)
    }

    fn has_editions(&self) -> bool {
        true
    }

    fn method_defaults(&self) -> MethodDefaults {
        let noptmax = self.control.options.iterations;
        let prior_only = noptmax.filter(|&noptmax| noptmax <= 0).map(|noptmax| {
            format!(
                "NOPTMAX is {noptmax}, so nothing is calibrated: to calibrate, raise it or \
                 add --set method.steps=4"
            )
        });
        let start =
            self.control.options.first_ensemble.as_ref().map(|name| locate(&self.folder, name));
        MethodDefaults {
            kind: Some(MethodKind::EsMda),
            alphas: noptmax.filter(|&noptmax| noptmax > 0).map(doubling_alphas),
            prior_only,
            members: self.control.options.members.map(|count| count.max(2)),
            guards_spread: self.edition != Edition::First,
            is_localised: self.control.options.is_localised,
            // Where other files are missing too, those are named first.
            start: start
                .filter(|_| self.edition == Edition::First && self.program.obstacle.is_none()),
            ..MethodDefaults::default()
        }
    }

    fn doubt_start(&self, table: &[u8]) -> Option<String> {
        let name = parameters::restated_fixed(self.program.exchange.inputs(), table)?;
        Some(format!("fixed parameters such as `{name}` keep the control file's values, not these"))
    }

    fn cast(&mut self, casting: &Casting<'_>, parameters: &[Scalar]) -> Result<Cast> {
        // Where the model's own files are missing, those are named first.
        if self.edition == Edition::First || self.program.obstacle.is_some() {
            return Ok(Cast::default());
        }
        self.cast_members(casting, parameters)
    }

    fn keep(&self, seen: &Evaluation<'_>, shelf: &dyn Shelf) -> Result<()> {
        self.keep_results(seen, shelf)
    }

    fn is_iteration_file(&self, name: &str) -> bool {
        self.is_result(name)
    }
}

/// The steps 1 / alpha double, since a PEST case's prior often lies far from its data.
fn doubling_alphas(noptmax: i64) -> Vec<f64> {
    let steps = noptmax.min(MOST_STEPS) as i32;
    (0..steps).map(|step| (2f64.powi(steps) - 1.0) / 2f64.powi(step)).collect()
}

fn is_control_file(path: &Path, text: &str) -> bool {
    let first_word = text.trim_start().get(..3);
    first_word.is_some_and(|word| word.eq_ignore_ascii_case("pcf"))
        || path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("pst"))
}

fn read(request: &Request<'_>) -> Result<(Model, Measurements)> {
    let Request { root, section, .. } = request;
    if let Some(extra) = ["parameter", "field"].into_iter().find_map(|key| root.get(key)) {
        return Err(extra.error("with a PEST control file, the unknowns are those that it lists"));
    }
    root.optional("data", |data| data.section(&["noise_level"]))?;
    let file = section.require("file")?;
    let path = file.path()?;
    let bytes = read_bytes(&path).map_err(|error| file.blame(error))?;
    let mut control = Control::parse(&bytes, &path).map_err(Error::from_external)?;
    let edition = request.edition;
    if edition == Edition::First {
        file.note(
            "edition 1 uses few of the options, and fits inequalities as equalities".to_owned(),
        );
        control.options.spelling = Default::default();
        control.options.form = Default::default();
    } else if let Some((path, line, problem)) = control.refusals.first() {
        return Err(Error::in_file(path, Some(*line), problem));
    }
    control.notes.iter().cloned().chain(doubts(&control)).for_each(|note| file.note(note));

    let (parameters, inputs) = parameters::read(&control, request.edition)
        .map_err(|problem| Error::in_file(&path, None, problem))?;
    let names: Vec<String> = control.observations.iter().map(|datum| datum.name.clone()).collect();
    let measurements = data::measurements(&control, &names, edition);
    let forecasts = forecasts(&control, &|note| file.note(note));
    let (mut exchange, obstacle) = exchange(&control, &path, inputs, names, edition)?;
    exchange.spelling = control.options.spelling;
    exchange.names = (edition != Edition::First).then(Vec::new);
    if obstacle.is_none() {
        exchange.notes().into_iter().for_each(|note| file.note(note));
    }
    let folder = folder_of(&path);
    let (site, files) = match edition {
        Edition::First => (None, files_under(folder, Path::new(""))?),
        _ => site::choose(&control, folder, &|note| file.note(note))
            .map(|(site, files)| (Some(site), files))?,
    };
    let program = Program {
        command: shell(&control.commands),
        files,
        site,
        copies_its_folder: true,
        exchange,
        patience: Patience::read(section, stated_patience(&control.options))?,
        obstacle,
    };
    let case = Case {
        name: path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        folder: folder.to_owned(),
        file: path.file_name().unwrap_or_default().into(),
        control,
        edition,
        program,
        forecasts,
        noisy: Vec::new(),
        first_moments: Vec::new(),
        is_single: false,
    };
    let domain = Domain::Points(Vec::new());
    let model = Model { kind: Box::new(case), domain, marks: Marks::default(), parameters };
    Ok((model, measurements))
}

fn folder_of(control_file: &Path) -> &Path {
    control_file.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}

/// A forecast may also name a group of observations.
fn forecasts(control: &Control, note: &dyn Fn(String)) -> Vec<usize> {
    let data = &control.observations;
    let groups = results::grouped(data.iter().map(|datum| &*datum.group));
    let own = data.iter().enumerate().map(|(place, datum)| (&*datum.name, vec![place]));
    let places: HashMap<&str, Vec<usize>> = groups.into_iter().chain(own).collect();
    let names = &control.options.forecasts;
    let strange: Vec<_> = names.iter().filter(|name| !places.contains_key(&***name)).collect();
    if !strange.is_empty() {
        note(format!("these forecasts are not observations: {}", listed(&strange)));
    }
    let mut seen = std::collections::HashSet::new();
    let all = names.iter().filter_map(|name| places.get(&**name)).flatten().copied();
    all.filter(|&place| seen.insert(place)).collect()
}

/// The templates and instructions, or else none and the error that names those that are missing.
fn exchange(
    control: &Control,
    path: &Path,
    inputs: Vec<Input>,
    names: Vec<String>,
    edition: Edition,
) -> Result<(Exchange, Option<Error>)> {
    let located = |pairs: &[[PathBuf; 2]]| -> Result<Vec<[PathBuf; 2]>> {
        pairs.iter().map(|pair| locate_pair(pair, path, edition)).collect()
    };
    let templates = located(&control.templates)?;
    let instructions = located(&control.instructions)?;
    let own_files = templates.iter().chain(&instructions).map(|[own, _]| own);
    let missing: Vec<String> =
        own_files.filter(|own| !own.exists()).map(|own| own.display().to_string()).collect();
    let exchange = Exchange::new(None, inputs, names);
    if !missing.is_empty() {
        let problem = format!("it names files that are not found:\n{}", missing.join("\n"));
        return Ok((exchange, Some(Error::in_file(path, None, problem))));
    }
    let exchange = exchange
        .with_templates(&templates)
        .and_then(|exchange| {
            exchange.with_instructions(
                &instructions,
                &control.options.delimiters,
                edition == Edition::First,
            )
        })
        .map_err(Error::from_external)?;
    Ok((exchange, None))
}

/// Where a template or instruction file is, and where the model's file is in a member's folder.
fn locate_pair(
    [own, theirs]: &[PathBuf; 2],
    control_file: &Path,
    edition: Edition,
) -> Result<[PathBuf; 2]> {
    let folder = folder_of(control_file);
    let outside = (edition != Edition::First).then(|| theirs.clone());
    let Some(inside) = inside_folder(theirs).or(outside) else {
        let problem = format!(
            "the model's file {} lies outside the control file's folder, so members would share it",
            theirs.display()
        );
        return Err(Error::in_file(control_file, None, problem));
    };
    let found = locate(folder, &inside);
    let relative = found.strip_prefix(folder).ok().filter(|_| theirs.is_relative());
    Ok([locate(folder, own), relative.unwrap_or(theirs).to_owned()])
}

fn stated_patience(options: &Options) -> Patience {
    let minutes = options.timeout_minutes.filter(|&minutes| minutes <= LONGEST_TIMEOUT_MINUTES);
    Patience {
        timeout: minutes.map(|minutes| Duration::from_secs_f64(60.0 * minutes)),
        retries: options.attempts.unwrap_or(1).saturating_sub(1),
    }
}

fn doubts(control: &Control) -> Vec<String> {
    let mut notes = Vec::from_iter(data::doubt(control));
    let vague = control.parameters.iter().filter(|parameter| parameters::is_vague(parameter));
    let vague: Vec<&str> = vague.map(|parameter| &*parameter.name).collect();
    if !vague.is_empty() {
        notes.push(format!(
            "the bounds set the prior's spread, and these are too wide to be meant so: {}",
            listed(&vague)
        ));
    }
    let is_for_windows = |line: &&String| {
        let line = line.to_lowercase();
        ["\\", ".bat", ".exe"].iter().any(|sign| line.contains(sign))
    };
    if let Some(line) = control.commands.iter().find(is_for_windows).filter(|_| !cfg!(windows)) {
        notes.push(format!(
            "the model command line looks meant for Windows, and is run by `sh` as it stands: {}",
            listed(&[line])
        ));
    }
    notes
}

/// The format defines these as shell lines, and PEST++ also looks for programs beside the model.
fn shell(lines: &[String]) -> Vec<String> {
    if cfg!(windows) {
        return vec!["cmd".to_owned(), "/C".to_owned(), lines.join(" && ")];
    }
    // In a subshell, a line's `cd` ends with it, and `set -e` sees the failure of `a` in `a && b`.
    let subshells: String = lines.iter().map(|line| format!("(\n{line}\n)\n")).collect();
    let script = format!("set -e; PATH=\"$PATH:.\"\n{subshells}");
    vec!["/bin/sh".to_owned(), "-c".to_owned(), script]
}
