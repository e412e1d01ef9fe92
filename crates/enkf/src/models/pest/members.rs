//! The first members: from an ensemble file, or drawn, and with PESTPP-IES's `base` among them.

use std::collections::{HashMap, HashSet};
use std::f64::consts::LN_10;
use std::path::Path;

use enkf_core::Normal;
use enkf_external::pest::{Matrix, Parameter, Transform, locate, read_covariance};
use enkf_traits::{Draws, Prior};

use super::{Case, parameters};
use crate::error::{Error, Result};
use crate::models::{Cast, Casting, Scalar, Survey};
use crate::words::{counted, listed};

pub(super) const BASE: &str = "base";
/// The NOPTMAX that runs the control file's values, and the one that runs the ensemble's mean.
const RUN_INITIAL: i64 = 0;
const RUN_MEAN: i64 = -2;
/// A table that was written with six digits repeats a value to within this share of it.
pub(super) const ROUNDING: f64 = 1e-5;
/// Factoring a covariance holds this many matrices of its size.
const COPIES_OF_A_BLOCK: f64 = 5.0;

/// The members' names, and their values.
type Named = (Vec<String>, Vec<Vec<f64>>);

/// An ensemble file, with a row for each member.
pub(super) struct EnsembleFile(pub Matrix);

impl EnsembleFile {
    /// It lies whichever way round has more of the `names`.
    pub fn open(path: &Path, names: &[&str], is_transposed: bool) -> Result<Self> {
        let known: HashSet<&str> = names.iter().copied().collect();
        let matrix =
            Matrix::open(path, &|name| known.contains(name)).map_err(Error::from_external)?;
        let count = |among: &[String]| among.iter().filter(|name| known.contains(&***name)).count();
        let in_rows = count(&matrix.rows) + usize::from(is_transposed);
        let matrix = if in_rows > count(&matrix.columns) { matrix.transposed() } else { matrix };
        let file = Self(matrix);
        let mut seen = HashSet::new();
        let is_unfit = |name: &&String| name.is_empty() || name.contains(char::is_control);
        if let Some(name) = file.0.rows.iter().find(|name| is_unfit(name) || !seen.insert(*name)) {
            let name = listed(&[name]);
            return Err(
                file.error(format!("each member needs a name of its own, but one is `{name}`"))
            );
        }
        Ok(file)
    }

    pub fn error(&self, message: impl ToString) -> Error {
        Error::from_external(self.0.error(message))
    }

    /// The row of each of these `members`, if it has them all.
    pub fn rows_named(&self, members: &[String]) -> Option<Vec<usize>> {
        let rows: HashMap<&String, usize> = self.0.rows.iter().zip(0..).collect();
        members.iter().map(|name| rows.get(name).copied()).collect()
    }

    /// The values under `names` in each of `rows`. Where `is_needed` says no, they may be NaN.
    pub fn values(
        &mut self,
        rows: &[usize],
        names: &[&str],
        is_needed: &dyn Fn(usize) -> bool,
    ) -> Result<Vec<Vec<f64>>> {
        let columns = self.0.places(&self.0.columns, names).map_err(Error::from_external)?;
        let lacking = (0..names.len()).filter(|&at| columns[at].is_none() && is_needed(at));
        let lacking: Vec<&str> = lacking.map(|at| names[at]).collect();
        if !lacking.is_empty() {
            return Err(self.error(format!("it has no values of {}", listed(&lacking))));
        }
        crate::memory::check(8.0 * rows.len() as f64 * names.len() as f64, "this ensemble")?;
        let blank: Vec<f64> = columns.iter().map(|at| at.map_or(f64::NAN, |_| 0.0)).collect();
        let mut values = vec![blank; rows.len()];
        let places: Vec<_> = rows.iter().copied().map(Some).collect();
        let mut take = |row: usize, column: usize, value| values[row][column] = value;
        self.0.each(&places, &columns, &mut take).map_err(Error::from_external)?;
        for (member, &row) in values.iter().zip(rows) {
            if let Some(at) = (0..names.len()).find(|&at| !member[at].is_finite() && is_needed(at))
            {
                let [member, name] = [&*self.0.rows[row], names[at]].map(|name| listed(&[name]));
                return Err(self.error(format!("the member `{member}` has no number for `{name}`")));
            }
        }
        Ok(values)
    }
}

impl Case {
    pub(super) fn cast_members(
        &mut self,
        casting: &Casting<'_>,
        scalars: &[Scalar],
    ) -> Result<Cast> {
        let noptmax = self.control.options.iterations.filter(|_| casting.is_survey);
        let initial: Vec<f64> = self.adjustable().map(|parameter| parameter.value).collect();
        if noptmax == Some(RUN_INITIAL) {
            return Ok(self.cast_single(BASE.to_owned(), initial));
        }
        let options = &self.control.options;
        let sources = [
            &options.first_ensemble,
            &options.noise_ensemble,
            &options.restart_parameters,
            &options.restart_outputs,
        ];
        let sources = sources.into_iter().flatten().map(|name| locate(&self.folder, name));
        let mut cast = Cast { sources: sources.collect(), ..Cast::default() };
        let Some((mut names, mut first)) = self.first_members(casting, scalars, &mut cast)? else {
            return self.cast_data(casting, cast);
        };
        let options = &self.control.options;
        let is_own = casting.start.is_some() || !cast.outputs.is_empty();
        let wants_base = casting.keeps_members && !options.omits_base && !is_own;
        if wants_base && !names.iter().any(|name| name == BASE) {
            let last = names.len() - 1;
            if options.first_ensemble.is_some() {
                (casting.note)(format!(
                    "as in PESTPP-IES, the initial values take the place of the last member, `{}`, \
                     as `base`; to keep it, set ies_include_base to false",
                    listed(&names[last..])
                ));
            }
            names[last] = BASE.to_owned();
            first[last] = initial;
            for (input, own) in &mut self.program.exchange.own_values {
                own[last] = self.control.parameters[*input].value;
            }
        }
        if noptmax == Some(RUN_MEAN) {
            return self.cast_one_of(&names, first, scalars);
        }
        if casting.keeps_members {
            self.program.exchange.names = Some(names);
        } else if !self.program.exchange.own_values.is_empty() {
            let problem =
                "members differ in a fixed parameter, so the method must run those members";
            return Err(Error::input(problem).help("use es-mda or tempered"));
        }
        self.first_moments = super::changes::moments(first.len(), &|member| first[member].clone());
        cast.first = Some(first);
        cast.survey = casting.is_survey.then_some(Survey::Members);
        self.cast_data(casting, cast)
    }

    pub(super) fn adjustable(&self) -> impl Iterator<Item = &Parameter> {
        self.control.parameters.iter().filter(|parameter| parameters::is_adjustable(parameter))
    }

    fn cast_single(&mut self, name: String, values: Vec<f64>) -> Cast {
        self.program.exchange.names = Some(vec![name]);
        self.is_single = true;
        Cast { survey: Some(Survey::Single(values)), ..Cast::default() }
    }

    /// The member that `ies_run_realname` names, or else the mean, in logarithms where they apply.
    fn cast_one_of(
        &mut self,
        names: &[String],
        mut first: Vec<Vec<f64>>,
        scalars: &[Scalar],
    ) -> Result<Cast> {
        let own_values = &mut self.program.exchange.own_values;
        if let Some(name) = self.control.options.member_to_run.clone() {
            let member = names.iter().position(|each| *each == name).ok_or_else(|| {
                Error::input(format!(
                    "ies_run_realname is `{}`, but no member is",
                    listed(&[&name])
                ))
            })?;
            own_values.iter_mut().for_each(|(_, own)| *own = vec![own[member]]);
            return Ok(self.cast_single(name, first.swap_remove(member)));
        }
        own_values.clear();
        let mean = |(place, scalar): (usize, &Scalar)| {
            let values = first.iter().map(|member| member[place]);
            match scalar.prior.is_logarithmic() {
                true => (values.map(f64::ln).sum::<f64>() / first.len() as f64).exp(),
                false => values.sum::<f64>() / first.len() as f64,
            }
        };
        Ok(self.cast_single("mean".to_owned(), scalars.iter().enumerate().map(mean).collect()))
    }

    /// Their names and values, or `None` if the method is to draw them itself.
    fn first_members(
        &mut self,
        casting: &Casting<'_>,
        scalars: &[Scalar],
        cast: &mut Cast,
    ) -> Result<Option<Named>> {
        let options = self.control.options.clone();
        let restart = options.restart_outputs.as_ref().filter(|_| casting.start.is_none());
        let named = options.restart_parameters.as_ref().or(options.first_ensemble.as_ref());
        let path = casting.start.clone().or(named.map(|name| locate(&self.folder, name)));
        let Some(path) = path else {
            if restart.is_some() {
                return Err(Error::input("a restart needs the parameters that gave its outputs")
                    .help("name them in ies_restart_parameter_ensemble"));
            } else if !casting.keeps_members && options.prior_covariance.is_none() {
                return Ok(None);
            }
            let count = casting.members.or(options.members).unwrap_or(casting.usual_members).max(2);
            let names = (0..count).map(|member| member.to_string()).collect();
            return Ok(Some((names, self.draw(count, casting, scalars)?)));
        };

        let names: Vec<&str> = scalars.iter().map(|scalar| &*scalar.name).collect();
        let mut file = EnsembleFile::open(&path, &names, options.is_transposed)?;
        let mut rows: Vec<usize> = (0..file.0.rows.len()).collect();
        let mut outputs = None;
        if let Some(name) = restart.filter(|_| casting.keeps_members) {
            let names: Vec<&str> =
                self.control.observations.iter().map(|each| &*each.name).collect();
            let ran =
                EnsembleFile::open(&locate(&self.folder, name), &names, options.is_transposed)?;
            let in_order = Some(rows).filter(|rows| rows.len() == ran.0.rows.len());
            rows = file.rows_named(&ran.0.rows).or(in_order).ok_or_else(|| {
                ran.error(format!("its members are not those of {}", path.display()))
            })?;
            outputs = Some(ran);
        }
        let count = casting.members.or(options.members.map(|count| count.min(rows.len())));
        let count = count.unwrap_or(rows.len()).max(2);
        if rows.len() < count {
            return Err(file.error(format!("expected {count} members, but found {}", rows.len())));
        }
        rows.truncate(count);
        if let Some(mut ran) = outputs {
            let data = &self.control.observations;
            let names: Vec<&str> = data.iter().map(|each| &*each.name).collect();
            let in_order: Vec<usize> = (0..count).collect();
            cast.outputs = ran.values(&in_order, &names, &|at| data[at].weight > 0.0)?;
        }
        let mut first = file.values(&rows, &names, &|_| true)?;
        put_within_bounds(&mut first, scalars, &file, &path, casting)?;
        self.read_fixed(&mut file, &rows)?;
        let members: Vec<String> = rows.iter().map(|&row| file.0.rows[row].clone()).collect();
        if options.restart_parameters.is_some() && !self.is_the_prior(&members, &first, &names)? {
            cast.narrowed = Some(
                "The run restarted from members that may have been fitted to these data already. \
                 The data then count twice, and the spread is too narrow. For an uncertainty, \
                 restart from iteration 0, and name its parameters in ies_parameter_ensemble."
                    .to_owned(),
            );
        }
        Ok(Some((members, first)))
    }

    /// Whether a restart's first member is as it is in `ies_parameter_ensemble`.
    fn is_the_prior(&self, members: &[String], first: &[Vec<f64>], names: &[&str]) -> Result<bool> {
        let options = &self.control.options;
        let Some(name) = &options.first_ensemble else { return Ok(false) };
        let mut file =
            EnsembleFile::open(&locate(&self.folder, name), names, options.is_transposed)?;
        let Some(rows) = file.rows_named(&members[..1]) else { return Ok(false) };
        let prior = file.values(&rows, names, &|_| true)?;
        Ok(prior[0].iter().zip(&first[0]).all(|(a, b)| (a - b).abs() <= ROUNDING * a.abs()))
    }

    /// Members keep their own values of fixed parameters.
    fn read_fixed(&mut self, file: &mut EnsembleFile, rows: &[usize]) -> Result<()> {
        let all = self.control.parameters.iter().enumerate();
        let fixed: Vec<_> = all.filter(|(_, each)| each.transform == Transform::Fixed).collect();
        if fixed.is_empty() {
            return Ok(());
        }
        let names: Vec<&str> = fixed.iter().map(|(_, each)| &*each.name).collect();
        let listed: HashSet<String> = file.0.columns.iter().cloned().collect();
        let values = file.values(rows, &names, &|at| listed.contains(names[at]))?;
        for (column, (input, parameter)) in fixed.into_iter().enumerate() {
            let own: Vec<f64> = values.iter().map(|member| member[column]).collect();
            let differs = |value: &f64| (value - parameter.value).abs() > ROUNDING * value.abs();
            if own.iter().any(differs) {
                self.program.exchange.own_values.push((input, own));
            }
        }
        Ok(())
    }

    fn draw(
        &self,
        count: usize,
        casting: &Casting<'_>,
        scalars: &[Scalar],
    ) -> Result<Vec<Vec<f64>>> {
        crate::memory::check(16.0 * count as f64 * scalars.len() as f64, "this ensemble")?;
        let one = |member| {
            scalars.iter().map(|each| each.prior.value(each.draw(casting.seed, member))).collect()
        };
        let mut first: Vec<Vec<f64>> = (0..count).map(one).collect();
        let Some(name) = &self.control.options.prior_covariance else { return Ok(first) };

        let names: Vec<&str> = scalars.iter().map(|scalar| &*scalar.name).collect();
        let all: Vec<&str> = self.control.parameters.iter().map(|each| &*each.name).collect();
        let initial: Vec<f64> = self.adjustable().map(|parameter| parameter.value).collect();
        let mut put = |member: usize, place: usize, offset: f64| {
            let prior = &scalars[place].prior;
            let value = match prior.is_logarithmic() {
                true => initial[place] * (LN_10 * offset).exp(),
                false => initial[place] + offset,
            };
            first[member][place] = value.clamp(prior.bounds()[0], prior.bounds()[1]);
        };
        let path = locate(&self.folder, name);
        let lacking =
            draw_from_file(&path, [&names, &all], count, casting.seed, "parcov", &mut put)?;
        if !lacking.is_empty() {
            let lacking = listed(&lacking);
            (casting.note)(format!(
                "parcov lacks these, so their bounds give their sds: {lacking}"
            ));
        }
        Ok(first)
    }
}

/// Hands over each member, place among `names`, and offset from the mean, as drawn from the
/// covariance at `path`. Returns the names that it lacks. See [`read_covariance`] for `all`.
pub(super) fn draw_from_file<'a>(
    path: &Path,
    [names, all]: [&[&'a str]; 2],
    members: usize,
    seed: u64,
    purpose: &str,
    take: &mut dyn FnMut(usize, usize, f64),
) -> Result<Vec<&'a str>> {
    let mut is_drawn = vec![false; names.len()];
    for block in read_covariance(path, names, all).map_err(Error::from_external)? {
        let order = block.places.len();
        let first_name = names[block.places[0]];
        crate::memory::check(8.0 * COPIES_OF_A_BLOCK * block.entries.len() as f64, purpose)?;
        let normal = Normal::correlated(vec![0.0; order], &block.entries).map_err(|error| {
            Error::in_file(
                path,
                None,
                format!("in the block of `{}`, {error}", listed(&[first_name])),
            )
        })?;
        let draws = Draws::new(seed, &format!("{purpose} {first_name}"));
        let mut offsets = vec![0.0; order];
        for member in 0..members {
            normal.realise(&draws.member(member).normals(order), &mut offsets);
            block
                .places
                .iter()
                .zip(&offsets)
                .for_each(|(&place, &offset)| take(member, place, offset));
        }
        block.places.iter().for_each(|&place| is_drawn[place] = true);
    }
    let lacking = names.iter().zip(is_drawn).filter(|(_, is_drawn)| !is_drawn);
    let lacking: Vec<&str> = lacking.map(|(name, _)| *name).collect();
    if lacking.len() == names.len() {
        return Err(Error::in_file(path, None, format!("it has none of {}", listed(names))));
    }
    Ok(lacking)
}

fn put_within_bounds(
    first: &mut [Vec<f64>],
    scalars: &[Scalar],
    file: &EnsembleFile,
    path: &Path,
    casting: &Casting<'_>,
) -> Result<()> {
    let mut moved = 0;
    let mut example = None;
    for (value, scalar) in first.iter_mut().flat_map(|member| member.iter_mut().zip(scalars)) {
        let [low, high] = scalar.prior.bounds();
        let name = || listed(&[&scalar.name]);
        if *value <= 0.0 && scalar.prior.is_logarithmic() {
            let problem = format!("`{}` is log-transformed, but a member has {value}", name());
            return Err(file.error(problem + "; give values, and not their logarithms"));
        } else if !(low..=high).contains(value) {
            example.get_or_insert_with(|| format!("`{}` = {value}", name()));
            moved += 1;
            *value = value.clamp(low, high);
        }
    }
    if let Some(example) = example {
        let values = counted(moved, "value");
        (casting.note)(format!(
            "{}: {values} past a bound, such as {example}, put on it",
            path.display()
        ));
    }
    Ok(())
}
