//! The keys of a Gaussian prior, wherever a problem file states one.

use enkf_plot::format_number;
use enkf_traits::{Grid, Prior};
use random_fields::{FieldKind, FieldPrior, GaussianField, Length, Places};

use crate::document::{Item, Section};
use crate::error::{Error, Result};
use crate::memory;

/// The keys whose ranges are left for the prior to check.
const SHAPE_KEYS: &[&str] = &["smoothness", "theta", "margin"];
/// An error in the covariance below this share of the variance is lost in any ensemble's sampling.
const NOTABLE_ERROR: f64 = 0.005;
/// The modes that are tried in place of a field that cannot be sampled exactly.
const ADVISED_MODES: usize = 200;

/// `prior`, which is one of `names`; `None` if that name is of no Gaussian prior.
pub(crate) fn read_kind(
    section: &Section<'_>,
    names: &[&'static str],
) -> Result<Option<FieldKind>> {
    let item = section
        .require("prior")
        .map_err(|error| error.help(format!("it is one of: {}", names.join(", "))))?;
    Ok(FieldKind::named(item.choice(names)?))
}

/// The field for a length that is known, with a warning if it is not sampled exactly.
pub(crate) fn build(
    prior: &FieldPrior,
    section: &Section<'_>,
    region: &Grid,
    places: Places<'_>,
) -> Result<GaussianField> {
    memory::check(prior.bytes(places), "finding this many modes")
        .map_err(|error| section.item.blame(error))?;
    let field =
        prior.build(region, places).map_err(|error| blame(&error, section, &section.item))?;
    if let Some(error) = field.covariance_error().filter(|&error| error > NOTABLE_ERROR) {
        let remedy = match field.is_bettered_by_modes(region, ADVISED_MODES) {
            true => format!("Set `field.modes = {ADVISED_MODES}` instead"),
            false => "If that matters, shorten it".to_owned(),
        };
        warn_of_error(section, error, &remedy);
    }
    Ok(field)
}

pub(crate) fn warn_of_error(section: &Section<'_>, error: f64, remedy: &str) {
    section.item.note(format!(
        "`field.length` is too long to sample exactly: the covariance is off by up to {}%. \
         {remedy}",
        format_number(100.0 * error, 2)
    ));
}

pub(crate) fn describe(kind: FieldKind, field: &GaussianField) -> String {
    let name = kind.name();
    let Some(share) = field.variance_kept() else { return name.to_owned() };
    let modes = field.coefficient_len();
    format!("{name}, {modes} modes with {:.1}% of the variance", 100.0 * share)
}

/// Reads only the keys that the prior uses, so that any other is reported as having no effect.
pub(crate) fn read_keys(kind: FieldKind, section: &Section<'_>) -> Result<FieldPrior> {
    let mut prior = FieldPrior::new(kind);
    // An sd that is "auto" is part of the trend.
    prior.sd = section.get("sd").filter(|sd| !sd.is_text()).map(|sd| sd.positive()).transpose()?;
    if prior.uses("length") {
        prior.length = Some(read_length(kind, &section.require("length")?)?);
    }
    if prior.uses("angle") {
        prior.angle = section.optional("angle", Item::number)?;
    }
    if prior.uses("modes") {
        prior.modes = section.optional("modes", |item| item.count(1, prior.most_modes()))?;
    }
    // What is no number stands as NaN, which the prior refuses with the range that it expects.
    let shape = |prior: &FieldPrior, key| {
        let item = if prior.uses(key) { section.get(key) } else { None };
        item.map(|item| item.number().unwrap_or(f64::NAN))
    };
    prior.smoothness = shape(&prior, "smoothness");
    prior.theta = shape(&prior, "theta");
    prior.margin = shape(&prior, "margin");
    Ok(prior)
}

fn read_length(kind: FieldKind, item: &Item<'_>) -> Result<Length> {
    if item.is_table() {
        let range = item.section(&["min", "max"])?;
        let min = range.require("min")?.positive()?;
        let max = range.require("max")?.positive()?;
        return Ok(Length::Learnt([min, max]));
    }
    let forms = match kind {
        FieldKind::WhittleMatern => "a positive number, or { min, max } to estimate it",
        _ if item.is_list() => return item.pair(Item::positive).map(Length::AlongAcross),
        _ => "a positive number, [along, across], or { min, max } to estimate it",
    };
    item.number_where(forms, |length| length > 0.0).map(Length::Isotropic)
}

/// Points at the key whose value the prior refused, or else at `culprit`.
pub(crate) fn blame(
    error: &random_fields::Error,
    section: &Section<'_>,
    culprit: &Item<'_>,
) -> Error {
    if let random_fields::Error::Value { what: key, expected, .. } = error
        && SHAPE_KEYS.contains(key)
        && let Some(item) = section.get(key)
    {
        return item.expected(expected);
    }
    culprit.error(error)
}
