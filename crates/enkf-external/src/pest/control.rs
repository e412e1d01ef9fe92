use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::sections::{self, Row, Section};
use super::{Options, listed, locate, options};
use crate::Error;

/// The columns of external tables, in the order of the classic lines and then those that only
/// tables have.
const PARAMETER_COLUMNS: &[&[&str]] = &[
    &["parnme", "name"],
    &["partrans", "transform"],
    &["parchglim"],
    &["parval1", "value"],
    &["parlbnd", "lower_bound"],
    &["parubnd", "upper_bound"],
    &["pargp", "group"],
    &["scale"],
    &["offset"],
    &["dercom"],
    &["partied"],
    &["standard_deviation"],
];
const OBSERVATION_COLUMNS: &[&[&str]] = &[
    &["obsnme", "name"],
    &["obsval", "value"],
    &["weight"],
    &["obgnme", "group"],
    &["standard_deviation"],
    &["less_than"],
    &["greater_than"],
    &["lower_bound"],
    &["upper_bound"],
    &["link_to"],
    &["drop_violations"],
];
const FILE_COLUMNS: &[&[&str]] = &[&["pest_file"], &["model_file"]];

/// How many of the columns a classic line can have: for a parameter, and for anything else.
const CLASSIC_PARAMETER_ENTRIES: usize = 10;
const CLASSIC_OTHER_ENTRIES: usize = 4;

/// The lines of the classic control data, from 0, that start with NPAR, NTPLFLE and NOPTMAX.
const NPAR_LINE: usize = 1;
const NTPLFLE_LINE: usize = 2;
const NOPTMAX_LINE: usize = 6;

/// How the name of a group starts if its observations must lie below their values, or above.
const BELOW_PREFIXES: [&str; 3] = ["l_", "less", ">@"];
const ABOVE_PREFIXES: [&str; 3] = ["g_", "greater", "<@"];

/// How a parameter is estimated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transform {
    /// As it is.
    None,
    /// By its logarithm.
    Log,
    /// Not at all.
    Fixed,
    /// In a fixed ratio to the parameter at this place.
    Tied(usize),
}

impl Transform {
    fn is_adjustable(self) -> bool {
        matches!(self, Self::None | Self::Log)
    }
}

/// A row of the parameter data.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    /// In lower case.
    pub name: String,
    /// Its group, in lower case.
    pub group: String,
    /// How it is estimated.
    pub transform: Transform,
    /// Its initial value.
    pub value: f64,
    /// Its least and greatest value.
    pub bounds: [f64; 2],
    /// The model is given the value times the first, plus the second.
    pub scale_and_offset: [f64; 2],
    /// Its `standard_deviation`, which for a log parameter is that of the base-10 logarithm.
    pub sd: Option<f64>,
}

/// A row of the observation data.
#[derive(Clone, Debug, PartialEq)]
pub struct Observation {
    /// In lower case.
    pub name: String,
    /// What was measured.
    pub value: f64,
    /// 0 if it is not to be fitted.
    pub weight: f64,
    /// Its group, in lower case.
    pub group: String,
    /// Its `standard_deviation`.
    pub sd: Option<f64>,
    /// If it is an inequality, the least and the greatest value that meet it.
    pub limits: Option<[f64; 2]>,
    /// The least and the greatest value that noise may take it to.
    pub noise_bounds: [f64; 2],
}

/// A control file, classic or of version 2, read without opening the model's own files.
#[derive(Clone, Debug)]
pub struct Control {
    /// All parameters, in order.
    pub parameters: Vec<Parameter>,
    /// All observations, in order.
    pub observations: Vec<Observation>,
    /// Shell lines that run the model.
    pub commands: Vec<String>,
    /// Each template and its model file, relative to the control file.
    pub templates: Vec<[PathBuf; 2]>,
    /// Each instruction file and its model file, likewise.
    pub instructions: Vec<[PathBuf; 2]>,
    /// The control variables that have a meaning here.
    pub options: Options,
    /// What is ignored, or doubtful.
    pub notes: Vec<String>,
    /// The external tables, relative to the control file.
    pub tables: Vec<PathBuf>,
    /// What defines the problem and is not supported: the file, the line and the words for each.
    pub refusals: Vec<(PathBuf, usize, String)>,
}

impl Control {
    /// Reads `bytes`, the control file at `path`, and its external tables.
    ///
    /// # Errors
    /// If it holds a mistake, or asks for something without which the answer would mean nothing.
    pub fn parse(bytes: &[u8], path: &Path) -> Result<Self, Error> {
        let text = enkf_formats::decode(bytes).map_err(|error| Error::in_file(path, error))?;
        let mut file = File { sections: sections::split(path, &text)?, path, notes: Vec::new() };
        let listings = file.sections.iter().filter(|section| section.is_external);
        let listings = listings.flat_map(|section| &section.rows);
        let tables = listings.filter_map(|row| row.file(0, "").ok()).collect();
        let mut refusals = Vec::new();
        let classic = file.inline("control data");
        let keywords = file.inline("control data keyword");
        let plus_lines = file.inline("++");
        let mut options =
            Options::read(keywords.iter().chain(&plus_lines), &mut file.notes, &mut refusals)?;
        if let Some(row) = classic.get(NOPTMAX_LINE) {
            let stated = row.number(0, "NOPTMAX")? as i64;
            options.iterations = options.iterations.or(Some(stated));
        }
        let parameter_rows = file.rows("parameter data", PARAMETER_COLUMNS, 2)?;
        let parameters = parameters(&parameter_rows)?;
        let observation_rows = file.rows("observation data", OBSERVATION_COLUMNS, 3)?;
        let observations = observations(&observation_rows)?;
        refusals.extend(observation_rows.iter().find_map(unsupported_column));
        let sds = [(&parameter_rows, 11), (&observation_rows, 4)];
        let is_zero =
            |row: &Row, place| matches!(row.optional_number(place, ""), Ok(Some(sd)) if sd <= 0.0);
        if sds.iter().any(|(rows, place)| rows.iter().any(|row| is_zero(row, *place))) {
            let note =
                "where standard_deviation is 0 or less, the weight or the bounds stand for it";
            file.notes.push(note.to_owned());
        }
        if let Some(row) = classic.get(NPAR_LINE) {
            let counts = [("NPAR", parameters.len()), ("NOBS", observations.len())];
            for (place, (name, found)) in counts.into_iter().enumerate() {
                let stated = row.number(place, name)?;
                if stated != found as f64 {
                    file.notes.push(format!(
                        "{name} is {stated}, but {found} are listed; those are used"
                    ));
                }
            }
        }
        let commands: Vec<String> =
            file.inline("model command line").iter().map(|row| unquoted(&row.text)).collect();
        if commands.len() > 1 {
            file.notes.push(
                "there are several model command lines: each member runs them all in turn, and \
                 DERCOM is ignored"
                    .to_owned(),
            );
        }
        let (templates, instructions) = file.model_files(classic.get(NTPLFLE_LINE))?;
        let adjustable = parameters.iter().filter(|parameter| parameter.transform.is_adjustable());
        for (count, what) in [
            (adjustable.count(), "adjustable parameter"),
            (observations.len(), "observation"),
            (commands.len(), "model command line"),
            (templates.len(), "template"),
            (instructions.len(), "instruction file"),
        ] {
            if count == 0 {
                return Err(Error::File {
                    path: path.to_owned(),
                    line: None,
                    message: format!("it lists no {what}"),
                });
            }
        }
        Ok(Self {
            parameters,
            observations,
            commands,
            templates,
            instructions,
            options,
            refusals,
            tables,
            notes: file.leftovers(),
        })
    }
}

/// The sections that have not been read yet.
struct File<'a> {
    sections: Vec<Section>,
    path: &'a Path,
    notes: Vec<String>,
}

type Pairs = Vec<[PathBuf; 2]>;

impl File<'_> {
    fn take(&mut self, name: &str, is_external: bool) -> Vec<Row> {
        let is_meant =
            |section: &mut Section| section.name == name && section.is_external == is_external;
        let taken = self.sections.extract_if(.., is_meant);
        taken.flat_map(|section| section.rows).collect()
    }

    fn inline(&mut self, name: &str) -> Vec<Row> {
        self.take(name, false)
    }

    fn rows(
        &mut self,
        name: &str,
        columns: &[&[&str]],
        required: usize,
    ) -> Result<Vec<Row>, Error> {
        let mut rows = self.inline(name);
        // What follows the classic entries is a remark, not one of the columns that only tables
        // have.
        let classic = if columns == PARAMETER_COLUMNS {
            CLASSIC_PARAMETER_ENTRIES
        } else {
            CLASSIC_OTHER_ENTRIES
        };
        rows.iter_mut().for_each(|row| row.entries.truncate(classic));
        for listing in self.take(name, true) {
            let folder = self.path.parent().unwrap_or(Path::new(""));
            let path = locate(folder, &listing.file(0, "the file's name")?);
            rows.extend(sections::external(&listing, &path, columns, required)?);
        }
        Ok(rows)
    }

    /// In one section for both, `counts` says how many are templates.
    fn model_files(&mut self, counts: Option<&Row>) -> Result<(Pairs, Pairs), Error> {
        let mut inputs = self.rows("model input", FILE_COLUMNS, 2)?;
        let mut outputs = self.rows("model output", FILE_COLUMNS, 2)?;
        let both = self.inline("model input/output");
        let stated = counts.map(|row| row.number(0, "NTPLFLE")).transpose()?;
        for (place, row) in both.into_iter().enumerate() {
            let is_named_so = row.word(0, "the file's name")?.ends_with(".tpl");
            let is_template = stated.map_or(is_named_so, |count| (place as f64) < count);
            let list = if is_template { &mut inputs } else { &mut outputs };
            list.push(row);
        }
        let pairs = |rows: Vec<Row>| -> Result<Pairs, Error> {
            rows.iter()
                .map(|row| Ok([row.file(0, "the PEST file")?, row.file(1, "the model's file")?]))
                .collect()
        };
        Ok((pairs(inputs)?, pairs(outputs)?))
    }

    fn leftovers(mut self) -> Vec<String> {
        for row in self.inline("observation groups").iter().filter(|row| row.entries.len() > 1) {
            let group = listed(&row.entries[..1]);
            let file = listed(&row.entries[1..]);
            self.notes.push(format!(
                "the covariance or target of the group `{group}` ({file}) is not supported, and \
                 this changes the answer: the noise comes from the weights"
            ));
        }
        self.sections
            .retain(|section| !section.rows.is_empty() && !section.name.ends_with(" groups"));
        let equations = self.sections.extract_if(.., |section| section.name == "prior information");
        if equations.count() > 0 {
            self.notes.push("`prior information` is not used, as in PESTPP-IES".to_owned());
        }
        let names: Vec<_> = self.sections.iter().map(|section| &section.name).collect();
        if !names.is_empty() {
            self.notes.push(format!("these sections are ignored: {}", listed(&names)));
        }
        self.notes
    }
}

/// Windows wants quotes round a whole line that has quotes in it.
fn unquoted(line: &str) -> String {
    let inner = ['"', '\''].into_iter().find_map(|quote| {
        let inner = line.strip_prefix(quote)?.strip_suffix(quote)?;
        (!inner.contains(quote) || inner.starts_with(quote)).then_some(inner)
    });
    inner.unwrap_or(line).to_owned()
}

fn positive_sd(row: &Row, place: usize) -> Result<Option<f64>, Error> {
    Ok(row.optional_number(place, "standard_deviation")?.filter(|&sd| sd > 0.0))
}

fn parameters(rows: &[Row]) -> Result<Vec<Parameter>, Error> {
    // A tie names two parameters from above, and a remark may follow.
    let mut seen = std::collections::HashSet::new();
    let (ties, rows): (Vec<&Row>, Vec<&Row>) = rows.iter().partition(|row| {
        let [name, parent] = [0, 1].map(|place| row.word(place, "").unwrap_or_default());
        let names_two = seen.contains(&parent) && seen.contains(&name);
        seen.insert(name);
        row.entries.len() == 2 || names_two
    });
    let mut parents = HashMap::new();
    for row in ties {
        parents.insert(row.word(0, "PARNME")?, row.word(1, "PARTIED")?);
    }
    let mut places = HashMap::new();
    for (place, row) in rows.iter().enumerate() {
        if places.insert(row.word(0, "PARNME")?, place).is_some() {
            return Err(row.error("this parameter is listed twice"));
        }
    }
    let parameter = |row: &&Row| {
        let name = row.word(0, "PARNME")?;
        let value = row.number(3, "PARVAL1")?;
        let transform = match &*row.word(1, "PARTRANS")? {
            "none" => Transform::None,
            "log" => Transform::Log,
            "fixed" => Transform::Fixed,
            "tied" => {
                let parent = parents.get(&name).cloned().or_else(|| row.word(10, "").ok());
                let is_free = |&&place: &&usize| {
                    rows[place].word(1, "").is_ok_and(|kind| kind == "none" || kind == "log")
                        && rows[place].number(3, "").is_ok_and(|value| value != 0.0)
                };
                let place = parent.and_then(|parent| places.get(&parent).filter(is_free));
                let Some(&place) = place else {
                    return Err(row.error(format!(
                        "`{name}` must be tied to an adjustable parameter whose initial value is \
                         not 0"
                    )));
                };
                Transform::Tied(place)
            }
            other => {
                return Err(row.error(format!(
                    "PARTRANS must be none, log, fixed or tied, but is `{}`",
                    listed(&[other])
                )));
            }
        };
        let low = row.number(4, "PARLBND")?;
        let high = row.number(5, "PARUBND")?;
        let is_free = transform.is_adjustable();
        if is_free && !(low < high && (low..=high).contains(&value)) {
            return Err(row.error(format!(
                "the bounds of `{name}`, {low} and {high}, must rise and hold its initial value \
                 {value}"
            )));
        } else if transform == Transform::Log && low <= 0.0 {
            return Err(row.error(format!(
                "`{name}` is log-transformed, so its lower bound must be positive"
            )));
        }
        let scale = row.optional_number(7, "SCALE")?.unwrap_or(1.0);
        let offset = row.optional_number(8, "OFFSET")?.unwrap_or(0.0);
        let sd = if is_free { positive_sd(row, 11)? } else { None };
        Ok(Parameter {
            name,
            group: row.word(6, "").unwrap_or_default(),
            transform,
            value,
            bounds: [low, high],
            scale_and_offset: [scale, offset],
            sd,
        })
    };
    rows.iter().map(parameter).collect()
}

/// The numbers in two columns of an observation's row, where none stands for no limit.
fn range(row: &Row, places: [usize; 2]) -> Result<[f64; 2], Error> {
    let [lower, upper] = places.map(|place| OBSERVATION_COLUMNS[place][0]);
    let low = row.optional_number(places[0], lower)?.unwrap_or(f64::NEG_INFINITY);
    let high = row.optional_number(places[1], upper)?.unwrap_or(f64::INFINITY);
    if low > high {
        return Err(row.error(format!("{lower} is {low}, which is above {upper}, {high}")));
    }
    Ok([low, high])
}

/// As in PEST++, the name of the `group` comes before the columns.
fn limits(row: &Row, group: &str, value: f64) -> Result<Option<[f64; 2]>, Error> {
    let starts = |prefixes: [&str; 3]| prefixes.iter().any(|start| group.starts_with(start));
    Ok(if starts(BELOW_PREFIXES) {
        Some([f64::NEG_INFINITY, value])
    } else if starts(ABOVE_PREFIXES) {
        Some([value, f64::INFINITY])
    } else {
        Some(range(row, [6, 5])?).filter(|limits| limits.iter().any(|limit| limit.is_finite()))
    })
}

fn unsupported_column(row: &Row) -> Option<(PathBuf, usize, String)> {
    let is_set = |place: &usize| row.entry(*place).is_some_and(|text| !options::is_off(text));
    let place = [9, 10].into_iter().find(is_set)?;
    Some(row.refusal(format!("the column `{}` is not supported", OBSERVATION_COLUMNS[place][0])))
}

fn observations(rows: &[Row]) -> Result<Vec<Observation>, Error> {
    let mut names = HashSet::new();
    let observation = |row: &Row| {
        let name = row.word(0, "OBSNME")?;
        let weight = row.number(2, "WEIGHT")?;
        let group = row.word(3, "").unwrap_or_default();
        if !names.insert(name.clone()) {
            return Err(row.error("this observation is listed twice"));
        } else if weight < 0.0 {
            let message = format!("the weight of `{name}` must be 0 or more, but is {weight}");
            return Err(row.error(message));
        }
        let value = row.number(1, "OBSVAL")?;
        let noise_bounds = [f64::NEG_INFINITY, f64::INFINITY];
        let mut datum =
            Observation { name, value, weight, group, sd: None, limits: None, noise_bounds };
        if weight > 0.0 {
            datum.sd = positive_sd(row, 4)?;
            datum.limits = limits(row, &datum.group, value)?;
            datum.noise_bounds = range(row, [7, 8])?;
        }
        Ok(datum)
    };
    rows.iter().map(observation).collect()
}
