//! Joins a model with its data, prior, truth and method. Most submodules read one section.

mod data;
mod describe;
mod field;
mod initial;
mod inspect;
mod method;
mod prior;
mod reach;
mod runner;
mod start;
mod synthetic;
mod truth;
mod unknowns;
mod whole;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use enkf_core::{MethodKind, Settings};

pub(crate) use data::Data;
pub(crate) use describe::{describe_runner, facts};
pub(crate) use reach::Unreached;
pub(crate) use runner::Runner;
pub(crate) use truth::Truth;
pub(crate) use unknowns::Unknowns;

use crate::document::{Document, Edition, Item, Resolved, Section, read_bytes};
use crate::error::{Error, Result, Source};
use crate::models::{self, Cast, Measurements, Model};
use field::Field;
use synthetic::Synthesis;

const SECTIONS: &[&str] = &[
    "format",
    Edition::KEY,
    "title",
    "seed",
    "model",
    "data",
    "field",
    "level_set",
    "parameter",
    "runner",
    "method",
    "truth",
    "synthetic",
    "solver",
];

/// An inverse problem, read and checked.
pub struct Problem {
    pub(crate) title: String,
    pub(crate) seed: u64,
    pub(crate) model: Model,
    pub(crate) data: Data,
    pub(crate) field: Field,
    pub(crate) truth: Option<Truth>,
    pub(crate) method: MethodKind,
    pub(crate) settings: Settings,
    pub(crate) members: usize,
    /// Whether the first members have the prior's own mean and covariance.
    pub(crate) is_matched: bool,
    /// Whether the model is run at the estimate, for the verdict.
    pub(crate) checks_estimate: bool,
    /// Whether the frames of a series share one gain.
    pub(crate) is_linear: bool,
    pub(crate) runner: Runner,
    /// The first members' parameters, if they are not drawn from the prior.
    pub(crate) start: Option<start::Start>,
    /// What else the model's own files say of the members.
    pub(crate) cast: Cast,
    pub(crate) resolved: Resolved,
    /// The file that it was read from.
    pub(crate) origin: Option<PathBuf>,
    pub(crate) reading_time: Duration,
    notes: Vec<String>,
}

impl Problem {
    /// Reads a problem file or a PEST control file. Each of `overrides` is a `key=value`, as for
    /// `--set`.
    ///
    /// # Errors
    /// If the file, or one that it names, cannot be read or holds a mistake.
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        let problem = Self::from_document(&read_document(path, overrides)?, Edition::LATEST)?;
        Ok(Self { origin: Some(path.to_owned()), ..problem })
    }

    /// Reads the problem that a run folder keeps.
    pub(crate) fn read_stored(path: &Path, overrides: &[String]) -> Result<Self> {
        Self::from_document(&read_document(path, overrides)?, Edition::First)
    }

    /// As [`Self::read`], for the text of a problem whose paths are relative to `folder`.
    ///
    /// # Errors
    /// As [`Self::read`].
    pub fn parse(text: &str, folder: &Path, overrides: &[String]) -> Result<Self> {
        let name = "problem".to_owned();
        let source = Source { name, text: text.to_owned(), folder: folder.to_owned() };
        Self::from_document(&Document::parse(source, overrides)?, Edition::LATEST)
    }

    /// Warnings about the input: data that were not measured, columns and keys that were not used.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    fn from_document(document: &Document, usual: Edition) -> Result<Self> {
        let began = Instant::now();
        let root = root(document)?;
        let seed = root.or("seed", enkf_core::Method::SEED, Item::seed)?;
        let edition = Edition::read(&root, usual)?;
        let (mut model, mut measurements) =
            Model::read(&root, root.has("synthetic"), field::KEYS, edition)?;
        if model.domain.is_empty() && model.parameters.is_empty() && model.solver().is_some() {
            let error = root.require("model")?.error("every property of this model is known");
            return Err(error.help(
                "solve it with `enkf forward`, or give a property as { median, log_sd } to \
                 estimate it",
            ));
        }
        let choices = method::Choices::of(&root, &model)?;
        let mut cast = choices.cast(&mut model, seed)?;
        let start = start::read(&choices, &mut model, edition, cast.first.take())?;
        let field = Field::read(&root, &model)?;

        let started = start.iter().map(start::Start::members);
        let given = field.given_members().into_iter().chain(started).min();
        let (method, mut settings) = choices.settings(seed, &field.unknowns, &model)?;
        let dimension = field.dimension() + field.unknowns.scalars().len();
        let spanning = method.holds_prior().then(|| method.usual_members(dimension));
        let members = choices.members(given, spanning, &model)?;
        // The user's own members are run as they are.
        let is_matched = given.is_none() && choices.is_matched(method)?;
        let checks_estimate = choices.section.or("check_estimate", true, Item::flag)?;
        let runner = Runner::read(&root, &model)?;

        let synthesis = root.optional("synthetic", |item| Synthesis::read(item, &model, seed))?;
        let finest = synthesis.as_ref().map_or(&model.domain, |synthesis| &synthesis.domain);
        let truth =
            root.optional("truth", |item| Truth::read(item, seed, &field, &model.domain, finest))?;
        if let Some(synthesis) = synthesis {
            measurements = synthesis.measure(truth.as_ref(), measurements)?;
        }
        let may_be_empty = cast.survey.is_some();
        let mut data =
            Data::read(&root, &*model.kind, measurements, settings.learn_noise, may_be_empty)?;
        data.perturb(members, std::mem::take(&mut cast.realisations))?;
        settings.drops_conflicts = cast.drops_conflicts;
        if members < dimension {
            choices.guard_spread(&mut settings);
        }
        settings.bounds = start::bounds(&field.unknowns)?;
        let edition = (start.is_some() || model.kind.has_editions()).then_some(edition);
        let is_linear = data.series.is_some() && choices.section.or("linear", false, Item::flag)?;
        let title = root.or("title", document.name(), Item::text)?.to_owned();

        let mut problem = Self {
            resolved: document.resolved().with_title(&title).with_edition(edition),
            title,
            seed,
            model,
            data,
            field,
            truth,
            method,
            settings,
            members,
            is_matched,
            checks_estimate,
            is_linear,
            runner,
            start,
            cast,
            origin: None,
            reading_time: Duration::ZERO,
            notes: Vec::new(),
        };
        if method.uses("localisation") {
            problem.settings.localisation = choices.localisation(&problem)?;
        }
        problem.notes = document.take_notes();
        for key in document.unread_keys() {
            problem.notes.push(format!("`{key}` has no effect with these settings"));
        }
        problem.reading_time = began.elapsed();
        Ok(problem)
    }
}

/// The model and the places where it is read, which is all that a single solve needs.
pub(crate) struct ModelAlone {
    pub model: Model,
    pub measurements: Measurements,
    pub resolved: Resolved,
    pub notes: Vec<String>,
}

impl ModelAlone {
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        let document = read_document(path, overrides)?;
        let root = root(&document)?;
        let edition = Edition::read(&root, Edition::LATEST)?;
        let (model, measurements) = Model::read(&root, true, field::KEYS, edition)?;
        let resolved = document.resolved();
        Ok(Self { model, measurements, resolved, notes: document.take_notes() })
    }
}

fn read_document(path: &Path, overrides: &[String]) -> Result<Document> {
    let bytes = read_bytes(path)?;
    let text = enkf_formats::decode(&bytes).map_err(|error| Error::from_format(path, &error))?;
    let source = Source {
        name: path.display().to_string(),
        text: models::problem_standing_for(path, &text).unwrap_or(text),
        folder: path.parent().unwrap_or(Path::new("")).to_owned(),
    };
    Document::parse(source, overrides)
}

fn root(document: &Document) -> Result<Section<'_>> {
    // A later format may have keys that this one lacks, so the version comes first.
    if let Some(format) = document.root().unchecked_section()?.get("format")
        && format.count(1, usize::from(u16::MAX))? > 1
    {
        let error = format.error("this problem file is of a later format than 1");
        return Err(error.help("use a newer enkf"));
    }
    document.root().section(SECTIONS)
}
