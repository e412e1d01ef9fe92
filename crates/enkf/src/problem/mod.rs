//! Reads a problem file into the parts of an inversion. Each submodule reads one section.

mod darcy;
mod data;
pub(crate) mod eit;
mod external;
mod field;
mod grid;
mod method;
mod model;
mod parameters;
mod pde;
mod pest;
mod prior;
mod recharge;
mod runner;
mod truth;
mod unknowns;

use std::path::Path;

use enkf_core::Settings;

pub(crate) use data::{Data, Measurements};
pub(crate) use external::{Patience, ProgramModel, ServerModel};
pub(crate) use model::{Kind, Marks, Model};
pub(crate) use parameters::Scalar;
pub(crate) use pde::{Pde, Physics};
pub(crate) use runner::Runner;
pub(crate) use truth::Truth;
pub(crate) use unknowns::Unknowns;

use crate::document::{Document, Item, Resolved, Section};
use crate::error::{Error, Result, Source};
use field::Field;

const SECTIONS: &[&str] = &[
    "format",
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
    pub(crate) settings: Settings,
    pub(crate) members: usize,
    pub(crate) runner: Runner,
    /// The latent value of each parameter in each member, if the user gives them.
    pub(crate) start: Option<Vec<Vec<f64>>>,
    pub(crate) resolved: Resolved,
    /// The file that it was read from.
    pub(crate) origin: Option<std::path::PathBuf>,
    pub(crate) reading_time: std::time::Duration,
    notes: Vec<String>,
}

impl Problem {
    /// Reads a problem file or a PEST control file. Each of `overrides` is a `key=value`, as for `--set`.
    ///
    /// # Errors
    /// If the file, or one that it names, cannot be read or holds a mistake.
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        let problem = Self::from_document(&Document::read(path, overrides)?)?;
        Ok(Self { origin: Some(path.to_owned()), ..problem })
    }

    /// As [`Self::read`], for the text of a problem whose paths are relative to `folder`.
    ///
    /// # Errors
    /// As [`Self::read`].
    pub fn parse(text: &str, folder: &Path, overrides: &[String]) -> Result<Self> {
        Self::from_document(&Document::parse(
            Source { name: "problem".to_owned(), text: text.to_owned(), folder: folder.to_owned() },
            overrides,
        )?)
    }

    /// Warnings about the input: data that were not measured, columns and keys that were not used.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    fn from_document(document: &Document) -> Result<Self> {
        let start = std::time::Instant::now();
        let root = root(document)?;
        let seed = root.or("seed", 1, Item::seed)?;
        let (model, measurements) = Model::read(&root, root.has("synthetic"))?;
        let field = Field::read(&root, &model)?;
        let first = method::start(&root, &model)?;
        let given =
            field.given_members().into_iter().chain(first.iter().flatten().map(Vec::len)).min();
        let (mut settings, members) = method::read(&root, seed, given, &model)?;
        let runner = Runner::read(&root, &model)?;
        let synthetic =
            root.optional("synthetic", |item| model.pde_for(item)?.synthesis(item, seed))?;
        let finest = synthetic.as_ref().map_or(&model.domain, |synthetic| &synthetic.domain);
        let truth =
            root.optional("truth", |item| Truth::read(item, seed, &field, &model.domain, finest))?;
        let measurements = match (synthetic, &truth) {
            (Some(synthetic), Some(truth)) => {
                if measurements.values.iter().any(|value| value.is_finite()) {
                    root.item.note(
                        "the values in `data.file` are replaced by synthetic ones; to invert your \
                         own, delete [synthetic] and [truth]"
                            .to_owned(),
                    );
                }
                synthetic.measure(truth, measurements)?
            }
            (Some(_), None) => {
                return Err(root
                    .require("synthetic")?
                    .error("synthetic data need a [truth] to be made from"));
            }
            (None, _) => measurements,
        };
        let data = Data::read(&root, &model, measurements)?;
        settings.localisation =
            method::localisation(&root, &settings, &model, &field.unknowns, &data)?;
        let title = root.or("title", document.name(), Item::text)?.to_owned();

        let resolved = document.resolved().with_title(&title);
        let mut notes = document.take_notes();
        notes.extend(
            document
                .unread_keys()
                .iter()
                .map(|key| format!("`{key}` has no effect with these settings")),
        );
        Ok(Self {
            title,
            seed,
            model,
            data,
            field,
            truth,
            settings,
            members,
            runner,
            start: first,
            resolved,
            origin: None,
            reading_time: start.elapsed(),
            notes,
        })
    }
}

/// The model and the places where it is read, which is all that a single solve needs.
pub(crate) fn read_model(
    path: &Path,
    overrides: &[String],
) -> Result<(Model, Measurements, Resolved, Vec<String>)> {
    let document = Document::read(path, overrides)?;
    let (model, measurements) = Model::read(&root(&document)?, true)?;
    Ok((model, measurements, document.resolved(), document.take_notes()))
}

fn root(document: &Document) -> Result<Section<'_>> {
    // A later format may have keys that this one lacks, so the version comes first.
    if let Some(format) = document.root().unchecked_section()?.get("format")
        && format.count(1, usize::from(u16::MAX))? > 1
    {
        return Err(format.blame(
            Error::input("this problem file is of a later format than 1").help("use a newer enkf"),
        ));
    }
    document.root().section(SECTIONS)
}
