//! `[model]` and `[data]` for `kind = "command"` and `kind = "umbridge"`.

use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use enkf_external::{Exchange, Input};
use enkf_formats::{Cell, Column};

use super::data::SD;
use super::grid::{X, Y, position};
use super::pest::Case;
use super::{Kind, Marks, Measurements, Model, field, grid, parameters};
use crate::document::{Item, Section};
use crate::domain::{Domain, scatter};
use crate::error::{Error, Result};
use crate::folder::files_under;

pub(super) const COMMAND_KEYS: &[&str] =
    &["kind", "command", "files", "timeout", "retries", "templates", "instructions"];
const SERVER_KEYS: &[&str] = &["kind", "url", "name", "config", "timeout", "retries"];
const DATA_KEYS: &[&str] = &["file", "noise", "noise_level"];
const FIELD_BYTES_PER_CELL: f64 = 200.0;

/// How long one run may take, and how often it is tried again.
#[derive(Clone, Copy, Default)]
pub(crate) struct Patience {
    pub timeout: Option<Duration>,
    pub retries: usize,
}

pub(crate) struct ProgramModel {
    pub command: Vec<String>,
    /// Each file to copy, and its path in a member's folder.
    pub files: Vec<(PathBuf, PathBuf)>,
    pub exchange: Exchange,
    pub patience: Patience,
    pub pest: Option<Case>,
    /// Why it cannot run. This is held back so that `check` can first say all else.
    pub obstacle: Option<Error>,
}

pub(crate) struct ServerModel {
    pub url: String,
    pub name: Option<String>,
    pub config: serde_json::Value,
    pub patience: Patience,
}

impl Patience {
    pub(super) fn read(section: &Section<'_>, default: Self) -> Result<Self> {
        let seconds = |item: &Item<'_>| {
            item.number_where("a positive number of seconds, up to 1e8", |time| {
                time > 0.0 && time <= 1e8
            })
        };
        Ok(Self {
            timeout: section
                .optional("timeout", seconds)?
                .map(Duration::from_secs_f64)
                .or(default.timeout),
            retries: section.or("retries", default.retries, |item| item.count(0, 100))?,
        })
    }
}

pub(super) fn read_command(root: &Section<'_>, item: &Item<'_>) -> Result<(Model, Measurements)> {
    let section = item.section(COMMAND_KEYS)?;
    let words = section.require("command")?;
    let command = words
        .each(|word| word.text().map(str::to_owned))
        .ok()
        .filter(|words| words.first().is_some_and(|program| !program.is_empty()));
    let command = command.ok_or_else(|| {
        words
            .expected("a list of words, such as [\"python3\", \"model.py\"]")
            .help("there is no shell; for one, write [\"sh\", \"-c\", \"your line\"]")
    })?;
    let files = section.or("files", Vec::new(), files)?;
    let is_copied = |word: &str| {
        files.iter().any(|(_, name)| {
            name.starts_with(Path::new(word).strip_prefix(".").unwrap_or(word.as_ref()))
        })
    };
    for word in command[1..].iter().filter(|word| {
        Path::new(word).is_relative() && words.folder().join(word).is_file() && !is_copied(word)
    }) {
        words.note(format!(
            "the command names `{word}`, which is not in `model.files`, so the program will not \
             find it; to keep a file in its folder, list the folder"
        ));
    }
    let is_remote = root
        .get("runner")
        .and_then(|runner| runner.unchecked_section().ok()?.get("kind")?.text().ok())
        == Some("slurm");
    let obstacle =
        (!is_remote && !is_copied(&command[0]) && !is_installed(&command[0])).then(|| {
            words.error(format!("the program `{}` is not found", command[0])).help(
                "put it on the PATH, give its absolute path, or list it in `model.files` and name \
                 it without its folder",
            )
        });

    let (domain, parameters) = unknowns(root)?;
    let (measurements, marks, names) = data(root, Column::text(&["name"]))?;
    let inputs = parameters.iter().enumerate().map(|(place, scalar)| Input {
        name: scalar.name.clone(),
        parameter: Some(place),
        factor: 1.0,
        scale_and_offset: [1.0, 0.0],
    });
    let pairs = |key| section.or(key, Vec::new(), |item| item.each(pest_pair));
    let templates = pairs("templates")?;
    let instructions = pairs("instructions")?;
    let exchange =
        Exchange::new((!domain.is_empty()).then(|| domain.shape()), inputs.collect(), names)
            .with_templates(&templates)
            .and_then(|exchange| exchange.with_instructions(&instructions, ""))
            .map_err(Error::from_external)?;
    exchange.notes().into_iter().for_each(|note| item.note(note));
    let patience = Patience::read(&section, Patience::default())?;
    let program = ProgramModel { command, files, exchange, patience, pest: None, obstacle };
    Ok((Model { kind: Kind::Program(Box::new(program)), domain, marks, parameters }, measurements))
}

pub(super) fn read_server(root: &Section<'_>, item: &Item<'_>) -> Result<(Model, Measurements)> {
    let section = item.section(SERVER_KEYS)?;
    let url = section.require("url")?;
    if !url.text()?.starts_with("http://") {
        return Err(url
            .expected("an address that starts with http://")
            .help("reach an https server through a tunnel"));
    }
    let config = |item: &Item<'_>| {
        item.unchecked_section()
            .and_then(|_| serde_json::to_value(item.whole()).map_err(|error| item.error(error)))
    };
    let server = ServerModel {
        url: url.text()?.to_owned(),
        name: section.optional("name", Item::text)?.map(str::to_owned),
        config: section.or("config", serde_json::json!({}), config)?,
        patience: Patience::read(&section, Patience::default())?,
    };
    let (domain, parameters) = unknowns(root)?;
    let (measurements, marks, _) = data(root, Column::text(&["name"]).optional())?;
    Ok((Model { kind: Kind::Server(server), domain, marks, parameters }, measurements))
}

/// Where the field lies, and the parameters. There must be one or the other.
fn unknowns(root: &Section<'_>) -> Result<(Domain, Vec<super::Scalar>)> {
    let parameters = parameters::read(root)?;
    let Some(section) = root.optional("field", |item| field::section(item, false))? else {
        if parameters.is_empty() {
            return Err(root
                .require("model")?
                .error("there is nothing to estimate: add a [[parameter]] or a [field]"));
        }
        return Ok((Domain::Points(Vec::new()), parameters));
    };
    let domain = match section.one_of(&["cells", "points"])? {
        ("cells", _) => {
            let grid = grid::read(&section, FIELD_BYTES_PER_CELL)?;
            Domain::Grid { grid, active: vec![true; grid.cell_count()] }
        }
        (_, item) => {
            let points = item.table(&[X, Y])?.read_rows(position)?;
            if points.is_empty() || scatter::surrounding_grid(&points).is_none() {
                return Err(item.file_error("expected one or more points, within a finite extent"));
            }
            Domain::Points(points)
        }
    };
    Ok((domain, parameters))
}

/// The data, where they lie, and their names.
fn data(root: &Section<'_>, name: Column<'_>) -> Result<(Measurements, Marks, Vec<String>)> {
    let item = root.require("data")?.section(DATA_KEYS)?.require("file")?;
    let file = item.table(&[
        name,
        Column::number(&["value", "observed"]),
        SD,
        X.optional(),
        Y.optional(),
    ])?;
    let name = |(index, row): (usize, enkf_formats::Row<'_>)| match row.text("name") {
        None if file.table.has("name") => Err(file.row_error(index, "this datum has no name")),
        name => Ok(name.map_or_else(|| format!("output {index}"), str::to_owned)),
    };
    let names: Vec<String> = file.table.rows().enumerate().map(name).collect::<Result<_>>()?;
    let labels = names.iter().map(|name| vec![Cell::from(&**name)]).collect();
    let mut measurements = Measurements::new(vec!["name"], labels).with_table(&file)?;
    if file.table.has("x") && file.table.has("y") {
        measurements.positions = file.read_rows(|row| {
            Ok(row.optional_number("x")?.zip(row.optional_number("y")?).map(Into::into))
        })?;
    }
    let mut readings: Vec<[f64; 2]> = measurements.positions.iter().flatten().copied().collect();
    super::model::keep_distinct(&mut readings);
    Ok((measurements, Marks { readings, ..Marks::default() }, names))
}

/// Each goes into a member's folder under its own name, a folder with all that it holds.
fn files(list: &Item<'_>) -> Result<Vec<(PathBuf, PathBuf)>> {
    let mut files = Vec::new();
    let mut names = std::collections::HashSet::new();
    for item in list.list()? {
        let path = item.path()?;
        let name = Path::new(item.text()?)
            .file_name()
            .ok_or_else(|| item.expected("the name of a file or folder"))?;
        if !path.exists() {
            return Err(item.file_error("there is no such file"));
        } else if !names.insert(name) {
            return Err(item.error(format!("two of these are named {}", name.display())));
        }
        files.extend(files_under(&path, name.as_ref()).map_err(|error| item.blame(error))?);
    }
    Ok(files)
}

/// `[our file, the program's file]`.
fn pest_pair(item: &Item<'_>) -> Result<[PathBuf; 2]> {
    let [own, theirs] = &item.list().unwrap_or_default()[..] else {
        return Err(item.expected("a list of pairs, such as [[\"input.tpl\", \"input.txt\"]]"));
    };
    let inside = inside_folder(theirs.text()?.as_ref())
        .ok_or_else(|| theirs.expected("a path inside the member's folder"))?;
    Ok([own.path()?, inside])
}

/// `path` in its plain form, unless it leads out of the folder that it is relative to.
pub(super) fn inside_folder(path: &Path) -> Option<PathBuf> {
    let parts = path.components().filter(|part| *part != Component::CurDir);
    let inside: Option<PathBuf> =
        parts.map(|part| matches!(part, Component::Normal(_)).then_some(part)).collect();
    inside.filter(|path| path.file_name().is_some())
}

fn is_installed(program: &str) -> bool {
    let path = Path::new(program);
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let exists = |path: PathBuf| {
        path.is_file()
            || path.with_extension(std::env::consts::EXE_EXTENSION).is_file() && cfg!(windows)
    };
    if path.components().count() > 1 {
        return path.is_absolute() && exists(path.to_owned());
    }
    std::env::split_paths(&folders).any(|folder| exists(folder.join(path)))
}
