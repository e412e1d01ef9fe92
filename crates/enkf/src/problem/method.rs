//! `[method]`.

use enkf_core::{Localisation, Settings, Step, Update};
use enkf_formats::NamedColumns;

use super::{Data, Model, Unknowns};
use crate::document::{Item, Section, read_table_bytes};
use crate::error::{Error, Result};

const KEYS: &[&str] = &[
    "kind",
    "members",
    "rho",
    "tau",
    "pace",
    "steps",
    "alphas",
    "update",
    "localisation",
    "inflation",
    "start",
    "difference_step",
    "max_iterations",
    "stall_window",
    "max_failed_share",
];
const KINDS: &[&str] =
    &["regularizing", "tempered", "es-mda", "unregularized", "levenberg-marquardt"];
const MOST_MEMBERS: usize = 1_000_000;
/// A starting value on a bound is moved in to the latent value at which 1 in 4000 lie beyond it.
const LATENT_OF_A_BOUND: f64 = 3.5;

fn section<'a>(root: &Section<'a>) -> Result<Section<'a>> {
    root.get("method").map_or_else(|| Ok(root.emptied()), |item| item.section(KEYS))
}

/// The settings and the number of members. `given` is the size of the user's own ensemble.
pub(super) fn read(
    root: &Section<'_>,
    seed: u64,
    given: Option<usize>,
    model: &Model,
) -> Result<(Settings, usize)> {
    let section = section(root)?;
    let pest = model.pest().map(|case| &case.options);
    let noptmax = pest.and_then(|options| options.iterations);
    let kind =
        section.or("kind", if pest.is_some() { "es-mda" } else { "regularizing" }, |item| {
            item.choice(KINDS)
        })?;
    let mut settings = match kind {
        "tempered" => {
            let mut settings = Settings::tempered();
            settings.step = Step::Tempered { pace: section.or("pace", 1.0, Item::positive)? };
            settings
        }
        "es-mda" => scheduled(&section, noptmax)?,
        _ => with_discrepancy_rule(&section, kind)?,
    };
    if !settings.step.uses_noise_level()
        && section.or("update", "perturbed", |item| item.choice(&["perturbed", "square-root"]))?
            == "square-root"
    {
        settings.update = Update::SquareRoot;
    }
    if kind != "levenberg-marquardt" {
        settings.inflation = section.or("inflation", 1.0, |item| {
            item.number_where("from 1 to 2", |factor| (1.0..=2.0).contains(&factor))
        })?;
    }
    if let Some(noptmax @ ..=0) = noptmax.filter(|_| {
        !["max_iterations", "steps", "alphas", "kind"].iter().any(|key| section.has(key))
    }) {
        section.item.note(format!(
            "NOPTMAX is {noptmax}, so only the prior is evaluated: to calibrate, raise it or add \
             --set method.steps=4"
        ));
        settings.max_iterations = 0;
    }
    settings.seed = seed;
    settings.max_iterations =
        section.or("max_iterations", settings.max_iterations, |item| item.count(0, 1_000_000))?;
    let share =
        |item: &Item<'_>| item.number_where("from 0 to 1", |share| (0.0..=1.0).contains(&share));
    settings.max_failed_share = section.or("max_failed_share", settings.max_failed_share, share)?;

    let most = given.unwrap_or(MOST_MEMBERS);
    let usual = if model.pde().is_some() { 200 } else { 50 };
    let members = pest.and_then(|options| options.members).or(given).unwrap_or(usual).min(most);
    Ok((settings, section.or("members", members, |item| item.count(2, most))?))
}

fn with_discrepancy_rule(section: &Section<'_>, kind: &str) -> Result<Settings> {
    let rho = section.or("rho", 0.7, |item| {
        item.number_where("between 0 and 1", |rho| rho > 1e-9 && rho < 1.0)
    })?;
    let mut settings = if kind == "unregularized" {
        Settings::unregularized()
    } else {
        Settings::regularizing(rho)
    };
    if kind == "levenberg-marquardt" {
        let share = |item: &Item<'_>| {
            item.number_where("from 1e-12 to 1", |step| (1e-12..=1.0).contains(&step))
        };
        settings.update = Update::Linearised { step: section.or("difference_step", 1e-3, share)? };
    }
    settings.tau =
        section.or("tau", 1.0 / rho, |item| item.number_where("1 or more", |tau| tau >= 1.0))?;
    if let Some(window) = section.optional("stall_window", |item| item.count(0, 1_000_000))? {
        settings.stall_window = (window > 0).then_some(window);
    }
    Ok(settings)
}

/// Equal steps, or the user's own. A PEST case gets NOPTMAX steps that double, since its prior
/// often lies far from its data.
fn scheduled(section: &Section<'_>, noptmax: Option<i64>) -> Result<Settings> {
    let alphas = match (section.get("alphas"), noptmax) {
        (Some(item), _) => item.each(Item::positive)?,
        (None, Some(noptmax @ 1..)) if !section.has("steps") => {
            let steps = noptmax.min(12) as i32;
            (0..steps).map(|step| (2f64.powi(steps) - 1.0) / 2f64.powi(step)).collect()
        }
        (None, _) => {
            return Ok(Settings::es_mda(section.or("steps", 4, |item| item.count(1, 1000))?));
        }
    };
    let mut settings = Settings::es_mda(alphas.len());
    settings.step = Step::Scheduled { alphas };
    settings.check().map_err(|error| {
        section.get("alphas").unwrap_or_else(|| section.item.clone()).error(error)
    })?;
    Ok(settings)
}

pub(super) fn localisation(
    root: &Section<'_>,
    settings: &Settings,
    model: &Model,
    unknowns: &Unknowns,
    data: &Data,
) -> Result<Option<Localisation>> {
    if matches!(settings.update, Update::Linearised { .. }) {
        return Ok(None);
    }
    let Some(item) = section(root)?.get("localisation") else {
        return Ok(model
            .pest()
            .filter(|case| case.options.is_localised)
            .map(|_| Localisation::adaptive()));
    };
    if item.is_text() {
        return Ok((item.choice(&["adaptive", "none"])? == "adaptive").then(Localisation::adaptive));
    }
    let radius = item.number_where("a radius, \"adaptive\" or \"none\"", |radius| radius > 0.0)?;
    let unplaced = if model.domain.is_empty() || unknowns.learns_length() {
        "the unknowns have no positions"
    } else if data.positions.iter().all(Option::is_none) {
        "the data have no x and y"
    } else {
        let cells = model.domain.centres().into_iter().map(Some);
        let places: Vec<_> = cells.chain(unknowns.scalars().iter().map(|_| None)).collect();
        let data: Vec<_> = data.fitted.iter().map(|&row| data.positions[row]).collect();
        return Localisation::by_distance(radius, &places, &data)
            .map(Some)
            .map_err(|error| item.error(error));
    };
    Err(item
        .error(format!("a radius cannot be used, since {unplaced}"))
        .help("use localisation = \"adaptive\""))
}

/// The latent values of each of the model's parameters, from the user's table of members.
pub(super) fn start(root: &Section<'_>, model: &Model) -> Result<Option<Vec<Vec<f64>>>> {
    if model.parameters.is_empty() {
        return Ok(None);
    }
    let stated = model.pest().and_then(|case| {
        Some(enkf_external::pest::locate(&case.folder, case.options.first_ensemble.as_ref()?))
    });
    let stated = stated.filter(|path| path.exists() || model.check_ready().is_ok());
    let Some(path) = section(root)?.optional("start", Item::path)?.or(stated) else {
        return Ok(None);
    };
    let names: Vec<&str> = model.parameters.iter().map(|scalar| &*scalar.name).collect();
    let bytes = read_table_bytes(&path)?;
    let table =
        NamedColumns::parse(&bytes, &names).map_err(|error| Error::from_format(&path, &error))?;
    if table.lines.len() < 2 {
        return Err(Error::in_file(&path, None, "expected a row for each of 2 or more members"));
    }
    if let Some(name) = restated_fixed_parameter(model, &bytes) {
        root.item.note(format!(
            "{}: fixed parameters such as `{name}` keep the control file's values, not these",
            path.display()
        ));
    }
    let latents = |(scalar, values): (&super::Scalar, &Vec<f64>)| {
        let latent = |(member, &value): (usize, &f64)| match scalar.prior.latent(value) {
            Some(latent) if latent.is_finite() => Ok(latent),
            Some(latent) if value != 0.0 || !scalar.prior.is_logarithmic() => {
                Ok(LATENT_OF_A_BOUND.copysign(latent))
            }
            _ => {
                let [min, max] = scalar.prior.bounds();
                let problem = format!(
                    "member {member} has `{}` = {value}, outside its bounds of {min} and {max}",
                    scalar.name
                );
                Err(Error::in_file(&path, Some(table.lines[member]), problem))
            }
        };
        values.iter().enumerate().map(latent).collect()
    };
    model.parameters.iter().zip(&table.columns).map(latents).collect::<Result<_>>().map(Some)
}

/// The first fixed parameter to which a table of members gives another value.
fn restated_fixed_parameter<'m>(model: &'m Model, table: &[u8]) -> Option<&'m str> {
    let fixed = model.program()?.exchange.inputs().iter().filter(|input| input.parameter.is_none());
    let names: Vec<&str> = fixed.clone().map(|input| &*input.name).collect();
    if names.is_empty() {
        return None;
    }
    let stated = NamedColumns::parse(table, &names).ok()?;
    let (input, _) = fixed.zip(&stated.columns).find(|(input, values)| {
        values.iter().any(|value| (value - input.factor).abs() > 1e-5 * input.factor.abs())
    })?;
    Some(&input.name)
}
