//! The parameters of a control file, as priors and as the model's inputs.

use std::f64::consts::LN_10;

use enkf_external::Input;
use enkf_external::pest::{Control, Parameter, Transform};
use enkf_formats::NamedColumns;
use random_fields::Distribution;

use crate::document::Edition;
use crate::models::Scalar;

use super::members::ROUNDING;

/// PEST++ takes the bounds to lie this many sds apart.
const SIGMA_RANGE: f64 = 4.0;
/// Bounds further apart than these stand for "unbounded", and say nothing of the spread: as a
/// ratio for a logarithm, and otherwise in units of the starting value.
const WIDEST_RATIO: f64 = 1e8;
const WIDEST_RANGE: f64 = 1e4;

/// The adjustable parameters, and how all follow from them.
pub(super) fn read(
    control: &Control,
    edition: Edition,
) -> Result<(Vec<Scalar>, Vec<Input>), String> {
    let sigma_range = control.options.sigma_range.unwrap_or(SIGMA_RANGE);
    let mut scalars = Vec::new();
    let mut places = Vec::new();
    let bounds = bounds(control, edition);
    for (parameter, &bounds) in control.parameters.iter().zip(&bounds) {
        places.push(is_adjustable(parameter).then_some(scalars.len()));
        if is_adjustable(parameter) {
            let name = &parameter.name;
            let prior = prior(parameter, bounds, sigma_range, edition)
                .map_err(|error| format!("in the prior of `{name}`, {error}"))?;
            scalars.push(Scalar::parameter(name.clone(), prior));
        }
    }
    let input = |(own, parameter): (usize, &Parameter)| {
        let (leader, factor) = match parameter.transform {
            Transform::Fixed => (None, parameter.value),
            Transform::Tied(parent) => {
                (places[parent], parameter.value / control.parameters[parent].value)
            }
            _ => (places[own], 1.0),
        };
        Input {
            name: parameter.name.clone(),
            parameter: leader,
            factor,
            scale_and_offset: parameter.scale_and_offset,
        }
    };
    Ok((scalars, control.parameters.iter().enumerate().map(input).collect()))
}

/// The bounds that each parameter is held within.
fn bounds(control: &Control, edition: Edition) -> Vec<[f64; 2]> {
    let all = &control.parameters;
    let mut bounds: Vec<[f64; 2]> = all.iter().map(|parameter| parameter.bounds).collect();
    if edition != Edition::First && control.options.ignores_bounds {
        bounds.fill([f64::NEG_INFINITY, f64::INFINITY]);
    } else if edition != Edition::First && control.options.bounds_ties {
        for tied in all.iter().filter(|parameter| parameter.value != 0.0) {
            let Transform::Tied(parent) = tied.transform else { continue };
            let [a, b] = tied.bounds.map(|bound| bound * all[parent].value / tied.value);
            let [low, high] = bounds[parent];
            bounds[parent] = [low.max(a.min(b)), high.min(a.max(b))];
        }
    }
    bounds
}

/// Whether its prior comes from bounds that are too wide to be meant so.
pub(super) fn is_vague(parameter: &Parameter) -> bool {
    let [low, high] = parameter.bounds;
    let is_wide = match parameter.transform {
        Transform::Log => high / low > WIDEST_RATIO,
        _ => (high - low) / parameter.value.abs().max(1.0) > WIDEST_RANGE,
    };
    is_adjustable(parameter) && parameter.sd.is_none() && is_wide
}

/// The first fixed parameter to which a table of members gives another value.
pub(super) fn restated_fixed<'a>(inputs: &'a [Input], table: &[u8]) -> Option<&'a str> {
    let fixed: Vec<&Input> = inputs.iter().filter(|input| input.parameter.is_none()).collect();
    if fixed.is_empty() {
        return None;
    }
    let names: Vec<&str> = fixed.iter().map(|input| &*input.name).collect();
    let stated = NamedColumns::parse(table, &names).ok()?;
    let is_restated = |(input, values): &(&Input, &Vec<f64>)| {
        values.iter().any(|value| (value - input.factor).abs() > ROUNDING * input.factor.abs())
    };
    let (input, _) = fixed.into_iter().zip(&stated.columns).find(is_restated)?;
    Some(&input.name)
}

pub(super) fn is_adjustable(parameter: &Parameter) -> bool {
    matches!(parameter.transform, Transform::None | Transform::Log)
}

fn prior(
    parameter: &Parameter,
    [least, most]: [f64; 2],
    sigma_range: f64,
    edition: Edition,
) -> Result<Distribution, random_fields::Error> {
    let &Parameter { value, bounds: [low, high], sd, .. } = parameter;
    let is_log = parameter.transform == Transform::Log;
    let sd = match sd {
        Some(sd) if is_log => sd * LN_10,
        Some(sd) => sd,
        None if is_log => (high.ln() - low.ln()) / sigma_range,
        None => (high - low) / sigma_range,
    };
    match (edition, is_log) {
        (Edition::First, true) => Distribution::truncated_lognormal(value, sd, low, high),
        (Edition::First, false) => Distribution::truncated_normal(value, sd, low, high),
        (_, true) if most.is_infinite() => Distribution::lognormal(value, sd),
        (_, false) if most.is_infinite() => Distribution::normal(value, sd),
        (_, true) => Distribution::loguniform(least, most)?.clipped_normal(value.ln(), sd),
        (_, false) => Distribution::uniform(least, most)?.clipped_normal(value, sd),
    }
}
