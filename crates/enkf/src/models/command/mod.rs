//! Any program that reads its inputs from files and writes its outputs to files.

use std::path::{Path, PathBuf};

use enkf_external::{Exchange, Input};
use enkf_formats::Column;

use super::engine::Patience;
use super::walk::{files_under, inside_folder};
use super::{Engine, Entry, Kind, Measurements, Model, Program, Request, outside};
use crate::document::{Edition, Item, Section};
use crate::error::{Error, Result};
use crate::words::listed;

const KEYS: &[&str] =
    &["kind", "command", "files", "timeout", "retries", "templates", "instructions"];
pub(super) const ENTRY: Entry = Entry::new("command", KEYS, read);

struct Command(Program);

impl Kind for Command {
    fn engine(&self) -> Engine<'_> {
        Engine::Program(&self.0)
    }

    fn has_editions(&self) -> bool {
        self.0.exchange.has_instructions()
    }

    fn describe(&self) -> String {
        format!("the program {}", listed(&[self.0.command.join(" ")]))
    }
}

fn read(request: &Request<'_>) -> Result<(Model, Measurements)> {
    let section = &request.section;
    let words = section.require("command")?;
    let command = read_words(&words)?;
    let files = section.or("files", Vec::new(), read_files)?;
    warn_of_uncopied_arguments(&words, &command[1..], &files);
    let program = &command[0];
    let may_be_found =
        runs_on_a_cluster(request.root) || is_copied(program, &files) || is_installed(program);
    let obstacle = (!may_be_found).then(|| {
        words.error(format!("the program `{program}` is not found")).help(
            "put it on the PATH, give its absolute path, or list it in `model.files` and name it \
             without its folder",
        )
    });

    let (domain, parameters) = outside::unknowns(request)?;
    let data = outside::data(request, Column::text(&["name"]))?;
    let inputs = parameters.iter().enumerate().map(|(place, scalar)| Input {
        name: scalar.name.clone(),
        parameter: Some(place),
        factor: 1.0,
        scale_and_offset: [1.0, 0.0],
    });
    let pairs = |key| section.or(key, Vec::new(), |item| item.each(read_pair));
    let templates = pairs("templates")?;
    let instructions = pairs("instructions")?;
    let field_shape = (!domain.is_empty()).then(|| domain.shape());
    let exchange = Exchange::new(field_shape, inputs.collect(), data.names)
        .with_templates(&templates)
        .and_then(|exchange| {
            exchange.with_instructions(&instructions, "", request.edition == Edition::First)
        })
        .map_err(Error::from_external)?;
    exchange.notes().into_iter().for_each(|note| section.item.note(note));

    let patience = Patience::read(section, Patience::default())?;
    let program = Program {
        command,
        files,
        copies_its_folder: false,
        site: None,
        exchange,
        patience,
        obstacle,
    };
    let model = Model { kind: Box::new(Command(program)), domain, marks: data.marks, parameters };
    Ok((model, data.measurements))
}

/// The program and its arguments.
fn read_words(item: &Item<'_>) -> Result<Vec<String>> {
    match item.each(|word| word.text().map(str::to_owned)) {
        Ok(words) if words.first().is_some_and(|program| !program.is_empty()) => Ok(words),
        _ => Err(item
            .expected("a list of words, such as [\"python3\", \"model.py\"]")
            .help("there is no shell; for one, write [\"sh\", \"-c\", \"your line\"]")),
    }
}

/// Each goes into a member's folder under its own name, a folder with all that it holds.
fn read_files(list: &Item<'_>) -> Result<Vec<(PathBuf, PathBuf)>> {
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
fn read_pair(item: &Item<'_>) -> Result<[PathBuf; 2]> {
    let [own, theirs] = &item.list().unwrap_or_default()[..] else {
        return Err(item.expected("a list of pairs, such as [[\"input.tpl\", \"input.txt\"]]"));
    };
    let inside = inside_folder(theirs.text()?.as_ref())
        .ok_or_else(|| theirs.expected("a path inside the member's folder"))?;
    Ok([own.path()?, inside])
}

fn warn_of_uncopied_arguments(item: &Item<'_>, arguments: &[String], files: &[(PathBuf, PathBuf)]) {
    for word in arguments {
        let is_a_file = Path::new(word).is_relative() && item.folder().join(word).is_file();
        if is_a_file && !is_copied(word, files) {
            item.note(format!(
                "the command names `{word}`, which is not in `model.files`, so the program will \
                 not find it; to keep a file in its folder, list the folder"
            ));
        }
    }
}

fn is_copied(word: &str, files: &[(PathBuf, PathBuf)]) -> bool {
    let path = Path::new(word);
    let path = path.strip_prefix(".").unwrap_or(path);
    files.iter().any(|(_, name)| name.starts_with(path))
}

/// The cluster's nodes may have programs that this machine lacks.
fn runs_on_a_cluster(root: &Section<'_>) -> bool {
    let runner = root.get("runner").and_then(|runner| runner.unchecked_section().ok());
    let kind = runner.and_then(|runner| runner.get("kind")?.text().ok());
    kind == Some("slurm")
}

fn is_installed(program: &str) -> bool {
    let path = Path::new(program);
    let exists = |path: PathBuf| {
        path.is_file()
            || cfg!(windows) && path.with_extension(std::env::consts::EXE_EXTENSION).is_file()
    };
    if path.components().count() > 1 {
        return path.is_absolute() && exists(path.to_owned());
    }
    let folders = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&folders).any(|folder| exists(folder.join(path)))
}
