//! `[method]`, which fills in a [`Method`].

use enkf_core::{Localisation, Method, MethodKind, Settings, Step, Update};

use super::{Problem, Unknowns, initial};
use crate::document::{Item, Section};
use crate::error::{Error, Result};
use crate::models::{Cast, Casting, MethodDefaults, Model};

const KEYS: &[&str] = &[
    "kind",
    "members",
    "rho",
    "tau",
    "pace",
    "steps",
    "alphas",
    "update",
    "cross_validate",
    "localisation",
    "inflation",
    "start",
    "difference_step",
    "max_iterations",
    "stall_window",
    "max_failed_share",
    "learn_noise",
    "robust",
    "check_estimate",
    "draws",
    "initial",
    "linear",
];
/// Of members or iterations. More is surely a slip.
const MOST: usize = 1_000_000;
/// Runs of a built-in model are cheap, and those of a user's own may not be.
const BUILT_IN_MEMBERS: usize = 200;
const OUTSIDE_MEMBERS: usize = 50;

/// The user's choices, and what the model's own files say where the user is silent.
pub(super) struct Choices<'a> {
    pub section: Section<'a>,
    pub defaults: MethodDefaults,
}

impl<'a> Choices<'a> {
    pub fn of(root: &Section<'a>, model: &Model) -> Result<Self> {
        Ok(Self {
            section: root.or("method", root.emptied(), |item| item.section(KEYS))?,
            defaults: model.kind.method_defaults(),
        })
    }

    fn is_survey(&self) -> bool {
        let keys = ["max_iterations", "steps", "alphas", "kind"];
        self.defaults.prior_only.is_some() && !keys.iter().any(|key| self.section.has(key))
    }

    /// Lets the model's own files choose the first members.
    pub fn cast(&self, model: &mut Model, seed: u64) -> Result<Cast> {
        if !model.kind.has_editions() {
            return Ok(Cast::default());
        }
        let Method { kind, update, .. } = self.method()?;
        let spanning = kind.holds_prior().then(|| kind.usual_members(model.parameters.len()));
        let casting = Casting {
            members: self.section.optional("members", |item| item.count(2, MOST))?,
            usual_members: spanning.unwrap_or(OUTSIDE_MEMBERS),
            seed,
            start: self.section.optional("start", Item::path)?,
            keeps_members: !kind.holds_prior() && !kind.uses("difference_step"),
            is_perturbed: kind.uses("update") && update != Some(Update::SquareRoot),
            is_survey: self.is_survey(),
            note: &|note| self.section.item.note(note),
        };
        let cast = model.kind.cast(&casting, &model.parameters)?;
        if cast.localisation.is_some() && !kind.uses("localisation") {
            let problem = format!("the method `{}` cannot use the model's localizer", kind.name());
            return Err(
                Error::input(problem).help("use es-mda or tempered, or remove the localizer")
            );
        }
        Ok(cast)
    }

    /// All but the localisation, which needs the data.
    pub fn settings(
        &self,
        seed: u64,
        unknowns: &Unknowns,
        model: &Model,
    ) -> Result<(MethodKind, Settings)> {
        let section = &self.section;
        let mut method = self.method()?;
        method.seed = Some(seed);
        if method.kind.uses("initial") {
            method.initial =
                section.optional("initial", |item| initial::read(item, unknowns, model))?;
        }
        if let Some(note) = self.defaults.prior_only.clone().filter(|_| self.is_survey()) {
            section.item.note(note);
            method.max_iterations = Some(0);
        }
        let settings = method.settings().map_err(|error| {
            if let enkf_core::Error::Value { what, expected, .. } = &error
                && let Some(item) = section.get(what)
            {
                return item.expected(expected);
            }
            section.get("alphas").unwrap_or_else(|| section.item.clone()).error(error)
        })?;
        Ok((method.kind, settings))
    }

    /// Keys that the kind does not use are left unread, and so draw a warning.
    fn method(&self) -> Result<Method> {
        let learns_noise = self.section.optional("learn_noise", Item::flag)?;
        let usual = self.defaults.kind.unwrap_or_default();
        let is_unfit = learns_noise == Some(true) && !usual.uses("learn_noise");
        let usual = if is_unfit { MethodKind::Tempered } else { usual };
        let kind = self.section.or("kind", usual, read_kind)?;
        let learn_noise =
            learns_noise.unwrap_or(self.defaults.learns_noise && kind.uses("learn_noise"));
        let get = |key| kind.uses(key).then(|| self.section.get(key)).flatten();
        let number = |key| get(key).map(|item| item.number()).transpose();
        let count = |key| get(key).map(|item| item.count(0, MOST)).transpose();

        let mut method = Method::new(kind);
        method.rho = number("rho")?;
        method.tau = number("tau")?;
        method.pace = number("pace")?;
        method.alphas = get("alphas").map(|item| item.each(Item::positive)).transpose()?;
        if method.alphas.is_none() {
            method.steps = count("steps")?;
        }
        if kind.uses("alphas") && method.alphas.is_none() && method.steps.is_none() {
            method.alphas.clone_from(&self.defaults.alphas);
        }
        method.update = get("update").map(|item| read_update(&item)).transpose()?;
        method.update = method.update.or(self.defaults.update);
        method.cross_validate = get("cross_validate").map_or(Ok(false), |item| item.flag())?;
        method.inflation = number("inflation")?;
        method.difference_step = number("difference_step")?;
        method.max_iterations = count("max_iterations")?;
        method.stall_window = count("stall_window")?;
        method.max_failed_share = number("max_failed_share")?;
        method.learn_noise = learn_noise;
        method.robust = self.section.or("robust", false, Item::flag)?;
        Ok(method)
    }

    /// `given` is the size of the user's own ensemble, and `spanning` what the method would choose.
    pub fn members(
        &self,
        given: Option<usize>,
        spanning: Option<usize>,
        model: &Model,
    ) -> Result<usize> {
        let most = given.unwrap_or(MOST);
        let usual = if model.solver().is_some() { BUILT_IN_MEMBERS } else { OUTSIDE_MEMBERS };
        let default = self.defaults.members.or(given).or(spanning).unwrap_or(usual).min(most);
        self.section.or("members", default, |item| item.count(2, most))
    }

    pub fn is_matched(&self, kind: MethodKind) -> Result<bool> {
        let read = |item: &Item<'_>| Ok(item.choice(&["matched", "random"])? == "matched");
        self.section.or("draws", kind.holds_prior() || self.defaults.is_matched, read)
    }

    /// For members that are fewer than the unknowns. No later step mends what the rough gains of
    /// the last one miss, so that one is no longer than the others.
    pub fn guard_spread(&self, settings: &mut Settings) {
        let is_open = self.defaults.guards_spread && !self.section.has("cross_validate");
        if !is_open || settings.update != Update::Perturbed {
            return;
        }
        settings.cross_validate = true;
        if let Step::Scheduled { alphas } = &mut settings.step
            && !self.section.has("alphas")
        {
            *alphas = vec![alphas.len() as f64; alphas.len()];
        }
    }

    pub fn localisation(&self, problem: &Problem) -> Result<Option<Localisation>> {
        let adaptive = self.defaults.is_localised.then(Localisation::adaptive);
        let usual = problem.cast.localisation.clone().or(adaptive);
        let Some(item) = self.section.get("localisation") else { return Ok(usual) };
        if item.is_text() {
            return match item.choice(&["auto", "adaptive", "none"])? {
                "auto" if self.defaults.are_advised => Ok(usual),
                "auto" => problem.automatic_localisation(),
                name => Ok((name == "adaptive").then(Localisation::adaptive)),
            };
        }
        let forms = "a radius, \"auto\", \"adaptive\" or \"none\"";
        let radius = item.number_where(forms, |radius| radius > 0.0)?;
        let [unknowns, data] = problem.positions().map_err(|reason| {
            item.error(format!("a radius cannot be used, since {reason}"))
                .help("use localisation = \"adaptive\"")
        })?;
        let localisation = Localisation::by_distance(radius, &unknowns, &data);
        localisation.map(Some).map_err(|error| item.error(error))
    }
}

fn read_kind(item: &Item<'_>) -> Result<MethodKind> {
    let names: Vec<&str> = MethodKind::ALL.iter().map(|kind| kind.name()).collect();
    Ok(MethodKind::named(item.choice(&names)?).expect("the choices are the kinds"))
}

fn read_update(item: &Item<'_>) -> Result<Update> {
    Ok(match item.choice(&["perturbed", "square-root"])? {
        "perturbed" => Update::Perturbed,
        _ => Update::SquareRoot,
    })
}
