//! The files through which a program takes its inputs and gives its outputs.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use enkf_formats::{Column, Table};
use enkf_traits::{Failure, Outcome};

use crate::error::printable;
use crate::pest::{Instructions, Spelling, Template};
use crate::{Answer, Error, Member};

const PARAMETERS: &str = "parameters.json";
const FIELD: &str = "field.npy";
const RUN_INFO: &str = "run.info";
const OUTPUTS: &str = "outputs.csv";

/// A template field narrower than this holds so few digits that the user is warned.
const AMPLE_WIDTH: usize = 10;

/// A named number that the program reads: a parameter, or one that is fixed or tied to another.
#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    /// Its name.
    pub name: String,
    /// The place among the parameters of the one that it follows; `None` if it is fixed.
    pub parameter: Option<usize>,
    /// Its ratio to that parameter, or its fixed value.
    pub factor: f64,
    /// The program is given the value times the first, plus the second.
    pub scale_and_offset: [f64; 2],
}

impl Input {
    /// Its value, before the scale and offset.
    pub fn value(&self, parameters: &[f64]) -> f64 {
        self.factor * self.parameter.map_or(1.0, |parameter| parameters[parameter])
    }

    fn as_written(&self, parameters: &[f64]) -> f64 {
        let [scale, offset] = self.scale_and_offset;
        self.value(parameters) * scale + offset
    }

    /// Whether it is fixed at a value that `width` characters hold exactly.
    fn fits(&self, width: usize) -> bool {
        let fixed = self.parameter.is_none().then(|| self.as_written(&[]));
        let shortest = |value: f64| format!("{value}").len().min(format!("{value:e}").len());
        fixed.is_some_and(|value| shortest(value) <= width)
    }
}

/// The plain files, or templates and instructions in their place.
pub struct Exchange {
    field_shape: Option<Vec<usize>>,
    inputs: Vec<Input>,
    outputs: Vec<String>,
    /// Each template, its file, and the input for each of its names.
    templates: Vec<(Template, PathBuf, Vec<usize>)>,
    /// The narrowest field of each input. All its fields get the digits that fit there.
    widths: Vec<usize>,
    instructions: Vec<(Instructions, PathBuf)>,
    /// How templates are filled.
    pub spelling: Spelling,
    /// The fixed inputs in which members differ: the place of each, and its value in each member.
    pub own_values: Vec<(usize, Vec<f64>)>,
    /// The members' names, if `run.info` is to be written. The rest are named by number.
    pub names: Option<Vec<String>>,
}

impl Exchange {
    /// Exchange by `parameters.json`, `field.npy` and `outputs.csv`. `outputs` names each datum,
    /// and may repeat a name.
    pub fn new(field_shape: Option<Vec<usize>>, inputs: Vec<Input>, outputs: Vec<String>) -> Self {
        let widths = vec![usize::MAX; inputs.len()];
        Self {
            field_shape,
            inputs,
            outputs,
            templates: Vec::new(),
            widths,
            instructions: Vec::new(),
            spelling: Spelling::default(),
            own_values: Vec::new(),
            names: None,
        }
    }

    /// Writes each `[template, file]` in place of `parameters.json`.
    ///
    /// # Errors
    /// If a template cannot be read, or names something that is not a parameter.
    pub fn with_templates(mut self, pairs: &[[PathBuf; 2]]) -> Result<Self, Error> {
        let places: HashMap<String, usize> =
            self.inputs.iter().map(|input| input.name.to_lowercase()).zip(0..).collect();
        for [path, file] in pairs {
            let template =
                Template::parse(&read(path)?).map_err(|error| Error::in_file(path, error))?;
            let mut inputs = Vec::new();
            for field in template.fields() {
                let &input = places.get(&field.name).ok_or_else(|| Error::File {
                    path: path.clone(),
                    line: Some(field.line),
                    message: format!("there is no parameter `{}`", printable(&field.name)),
                })?;
                self.widths[input] = self.widths[input].min(field.width);
                inputs.push(input);
            }
            self.templates.push((template, file.clone(), inputs));
        }
        Ok(self)
    }

    /// Reads each `[instructions, file]` in place of `outputs.csv`. `delimiters` separate numbers
    /// as blanks do. See [`Instructions::of_first_edition`] for the last argument.
    ///
    /// # Errors
    /// If a file cannot be read, a name is read twice, or a datum is never read.
    pub fn with_instructions(
        mut self,
        pairs: &[[PathBuf; 2]],
        delimiters: &str,
        is_first_edition: bool,
    ) -> Result<Self, Error> {
        let mut names = HashMap::new();
        for [path, file] in pairs {
            let instructions = Instructions::parse(&read(path)?, delimiters)
                .map_err(|error| Error::in_file(path, error))?
                .of_first_edition(is_first_edition);
            for (line, name) in instructions.names() {
                if let Some((other, other_line)) = names.insert(name.to_owned(), (path, line)) {
                    let name = printable(name);
                    let other = other.display();
                    let message =
                        format!("`{name}` is already read on line {other_line} of {other}");
                    return Err(Error::File { path: path.clone(), line: Some(line), message });
                }
            }
            self.instructions.push((instructions, file.clone()));
        }
        let unread = self.outputs.iter().find(|name| !names.contains_key(&name.to_lowercase()));
        match unread.zip(pairs.first()) {
            Some((name, [path, _])) => Err(Error::File {
                path: path.clone(),
                line: None,
                message: format!(
                    "neither this nor any other instruction file reads the datum `{name}`"
                ),
            }),
            None => Ok(self),
        }
    }

    /// The program's inputs.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// Whether outputs are read by instructions.
    pub fn has_instructions(&self) -> bool {
        !self.instructions.is_empty()
    }

    /// The value of each input for one `member`, before its scale and offset.
    pub fn values(&self, member: usize, parameters: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> =
            self.inputs.iter().map(|input| input.value(parameters)).collect();
        for (input, own) in &self.own_values {
            values[*input] = own.get(member).copied().unwrap_or(values[*input]);
        }
        values
    }

    /// The name of a member.
    pub fn name(&self, member: usize) -> String {
        let name = self.names.as_ref().and_then(|names| names.get(member));
        name.cloned().unwrap_or_else(|| member.to_string())
    }

    /// The files that the outputs are read from.
    pub(crate) fn output_files(&self) -> impl Iterator<Item = &Path> {
        self.instructions.iter().map(|(_, file)| &**file)
    }

    /// Warnings about parameters that templates lose or round.
    pub fn notes(&self) -> Vec<String> {
        let note = |holds: fn(&Input, usize) -> bool, what: &str| {
            let inputs = self.inputs.iter().zip(&self.widths);
            let found = inputs.filter(|(input, width)| holds(input, **width));
            let names: Vec<&str> = found.map(|(input, _)| &*input.name).collect();
            let applies = !self.templates.is_empty() && !names.is_empty();
            applies.then(|| format!("{what}: {}", crate::pest::listed(&names)))
        };
        let unused = note(
            |input, width| input.parameter.is_some() && width == usize::MAX,
            "these parameters are in no template",
        );
        let narrow = note(
            |input, width| width < AMPLE_WIDTH && !input.fits(width),
            &format!("a template field under {AMPLE_WIDTH} wide rounds these parameters"),
        );
        unused.into_iter().chain(narrow).collect()
    }

    /// Whether a file of this name is written anew by each run. A stale output must not be copied
    /// in.
    pub fn replaces(&self, name: &Path) -> bool {
        let is = |file: &Path| file.as_os_str().eq_ignore_ascii_case(name);
        self.templates.iter().any(|(_, file, _)| file == name)
            || self.instructions.iter().any(|(_, file)| is(file))
            || (self.instructions.is_empty() && is(OUTPUTS.as_ref()))
    }

    pub(crate) fn write(&self, folder: &Path, member: &Member<'_>) -> Result<Outcome, Error> {
        let save = |name: &Path, bytes: &[u8]| {
            let path = folder.join(name);
            let parent = name.parent().filter(|parent| *parent != Path::new(""));
            if let Some(parent) = parent {
                fs::create_dir_all(folder.join(parent)).map_err(Error::io(&path))?;
            }
            fs::write(&path, bytes).map_err(Error::io(&path))
        };
        let cells = self.field_shape.as_ref().map_or(0, |shape| shape.iter().product());
        let (field, parameters) = member.inputs.split_at(cells);
        let mut values = self.values(member.index, parameters);
        for (value, Input { scale_and_offset: [scale, offset], .. }) in
            values.iter_mut().zip(&self.inputs)
        {
            *value = *value * scale + offset;
        }
        if self.names.is_some() {
            let Member { index, iteration, .. } = member;
            let name = self.name(*index).to_uppercase();
            let info = format!("info_txt, realization:{name} iteration:{iteration}");
            let text = format!("run_id, {index}\ngroup_id, {iteration}\n{info}\n");
            save(RUN_INFO.as_ref(), text.as_bytes())?;
        }
        let not_finite = self.inputs.iter().zip(&values).find(|(_, x)| !x.is_finite());
        if let Some((input, value)) = not_finite {
            return Ok(Err(Failure::new(format!("its `{}` is {value}", input.name))));
        }
        if let Some(shape) = &self.field_shape {
            let mut bytes = Vec::new();
            enkf_formats::write_npy(&mut bytes, shape, field).map_err(Error::io(folder))?;
            save(FIELD.as_ref(), &bytes)?;
        }
        if self.templates.is_empty() {
            let entry = |(input, value): (&Input, &f64)| {
                format!("{}: {value:?}", serde_json::Value::from(&*input.name))
            };
            let entries: Vec<String> = self.inputs.iter().zip(&values).map(entry).collect();
            let json = format!("{{{}}}\n", entries.join(", "));
            save(PARAMETERS.as_ref(), json.as_bytes())?;
        }
        for (template, file, inputs) in &self.templates {
            let fields = inputs.iter().map(|&input| (values[input], self.widths[input]));
            match template.fill(fields, self.spelling) {
                Ok(bytes) => save(file, &bytes)?,
                Err(failure) => return Ok(Err(failure)),
            }
        }
        Ok(Ok(()))
    }

    pub(crate) fn read(&self, folder: &Path) -> Answer {
        let bytes = |name: &Path| {
            fs::read(crate::pest::locate(folder, name))
                .map_err(|_| Failure::new(format!("it wrote no {}", name.display())))
        };
        let failed = |name: &Path, error| Failure::new(Error::in_file(name, error).to_string());
        if self.instructions.is_empty() {
            let name = Path::new(OUTPUTS);
            return self.read_table(&bytes(name)?).map_err(|error| failed(name, error));
        }
        let mut found = HashMap::new();
        for (instructions, file) in &self.instructions {
            let values = instructions.read(&bytes(file)?).map_err(|error| failed(file, error))?;
            found.extend(instructions.names().map(|(_, name)| name).zip(values));
        }
        Ok(self.outputs.iter().map(|name| found[&*name.to_lowercase()]).collect())
    }

    /// A name matches exactly, or else in any case if no other datum has that row. The header may
    /// be left out.
    fn read_table(&self, bytes: &[u8]) -> Result<Vec<f64>, enkf_formats::Error> {
        let columns = [Column::text(&["name"]), Column::number(&["value"])];
        let table = Table::parse(bytes, &columns).or_else(|error| {
            if Table::has_header(bytes, &columns) {
                return Err(error);
            }
            let with_header = [b"name,value\n", bytes].concat();
            Table::parse(&with_header, &columns).map_err(|_| error)
        })?;
        let mut rows = HashMap::with_capacity(table.rows().len());
        for row in table.rows() {
            let name = row.text("name").unwrap_or_default();
            let earlier = rows.insert(name, row);
            if earlier.is_some_and(|earlier| earlier.text("value") != row.text("value")) {
                let message = format!("`{}` is given two different values", printable(name));
                return Err(enkf_formats::Error::at(row.line(), message));
            }
        }
        let free_rows_by_lowercase = || {
            let taken: HashSet<&str> = self.outputs.iter().map(String::as_str).collect();
            let named = table.rows().map(|row| (row.text("name").unwrap_or_default(), row));
            let free = named.filter(|(name, _)| !taken.contains(name));
            free.map(|(name, row)| (name.to_lowercase(), row)).collect::<HashMap<_, _>>()
        };
        let mut any_case = None;
        let value = |name: &String| {
            let row = rows.get(&**name).copied().or_else(|| {
                let rows = any_case.get_or_insert_with(free_rows_by_lowercase);
                rows.get(&name.to_lowercase()).copied()
            });
            let number = row.map_or(Ok(None), |row| row.optional_number("value"))?;
            Ok(number.unwrap_or(f64::NAN))
        };
        self.outputs.iter().map(value).collect()
    }
}

fn read(path: &Path) -> Result<Vec<u8>, Error> {
    enkf_formats::read_file(path).map_err(|error| Error::in_file(path, error))
}
