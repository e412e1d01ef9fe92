//! The keys that say what a frame's values are, and the words for what they were found to be.

use pde_cem::{Form, Omitted, Order, Sign, Stated};

use crate::document::{Item, Section};
use crate::error::Result;

pub(super) fn stated(data: &Section<'_>, is_normalised: bool) -> Result<Stated> {
    let mut stated = Stated::default();
    stated.order = data.optional("order", |item| match item.choice(&["fixed", "rotating"])? {
        "fixed" => Ok(Order::Fixed),
        _ => Ok(Order::Rotating),
    })?;
    let signs = ["as-given", "reversed", "magnitudes"];
    stated.sign = data.optional("sign", |item| match item.choice(&signs)? {
        "as-given" => Ok(Sign::AsGiven),
        "reversed" => Ok(Sign::Reversed),
        _ => Ok(Sign::Magnitudes),
    })?;
    // No ratio cancels a contact that has changed.
    stated.uses_driven =
        data.optional("use_driven", Item::flag)?.or(is_normalised.then_some(false));
    stated.is_from_ground = data.optional("common_ground", Item::flag)?;
    Ok(stated)
}

/// How a frame differs from the model's voltages, if it does.
pub(super) fn describe(form: Form) -> Vec<&'static str> {
    let parts = [
        (form.is_complex, "complex, of which the part in phase is used"),
        (form.is_from_ground, "from a common ground, whose offset is taken away"),
        (form.order == Order::Rotating, "in rotating order, from the driving electrode"),
        (form.is_transposed, "channel by channel"),
        (form.omitted == Omitted::Driven, "without the driven channels"),
        (form.omitted == Omitted::DrivenAndReciprocal, "without driven or reciprocal channels"),
        (form.has_zeroed_driven, "with zeros on the driven channels, taken as not measured"),
        (form.has_ignored_driven, "with driven channels that are not used (see `data.use_driven`)"),
        (form.sign == Sign::Reversed, "with the sign reversed"),
        (form.sign == Sign::Magnitudes, "magnitudes, which take the signs of a uniform body"),
    ];
    parts.into_iter().filter_map(|(holds, words)| holds.then_some(words)).collect()
}
