//! Covariances: a matrix in any form, or an uncertainty file that is made of blocks.

use std::collections::HashMap;
use std::path::Path;

use super::sections::{entries, file_name};
use super::{Matrix, listed, locate};
use crate::Error;

/// A matrix that was written with six digits is symmetric to within this, as a correlation.
const ASYMMETRY: f64 = 1e-4;

/// Values that vary together, and apart from all others.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    /// Their places among the names that were asked for.
    pub places: Vec<usize>,
    /// Their covariance, row by row.
    pub entries: Vec<f64>,
}

/// The covariance of those of `names` that the file has. `all` are the names in the order of the
/// control file, to which an uncertainty file may refer.
///
/// # Errors
/// If the file holds a mistake, a variance that is not positive, or a name twice.
pub fn read_covariance(path: &Path, names: &[&str], all: &[&str]) -> Result<Vec<Block>, Error> {
    let blocks = match uncertainty_text(path) {
        Some(text) => Uncertainty { path, names, all }.read(&text)?,
        None => blocks_of(open(path)?, names, 1.0)?,
    };
    let mut is_seen = vec![false; names.len()];
    for block in &blocks {
        for (own, &place) in block.places.iter().enumerate() {
            let name = listed(&[names[place]]);
            let variance = block.entries[own * (block.places.len() + 1)];
            if std::mem::replace(&mut is_seen[place], true) {
                return Err(Error::in_whole_file(path, format!("it has `{name}` twice")));
            } else if !(variance > 0.0 && variance.is_finite()) {
                let problem =
                    format!("the variance of `{name}` must be positive, but is {variance}");
                return Err(Error::in_whole_file(path, problem));
            }
        }
    }
    Ok(blocks)
}

fn open(path: &Path) -> Result<Matrix, Error> {
    Matrix::open(path, &|_| false)
}

/// The text of an uncertainty file, which is known by its ending or by its first word.
fn uncertainty_text(path: &Path) -> Option<String> {
    use std::io::Read;
    let mut start = [0; 5];
    let opens_block = std::fs::File::open(path).ok()?.read_exact(&mut start).is_ok()
        && start.eq_ignore_ascii_case(b"start");
    let is_named_so = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("unc"));
    let bytes = (opens_block || is_named_so).then(|| enkf_formats::read_file(path).ok())??;
    enkf_formats::decode(&bytes).ok()
}

/// Splits `factor` times the matrix into its independent blocks, without ever holding the whole.
fn blocks_of(mut matrix: Matrix, names: &[&str], factor: f64) -> Result<Vec<Block>, Error> {
    let rows = matrix.places(&matrix.rows, names)?;
    let columns = matrix.places(&matrix.columns, names)?;
    if let Some(odd) = (0..names.len()).find(|&at| rows[at].is_some() != columns[at].is_some()) {
        let name = listed(&[names[odd]]);
        return Err(matrix.error(format!("`{name}` must have both a row and a column")));
    }
    let mut leaders: Vec<usize> = (0..names.len()).collect();
    matrix.each(&rows, &columns, &mut |row, column, value| {
        if value != 0.0 {
            let [a, b] = [row, column].map(|place| leader(&mut leaders, place));
            leaders[a.max(b)] = a.min(b);
        }
    })?;
    let mut blocks: Vec<Block> = Vec::new();
    // Each name's block, and its place in that.
    let mut homes = vec![[0; 2]; names.len()];
    for place in (0..names.len()).filter(|&place| rows[place].is_some()) {
        let first = leader(&mut leaders, place);
        let block = if first == place { blocks.len() } else { homes[first][0] };
        blocks
            .resize(blocks.len().max(block + 1), Block { places: Vec::new(), entries: Vec::new() });
        homes[place] = [block, blocks[block].places.len()];
        blocks[block].places.push(place);
    }
    for block in &mut blocks {
        let order = block.places.len();
        let too_large =
            |_| matrix.error(format!("a block of order {order} does not fit in memory"));
        block.entries.try_reserve_exact(order * order).map_err(too_large)?;
        block.entries.resize(order * order, 0.0);
    }
    matrix.each(&rows, &columns, &mut |row, column, value| {
        let Block { places, entries } = &mut blocks[homes[row][0]];
        if value != 0.0 {
            entries[homes[row][1] * places.len() + homes[column][1]] = factor * value;
        }
    })?;
    if let Some(pair) = blocks.iter().find_map(asymmetric_pair) {
        let [a, b] = pair.map(|place| listed(&[names[place]]));
        let problem = format!("the two entries for `{a}` and `{b}` must be the same number");
        return Err(matrix.error(problem));
    }
    Ok(blocks)
}

/// The first place in the block of this `place`.
fn leader(leaders: &mut [usize], mut place: usize) -> usize {
    while leaders[place] != place {
        leaders[place] = leaders[leaders[place]];
        place = leaders[place];
    }
    place
}

fn asymmetric_pair(Block { places, entries }: &Block) -> Option<[usize; 2]> {
    let at = |i: usize, j: usize| entries[i * places.len() + j];
    let mut pairs = (0..places.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    let agrees =
        |i, j| (at(i, j) - at(j, i)).abs() <= ASYMMETRY * (at(i, i) * at(j, j)).abs().sqrt();
    pairs.find(|&(i, j)| !agrees(i, j)).map(|(i, j)| [places[j], places[i]])
}

struct Uncertainty<'a> {
    path: &'a Path,
    names: &'a [&'a str],
    all: &'a [&'a str],
}

/// A line of two words, the first in lower case.
struct Line {
    number: usize,
    key: String,
    value: String,
}

impl Uncertainty<'_> {
    fn error(&self, line: usize, message: impl ToString) -> Error {
        Error::in_file(self.path, enkf_formats::Error::at(line, message.to_string()))
    }

    fn read(&self, text: &str) -> Result<Vec<Block>, Error> {
        let mut blocks = Vec::new();
        let mut open: Option<(Line, Vec<Line>)> = None;
        for (number, text) in (1..).zip(text.lines().map(str::trim)) {
            if text.is_empty() || text.starts_with('#') {
                continue;
            }
            let mut words = entries(text).into_iter();
            let key = words.next().unwrap_or_default().to_lowercase();
            let line = Line { number, key, value: words.next().unwrap_or_default() };
            match (&*line.key, &mut open) {
                ("start", None) => open = Some((line, Vec::new())),
                ("end", Some((start, lines))) => {
                    blocks.extend(self.block(start, lines)?);
                    open = None;
                }
                (key, Some((_, lines))) if key != "start" => lines.push(line),
                _ => return Err(self.error(number, "expected blocks from START to END")),
            }
        }
        open.map_or(Ok(blocks), |(start, _)| Err(self.error(start.number, "this block has no END")))
    }

    fn block(&self, start: &Line, lines: &[Line]) -> Result<Vec<Block>, Error> {
        match &*start.value.to_lowercase() {
            "standard_deviation" => self.deviations(lines),
            "covariance_matrix" => self.matrix(start, lines),
            _ => Err(self.error(
                start.number,
                "only STANDARD_DEVIATION and COVARIANCE_MATRIX blocks are supported",
            )),
        }
    }

    fn number(&self, line: &Line) -> Result<f64, Error> {
        let number = enkf_formats::parse_number(&line.value).filter(|&number| number >= 0.0);
        let key = listed(&[&line.key]);
        number.ok_or_else(|| {
            self.error(line.number, format!("expected a positive number after {key}"))
        })
    }

    fn factor(&self, lines: &[Line], key: &str) -> Result<f64, Error> {
        lines.iter().find(|line| line.key == key).map_or(Ok(1.0), |line| self.number(line))
    }

    fn deviations(&self, lines: &[Line]) -> Result<Vec<Block>, Error> {
        let factor = self.factor(lines, "std_multiplier")?;
        let places: HashMap<&str, usize> = self.names.iter().copied().zip(0..).collect();
        let wanted = lines.iter().filter_map(|line| Some((*places.get(&*line.key)?, line)));
        let block = |(place, line)| {
            Ok(Block { places: vec![place], entries: vec![(factor * self.number(line)?).powi(2)] })
        };
        wanted.map(block).collect()
    }

    fn matrix(&self, start: &Line, lines: &[Line]) -> Result<Vec<Block>, Error> {
        const KEYS: [&str; 4] =
            ["file", "variance_multiplier", "first_parameter", "last_parameter"];
        if let Some(line) = lines.iter().find(|line| !KEYS.contains(&&*line.key)) {
            return Err(self.error(line.number, format!("expected one of {}", KEYS.join(", "))));
        }
        let [file, _, first, last] = KEYS.map(|key| lines.iter().find(|line| line.key == key));
        let file = file.ok_or_else(|| self.error(start.number, "this block names no file"))?;
        let folder = self.path.parent().unwrap_or(Path::new(""));
        let mut matrix = open(&locate(folder, &file_name(&file.value)))?;
        if first.or(last).is_some() {
            let place = |line: Option<&Line>| {
                let line = line?;
                self.all.iter().position(|name| name.eq_ignore_ascii_case(&line.value))
            };
            let range =
                place(first).zip(place(last)).and_then(|(from, to)| self.all.get(from..=to));
            let order = matrix.rows.len();
            let Some(range) =
                range.filter(|range| [order, matrix.columns.len()] == [range.len(); 2])
            else {
                let problem = format!(
                    "first_parameter and last_parameter must span {order} names of the control file"
                );
                return Err(self.error(start.number, problem));
            };
            matrix.rows = range.iter().map(|&name| name.to_owned()).collect();
            matrix.columns.clone_from(&matrix.rows);
        }
        blocks_of(matrix, self.names, self.factor(lines, "variance_multiplier")?)
    }
}
