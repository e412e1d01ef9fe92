//! The files that PESTPP-IES leaves, on which pyEMU's post-processing works.

use std::collections::HashMap;
use std::io::Write;

use enkf_external::pest::{Form, Observation, locate};
use enkf_formats::{Cell, stream_csv, write_csv};

use super::members::BASE;
use super::{Case, changes};
use crate::error::{Error, Result};
use crate::models::{Evaluation, Shelf};
use crate::names::{FORECASTS, GROUPS};
use crate::words::band;

/// After the case's name, and after any number of an iteration.
const ENDINGS: &[&str] = &[
    "pcs.csv",
    "base.par",
    "base.rei",
    "phi.actual.csv",
    "phi.meas.csv",
    "phi.composite.csv",
    "phi.group.csv",
];

/// Each group with its places, in the order in which they first come.
pub(super) fn grouped<'a>(groups: impl Iterator<Item = &'a str>) -> Vec<(&'a str, Vec<usize>)> {
    let mut numbers = HashMap::new();
    let mut all: Vec<(&str, Vec<usize>)> = Vec::new();
    for (place, group) in groups.enumerate() {
        let number = *numbers.entry(group).or_insert(all.len());
        if number == all.len() {
            all.push((group, Vec::new()));
        }
        all[number].1.push(place);
    }
    all
}

/// The datum less the prediction, where one that meets an inequality has none.
fn residual(datum: &Observation, value: f64, predicted: f64) -> f64 {
    datum.limits.map_or(value, |[low, high]| predicted.clamp(low, high)) - predicted
}

/// A member that did not fail: its place, and its outputs.
type Ran<'a> = (usize, &'a [f64]);

impl Case {
    /// As in PESTPP-IES, values come before their scale and offset, and a member that failed has
    /// no row of observations.
    pub(super) fn keep_results(&self, seen: &Evaluation<'_>, shelf: &dyn Shelf) -> Result<()> {
        let exchange = &self.program.exchange;
        let answers = seen.answers.iter().enumerate();
        let ran: Vec<Ran<'_>> =
            answers.filter_map(|(at, each)| Some((at, &**each.as_ref().ok()?))).collect();
        let names: Vec<String> =
            (0..seen.answers.len()).map(|member| exchange.name(member)).collect();
        let all: Vec<&str> = names.iter().map(String::as_str).collect();
        let parameters: Vec<&str> =
            self.control.parameters.iter().map(|each| &*each.name).collect();
        let data: Vec<&str> = self.control.observations.iter().map(|each| &*each.name).collect();
        let values = |member: usize| exchange.values(member, &(seen.inputs)(member));

        let form = if self.is_single { Form::Csv } else { self.control.options.form };
        let save = |what: &str, names: [&[&str]; 2], row: &dyn Fn(usize) -> Vec<f64>| {
            let name = format!("{}.{what}.{}", self.name, form.ending());
            shelf.put(&name, &|out| form.write(out, names, row))
        };
        let stem = match all[..] {
            [name @ (BASE | "mean")] if self.is_single => name.to_owned(),
            _ => seen.iteration.to_string(),
        };
        save(&format!("{stem}.par"), [&all, &parameters], &values)?;
        let survivors: Vec<&str> = ran.iter().map(|&(member, _)| all[member]).collect();
        save(&format!("{stem}.obs"), [&survivors, &data], &|row| ran[row].1.to_vec())?;
        if seen.iteration == 0 && !self.noisy.is_empty() {
            save("obs+noise", [&all, &data], &|member| self.data_of(Some(member)))?;
        }
        if ran.is_empty() || exchange.names.is_none() {
            return Ok(());
        }

        if seen.iteration == 0 {
            self.copy_control(shelf)?;
        } else if !self.first_moments.is_empty() {
            let name = format!("{}.{stem}.pcs.csv", self.name);
            let rows = self.changes(seen);
            shelf.put(&name, &|out| stream_csv(out, changes::HEADINGS, rows.clone()))?;
        }
        if let Some(&(member, outputs)) =
            ran.iter().find(|(at, _)| self.is_single || all[*at] == BASE)
        {
            let numbered = (!self.is_single).then(|| format!("{}.{stem}", self.name));
            for start in numbered.iter().chain([&self.name]) {
                shelf.put(&format!("{start}.base.par"), &|out| {
                    self.write_values(out, &values(member))
                })?;
                shelf
                    .put(&format!("{start}.base.rei"), &|out| self.write_residuals(out, outputs))?;
            }
        }
        self.keep_phi(seen, &all, &ran, shelf)?;
        self.keep_forecasts(seen, &ran, shelf)
    }

    pub(super) fn is_result(&self, name: &str) -> bool {
        if self.control_files().iter().any(|own| own == name) || [GROUPS, FORECASTS].contains(&name)
        {
            return true;
        }
        let Some(rest) = name.strip_prefix(&self.name).and_then(|rest| rest.strip_prefix('.'))
        else {
            return false;
        };
        let (start, ending) = rest.split_once('.').unwrap_or_default();
        let is_numbered = start.parse::<usize>().is_ok();
        let is_ensemble = |form: Form| {
            let kind = ending.strip_suffix(form.ending());
            (start == "obs+noise" && kind == Some(""))
                || (matches!(kind, Some("par." | "obs."))
                    && (is_numbered || [BASE, "mean"].contains(&start)))
        };
        Form::ALL.into_iter().any(is_ensemble)
            || ENDINGS.contains(&if is_numbered { ending } else { rest })
    }

    /// The names of the control file and its tables, if they all lie in one folder.
    fn control_files(&self) -> Vec<String> {
        let all = self.control.tables.iter().chain([&self.file]);
        let plain =
            all.map(|path| path.to_str().filter(|_| path.iter().count() == 1).map(str::to_owned));
        let names: Vec<String> = plain.collect::<Option<_>>().unwrap_or_default();
        // A table must not pass for one of the run's own, such as parameters.csv.
        let is_clear = self.control.tables.is_empty()
            || names.iter().all(|name| name.starts_with(&format!("{}.", self.name)));
        if is_clear && self.program.exchange.names.is_some() { names } else { Vec::new() }
    }

    /// pyEMU looks for results beside the control file.
    fn copy_control(&self, shelf: &dyn Shelf) -> Result<()> {
        self.control_files().iter().try_for_each(|name| {
            let path = locate(&self.folder, name.as_ref());
            shelf.put(name, &|out| std::io::copy(&mut std::fs::File::open(&path)?, out).map(drop))
        })
    }

    /// The value of every observation, with the noise of this `member`.
    fn data_of(&self, member: Option<usize>) -> Vec<f64> {
        let mut noisy = member.and_then(|member| self.noisy.get(member)).into_iter().flatten();
        let value = |datum: &Observation| {
            *(datum.weight > 0.0).then(|| noisy.next()).flatten().unwrap_or(&datum.value)
        };
        self.control.observations.iter().map(value).collect()
    }

    fn write_values(&self, out: &mut dyn Write, values: &[f64]) -> std::io::Result<()> {
        writeln!(out, "single point")?;
        self.control.parameters.iter().zip(values).try_for_each(|(parameter, value)| {
            let [scale, offset] = parameter.scale_and_offset;
            writeln!(out, "{:<20} {value:?} {scale:?} {offset:?}", parameter.name)
        })
    }

    fn write_residuals(&self, out: &mut dyn Write, outputs: &[f64]) -> std::io::Result<()> {
        writeln!(out, " MODEL OUTPUTS:\n\n\n Name Group Measured Modelled Residual Weight")?;
        self.control.observations.iter().zip(outputs).try_for_each(|(datum, &predicted)| {
            let Observation { name, group, value, weight, .. } = datum;
            let group = if group.is_empty() { "none" } else { group };
            let residual = residual(datum, *value, predicted);
            writeln!(out, " {name:<20} {group:<12} {value:?} {predicted:?} {residual:?} {weight:?}")
        })
    }

    /// What each observation adds to phi, against these `values`.
    fn terms(&self, values: &[f64], outputs: &[f64]) -> Vec<f64> {
        let term = |(at, datum): (usize, &Observation)| match datum.weight {
            0.0 => 0.0,
            weight => (weight * residual(datum, values[at], outputs[at])).powi(2),
        };
        self.control.observations.iter().enumerate().map(term).collect()
    }

    fn keep_phi(
        &self,
        seen: &Evaluation<'_>,
        names: &[&str],
        ran: &[Ran<'_>],
        shelf: &dyn Shelf,
    ) -> Result<()> {
        let start = || [seen.iteration, seen.runs].map(Cell::from).into_iter();
        let file = |kind: &str| format!("{}.phi.{kind}.csv", self.name);
        let headings = ["iteration", "total_runs", "mean", "standard_deviation", "min", "max"];
        for (kind, has_noise) in [("actual", false), ("meas", true), ("composite", true)] {
            let mut phis = vec![f64::NAN; names.len()];
            for &(member, outputs) in ran {
                phis[member] =
                    self.terms(&self.data_of(has_noise.then_some(member)), outputs).iter().sum();
            }
            let [mean, sd] = changes::moments(ran.len(), &|row| vec![phis[ran[row].0]])[0];
            let [least, most] =
                [f64::min, f64::max].map(|pick| phis.iter().copied().fold(f64::NAN, pick));
            let numbers = [mean, sd.max(0.0), least, most].into_iter().chain(phis);
            let row = start().chain(numbers.map(Cell::from)).collect();
            append(
                shelf,
                &file(kind),
                seen.iteration,
                &[&headings[..], names].concat(),
                vec![row],
            )?;
        }

        let data = &self.control.observations;
        let groups = grouped(data.iter().map(|datum| &*datum.group));
        let exact = self.data_of(None);
        let by_group = |&(_, outputs): &Ran<'_>| {
            let terms = self.terms(&exact, outputs);
            groups.iter().map(|(_, places)| places.iter().map(|&at| terms[at]).sum()).collect()
        };
        let phis: Vec<Vec<f64>> = ran.iter().map(by_group).collect();
        let rows = ran.iter().zip(&phis).map(|(&(member, _), phis)| {
            let phis = phis.iter().copied().map(Cell::from);
            start().chain([names[member]; 2].map(Cell::from)).chain(phis).collect()
        });
        let mut headings = vec!["iteration", "total_runs", "obs_realization", "par_realization"];
        headings.extend(groups.iter().map(|(group, _)| group));
        append(shelf, &file("group"), seen.iteration, &headings, rows.collect())?;

        let weighted = groups
            .iter()
            .enumerate()
            .filter(|(_, (_, places))| places.iter().any(|&at| data[at].weight > 0.0));
        let bands = weighted
            .map(|(at, (group, _))| (*group, phis.iter().map(|member| member[at]).collect()));
        append_bands(shelf, GROUPS, seen.iteration, bands)
    }

    fn keep_forecasts(
        &self,
        seen: &Evaluation<'_>,
        ran: &[Ran<'_>],
        shelf: &dyn Shelf,
    ) -> Result<()> {
        let bands = self.forecasts.iter().map(|&at| {
            (
                &*self.control.observations[at].name,
                ran.iter().map(|(_, outputs)| outputs[at]).collect(),
            )
        });
        append_bands(shelf, FORECASTS, seen.iteration, bands)
    }
}

/// The 5% point, the median and the 95% point of each name's values.
fn append_bands<'a>(
    shelf: &dyn Shelf,
    file: &str,
    iteration: usize,
    named: impl Iterator<Item = (&'a str, Vec<f64>)>,
) -> Result<()> {
    let row = |(name, mut values): (&str, Vec<f64>)| {
        values.retain(|value| value.is_finite());
        let band = (!values.is_empty()).then(|| band(&values))?;
        Some([iteration.into(), name.into()].into_iter().chain(band.map(Cell::from)).collect())
    };
    let rows: Vec<_> = named.filter_map(row).collect();
    if rows.is_empty() {
        return Ok(());
    }
    append(shelf, file, iteration, &["iteration", "name", "p05", "median", "p95"], rows)
}

/// Keeps the rows of earlier iterations, and not those of this one from before a run was resumed.
fn append(
    shelf: &dyn Shelf,
    file: &str,
    iteration: usize,
    headings: &[&str],
    rows: Vec<Vec<Cell>>,
) -> Result<()> {
    let is_earlier = |line: &&str| {
        line.split(',')
            .next()
            .and_then(|first| first.parse().ok())
            .is_some_and(|at: usize| at < iteration)
    };
    let before = shelf.text(file);
    let new = String::from_utf8(write_csv(headings, rows)).map_err(Error::failed)?;
    shelf.put(file, &|out| {
        let mut lines =
            new.lines().take(1).chain(before.lines().filter(is_earlier)).chain(new.lines().skip(1));
        lines.try_for_each(|line| writeln!(out, "{line}"))
    })
}
