//! `[[parameter]]`, and the other unknowns that are single numbers.

use std::collections::HashSet;

use enkf_plot::format_number;
use enkf_traits::Draws;
use random_fields::Distribution;

use crate::document::{Item, Section};
use crate::error::Result;

const KEYS: &[&str] = &["name", "prior", "mean", "sd", "median", "log_sd", "min", "max"];
const PRIORS: &[&str] = &["normal", "lognormal", "uniform", "loguniform", "truncated-normal"];

/// An unknown number. A member holds its latent value, whose prior is standard normal.
#[derive(Clone)]
pub(crate) struct Scalar {
    pub name: String,
    pub prior: Distribution,
    /// Starts the name of its random stream, to keep that apart from every other.
    stream: &'static str,
}

impl Scalar {
    /// One that we name.
    pub fn own(name: String, prior: Distribution) -> Self {
        Self { stream: "", name, prior }
    }

    /// One that the user names.
    pub fn parameter(name: String, prior: Distribution) -> Self {
        Self { stream: "parameter ", name, prior }
    }

    /// What a built-in model takes for a latent value: the logarithm, if the prior is of that.
    pub fn as_input(&self, latent: f64) -> f64 {
        let value = self.prior.value(latent);
        if self.prior.is_logarithmic() { value.ln() } else { value }
    }

    pub fn draw(&self, seed: u64, member: usize) -> f64 {
        let [low, high] = self.prior.latent_bounds();
        let stream = [self.stream, &self.name].concat();
        Draws::new(seed, &stream).member(member).normals(1)[0].clamp(low, high)
    }
}

/// A positive quantity: known if `log_sd` is 0, and otherwise with a lognormal prior.
#[derive(Clone, Copy)]
pub(crate) struct Positive {
    pub log_median: f64,
    pub log_sd: f64,
}

impl Positive {
    pub fn read(item: &Item<'_>) -> Result<Self> {
        if !item.is_table() {
            let known = item.number_where(
                "a positive number, or { median, log_sd } to estimate it",
                |value| value > 0.0,
            )?;
            return Ok(Self { log_median: known.ln(), log_sd: 0.0 });
        }
        let section = item.section(&["median", "log_sd"])?;
        Ok(Self {
            log_median: section.require("median")?.positive()?.ln(),
            log_sd: section.require("log_sd")?.positive()?,
        })
    }

    pub fn is_unknown(&self) -> bool {
        self.log_sd > 0.0
    }

    /// The unknown that it is, if it is not known.
    pub fn scalar(&self, name: String) -> Option<Scalar> {
        Distribution::lognormal(self.log_median.exp(), self.log_sd)
            .ok()
            .map(|prior| Scalar::own(name, prior))
    }

    /// The logarithm of its value, for a latent one.
    pub fn log(&self, latent: f64) -> f64 {
        self.log_median + self.log_sd * latent
    }
}

pub(super) fn read(root: &Section<'_>) -> Result<Vec<Scalar>> {
    let Some(list) = root.get("parameter") else { return Ok(Vec::new()) };
    let items = list
        .list()
        .map_err(|error| error.help("head each with [[parameter]], in double brackets"))?;
    let mut names = HashSet::new();
    let parameter = |item: &Item<'_>| {
        let section = item.section(KEYS)?;
        let place = section.require("name")?;
        let name = place.text()?;
        if name.is_empty() || name != name.trim() || name.contains(char::is_control) {
            return Err(place.expected("a name with no space at its ends"));
        } else if !names.insert(name.to_lowercase()) {
            return Err(
                place.error(format!("two parameters are named `{name}`, in one case or another"))
            );
        }
        Ok(Scalar::parameter(name.to_owned(), prior(&section, name)?))
    };
    items.iter().map(parameter).collect()
}

fn prior(section: &Section<'_>, name: &str) -> Result<Distribution> {
    let kind = section
        .require("prior")
        .map_err(|error| error.help(format!("it is one of: {}", PRIORS.join(", "))))?;
    let number = |key| section.require(key)?.number();
    let positive = |key| section.require(key)?.positive();
    let bound = |key, default| section.or(key, default, Item::number);
    let prior = match kind.choice(PRIORS)? {
        "uniform" => Distribution::uniform(number("min")?, number("max")?),
        "loguniform" => Distribution::loguniform(positive("min")?, positive("max")?),
        "lognormal" => {
            let [median, log_sd] = if section.has("mean") && !section.has("median") {
                let median = number("mean")?.exp();
                section.item.note(format!(
                    "the `mean` and `sd` of `{name}` are those of its natural logarithm, so its \
                     median is {}; `median` and `log_sd` say this more plainly",
                    format_number(median, 3)
                ));
                [median, positive("sd")?]
            } else {
                [positive("median")?, positive("log_sd")?]
            };
            Distribution::truncated_lognormal(
                median,
                log_sd,
                bound("min", 0.0)?,
                bound("max", f64::INFINITY)?,
            )
        }
        "truncated-normal" if !section.has("min") && !section.has("max") => {
            return Err(kind.error("a truncated normal needs `min`, `max` or both"));
        }
        _ => Distribution::truncated_normal(
            number("mean")?,
            positive("sd")?,
            bound("min", f64::NEG_INFINITY)?,
            bound("max", f64::INFINITY)?,
        ),
    };
    prior.map_err(|error| section.item.error(format!("in the prior of `{name}`, {error}")))
}
