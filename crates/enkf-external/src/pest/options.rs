//! The control variables: `++name(value)` lines, and the keyword section of version 2.

use std::path::PathBuf;

use super::sections::{Row, file_name};
use super::{MOST_LISTED, listed};
use crate::Error;

/// The largest `ies_num_reals` that is accepted.
const MOST_MEMBERS: f64 = 1e6;

/// A larger `max_run_fail` counts as this.
const MOST_ATTEMPTS: f64 = 100.0;

/// Options with which PESTPP-IES would solve another problem than we do.
const CHANGE_THE_ANSWER: &[(&[&str], &str)] = &[
    (
        &["parcov", "parameter_covariance", "parcov_filename"],
        "the parameters' priors are independent, and come from their bounds",
    ),
    (
        &["obscov", "observation_covariance", "obscov_filename"],
        "the noise is independent, and comes from the weights",
    ),
    (&["ies_observation_ensemble", "ies_obs_en"], "the noise is drawn anew"),
    (
        &[
            "ies_restart_observation_ensemble",
            "ies_restart_obs_en",
            "ies_restart_parameter_ensemble",
            "ies_restart_par_en",
        ],
        "the run starts from the prior",
    ),
    (&["ies_localizer"], "set `method.localisation = \"adaptive\"` in its place"),
    (
        &[
            "ies_weight_ensemble",
            "ies_weights_ensemble",
            "ies_weight_en",
            "ies_weights_en",
            "ies_phi_factor_file",
        ],
        "the weights are used as they stand",
    ),
    (
        &["ies_drop_conflicts"],
        "all data are fitted, and the report lists those that the prior cannot reach",
    ),
    (&["ies_no_noise"], "the data are perturbed, unless you set `method.update = \"square-root\"`"),
    (&["ies_bad_phi", "ies_bad_phi_sigma"], "members that fit badly are kept"),
    (
        &[
            "ies_multimodal_alpha",
            "ies_reg_factor",
            "ies_reg_fac",
            "ies_n_iter_reinflate",
            "ies_n_iter_mean",
            "ies_enforce_chglim",
        ],
        "the update is that of `method.kind`",
    ),
    (&["enforce_tied_bounds"], "a tied parameter follows its parent past its own bounds"),
];

/// The control variables that have a meaning here.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    /// `noptmax`: the most iterations.
    pub iterations: Option<i64>,
    /// `ies_num_reals`.
    pub members: Option<usize>,
    /// `par_sigma_range`: how many standard deviations lie between the bounds.
    pub sigma_range: Option<f64>,
    /// `ies_parameter_ensemble`, relative to the control file.
    pub first_ensemble: Option<PathBuf>,
    /// `ies_autoadaloc`.
    pub is_localised: bool,
    /// `overdue_giveup_minutes`.
    pub timeout_minutes: Option<f64>,
    /// `max_run_fail`: how often a run is tried.
    pub attempts: Option<usize>,
    /// `additional_ins_delimiters`.
    pub delimiters: String,
}

impl Options {
    /// Reads `++` lines and keyword lines, and adds to `notes` what is not used.
    pub(super) fn read<'a>(
        rows: impl Iterator<Item = &'a Row>,
        notes: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let mut options = Self::default();
        let mut ignored = Vec::new();
        for row in rows {
            for (name, value) in settings(row)? {
                let is_off =
                    ["false", "0", "0.0", ""].iter().any(|off| value.eq_ignore_ascii_case(off));
                let effect = CHANGE_THE_ANSWER.iter().find(|(names, _)| names.contains(&&*name));
                match effect.filter(|_| !is_off) {
                    Some((_, effect)) => notes.push(format!(
                        "`{name}` is not supported, and this changes the answer: {effect}"
                    )),
                    None if options.set(&name, value, is_off).map_err(|why| row.error(why))? => {}
                    None => ignored.push(name),
                }
            }
        }
        for names in ignored.chunks(MOST_LISTED) {
            notes.push(format!("these options are ignored: {}", listed(names)));
        }
        Ok(options)
    }

    /// Whether `name` is one that we use.
    fn set(&mut self, name: &str, value: &str, is_off: bool) -> Result<bool, String> {
        let number = |what: &str, holds: fn(f64) -> bool| {
            let number = enkf_formats::parse_number(value).filter(|&number| holds(number));
            number.ok_or_else(|| format!("`{name}` must be {what}, but is `{}`", listed(&[value])))
        };
        let positive = || number("a positive number", |x| x > 0.0);
        match name {
            "noptmax" => {
                self.iterations = Some(number("a whole number", |x| x.fract() == 0.0)? as i64)
            }
            "ies_num_reals" => {
                let is_size = |x: f64| x.fract() == 0.0 && (2.0..=MOST_MEMBERS).contains(&x);
                self.members = Some(number("a whole number from 2 to 1000000", is_size)? as usize);
            }
            "par_sigma_range" => self.sigma_range = Some(positive()?),
            "overdue_giveup_minutes" => self.timeout_minutes = Some(positive()?),
            "max_run_fail" => self.attempts = Some(positive()?.min(MOST_ATTEMPTS) as usize),
            "ies_autoadaloc" => self.is_localised = !is_off,
            "additional_ins_delimiters" => value.clone_into(&mut self.delimiters),
            "ies_parameter_ensemble" | "ies_par_en" if value.to_lowercase().ends_with(".csv") => {
                self.first_ensemble = Some(file_name(value));
            }
            "ies_parameter_ensemble" | "ies_par_en" if !is_off => {
                return Err(format!(
                    "`{name}` is supported for CSV files only: save the ensemble as one"
                ));
            }
            "tie_by_group" | "tie_by_groups" if !is_off => {
                return Err(format!("`{name}` is not supported: tie the parameters one by one"));
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}

/// The lower-case names on a line, and their values.
fn settings(row: &Row) -> Result<Vec<(String, &str)>, Error> {
    fn setting<'a>(name: &str, value: &'a str) -> (String, &'a str) {
        let name = name.trim_matches([' ', '\t', '+', ',']).to_lowercase();
        let value = value.trim().trim_matches(['"', '\'']);
        (name, value)
    }
    let Some(mut rest) = row.text.strip_prefix("++") else {
        let text = row.text.split(" ~").next().unwrap_or_default();
        let (name, value) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        return Ok(vec![setting(name, value)]);
    };
    let mut settings = Vec::new();
    while !rest.trim().is_empty() && !rest.trim().starts_with(['#', '~']) {
        let malformed = || row.error("expected ++name(value)");
        let (name, opened) = rest.split_once('(').ok_or_else(malformed)?;
        let (value, after) = opened.split_once(')').ok_or_else(malformed)?;
        settings.push(setting(name, value));
        rest = after;
    }
    Ok(settings)
}
