//! The control variables: `++name(value)` lines, and the keyword section of version 2.

use std::path::PathBuf;

use super::sections::{Row, file_name};
use super::{Form, MOST_LISTED, Spelling, listed};
use crate::Error;

/// The largest `ies_num_reals` that is accepted.
const MOST_MEMBERS: f64 = 1e6;

/// A larger `max_run_fail` counts as this.
const MOST_ATTEMPTS: f64 = 100.0;

/// Options that define the problem and are not supported, with what to do instead.
const REFUSED: &[(&[&str], &str)] = &[
    (
        &["ies_weight_ensemble", "ies_weights_ensemble", "ies_weight_en", "ies_weights_en"],
        "put one set of weights in the control file",
    ),
    (&["ies_phi_factor_file"], "balance the weights beforehand, as pyEMU's adjust_weights does"),
    (&["tie_by_group", "tie_by_groups"], "tie the parameters one by one"),
];

/// After `ies_`, how the names start that steer only PESTPP-IES's own search or its records.
const STEERING: &[&str] = &[
    "accept_phi_fac",
    "autoadaloc_",
    "bad_phi",
    "center_on",
    "debug_",
    "enforce_chglim",
    "group_draws",
    "init_lam",
    "initial_lambda",
    "lambda_",
    "loc_type",
    "localization_type",
    "localize_how",
    "mda_",
    "multimodal_",
    "n_iter_",
    "num_threads",
    "ordered_binary",
    "phi_factors_by_real",
    "reg_fac",
    "reinflate_",
    "save_",
    "subset_",
    "update_by_reals",
    "upgrades_in_memory",
    "use_",
    "verbose_level",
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
    /// `ies_observation_ensemble`. Like the other files, it is relative to the control file.
    pub noise_ensemble: Option<PathBuf>,
    /// `ies_restart_parameter_ensemble`.
    pub restart_parameters: Option<PathBuf>,
    /// `ies_restart_observation_ensemble`.
    pub restart_outputs: Option<PathBuf>,
    /// `parcov`.
    pub prior_covariance: Option<PathBuf>,
    /// `obscov`.
    pub noise_covariance: Option<PathBuf>,
    /// `ies_localizer`.
    pub localizer: Option<PathBuf>,
    /// `ies_localizer_forgive_missing`.
    pub forgives_localizer: bool,
    /// `ies_csv_by_reals` is false: tables have a column for each member.
    pub is_transposed: bool,
    /// `ies_include_base` is false.
    pub omits_base: bool,
    /// `ies_enforce_bounds` is false.
    pub ignores_bounds: bool,
    /// `enforce_tied_bounds`.
    pub bounds_ties: bool,
    /// `ies_no_noise`.
    pub has_no_noise: bool,
    /// `ies_drop_conflicts`.
    pub drops_conflicts: bool,
    /// `ies_run_realname`: the member that a NOPTMAX of -2 runs.
    pub member_to_run: Option<String>,
    /// `forecasts`, in lower case.
    pub forecasts: Vec<String>,
    /// How templates are filled.
    pub spelling: Spelling,
    /// How ensembles are saved.
    pub form: Form,
}

impl Options {
    /// Reads `++` lines and keyword lines. What is not used goes to `notes`, or to `refusals` if it
    /// may define the problem.
    pub(super) fn read<'a>(
        rows: impl Iterator<Item = &'a Row>,
        notes: &mut Vec<String>,
        refusals: &mut Vec<(PathBuf, usize, String)>,
    ) -> Result<Self, Error> {
        let mut options = Self::default();
        let mut ignored = Vec::new();
        let mut unknown = Vec::new();
        let mut conflict_distance = None;
        let mut forgives_unknown = false;
        for row in rows {
            for (name, value) in settings(row)? {
                let is_off = is_off(value);
                let refuse = |why: &str| row.refusal(format!("`{}` {why}", listed(&[&name])));
                let is_steering = |rest: &str| STEERING.iter().any(|start| rest.starts_with(start));
                if let Some((_, advice)) = REFUSED.iter().find(|(names, _)| names.contains(&&*name))
                {
                    refusals
                        .extend((!is_off).then(|| refuse(&format!("is not supported: {advice}"))));
                } else if name == "forgive_unknown_args" {
                    forgives_unknown = !is_off;
                } else if name == "ies_pdc_sigma_distance" {
                    let why = "is not supported: without it, conflicts are judged by the ranges";
                    conflict_distance = (!is_off && !value.starts_with('-')).then(|| refuse(why));
                } else if !options.set(&name, value, is_off).map_err(|why| row.error(why))? {
                    if name.strip_prefix("ies_").is_some_and(|rest| !is_steering(rest)) {
                        unknown.push(refuse(
                            "is not a known option: mend it, or set forgive_unknown_args",
                        ));
                    }
                    ignored.push(name);
                }
            }
        }
        refusals.extend(conflict_distance.filter(|_| options.drops_conflicts));
        refusals.extend(unknown.into_iter().filter(|_| !forgives_unknown));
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
        let file = || (!value.is_empty()).then(|| file_name(value));
        match name {
            "noptmax" => {
                self.iterations = Some(number("a whole number", |x| x.fract() == 0.0)? as i64)
            }
            "ies_num_reals" => {
                let is_size = |x: f64| x.fract() == 0.0 && (1.0..=MOST_MEMBERS).contains(&x);
                self.members = Some(number("a whole number from 1 to 1000000", is_size)? as usize);
            }
            "par_sigma_range" => self.sigma_range = Some(positive()?),
            "overdue_giveup_minutes" => self.timeout_minutes = Some(positive()?),
            "max_run_fail" => self.attempts = Some(positive()?.min(MOST_ATTEMPTS) as usize),
            "ies_autoadaloc" => self.is_localised = !is_off,
            "additional_ins_delimiters" => value.clone_into(&mut self.delimiters),
            "ies_parameter_ensemble" | "ies_par_en" => self.first_ensemble = file(),
            "ies_observation_ensemble" | "ies_obs_en" => self.noise_ensemble = file(),
            "ies_restart_parameter_ensemble" | "ies_restart_par_en" => {
                self.restart_parameters = file()
            }
            "ies_restart_observation_ensemble" | "ies_restart_obs_en" => {
                self.restart_outputs = file()
            }
            "parcov" | "parameter_covariance" | "parcov_filename" => self.prior_covariance = file(),
            "obscov" | "observation_covariance" | "obscov_filename" => {
                self.noise_covariance = file()
            }
            "ies_localizer" => self.localizer = file(),
            "ies_localizer_forgive_missing" | "ies_localizer_forgive_extra" => {
                self.forgives_localizer = !is_off
            }
            "ies_csv_by_reals" => self.is_transposed = is_off,
            "ies_include_base" | "ies_add_base" => self.omits_base = is_off,
            "ies_enforce_bounds" => self.ignores_bounds = is_off,
            "enforce_tied_bounds" => self.bounds_ties = !is_off,
            "ies_no_noise" => self.has_no_noise = !is_off,
            "ies_drop_conflicts" => self.drops_conflicts = !is_off,
            "ies_run_realname" => {
                self.member_to_run = Some(value.to_lowercase()).filter(|name| !name.is_empty())
            }
            "forecasts" | "predictions" => {
                let names = value.split([',', ' ', '\t']).filter(|name| !name.is_empty());
                self.forecasts = names.map(str::to_lowercase).collect();
            }
            "tpl_force_decimal" => self.spelling.is_decimal = !is_off,
            "fill_tpl_zeros" => self.spelling.fills_with_zeros = !is_off,
            "save_dense" if !is_off => self.form = Form::Dense,
            "ies_save_binary" | "save_binary" if !is_off && self.form == Form::Csv => {
                self.form = Form::Sparse
            }
            "save_dense" | "ies_save_binary" | "save_binary" => {}
            _ => return Ok(false),
        }
        Ok(true)
    }
}

pub(super) fn is_off(value: &str) -> bool {
    ["false", "f", "0", "0.0", "nan", ""].iter().any(|off| value.eq_ignore_ascii_case(off))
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
