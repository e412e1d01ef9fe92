//! The field and the scalars as one prior, and what follows from that: matched draws, a
//! localisation, and the method that suits them.

use enkf_core::{Ensemble, Localisation, MethodKind, Recommendation};
use enkf_traits::{Parameterisation, Prior};

use super::Problem;
use super::field::Field;
use crate::error::{Error, Result};

/// These show the prior's correlation length well enough.
const SAMPLE: usize = 32;

type Places = Vec<Option<[f64; 2]>>;

/// A member's coefficients are the field's, and then the scalars' latent values.
struct Whole<'a> {
    field: &'a Field,
    own_coefficients: usize,
}

impl Prior for Whole<'_> {
    fn coefficient_len(&self) -> usize {
        self.own_coefficients + self.field.unknowns.scalars().len()
    }

    fn member_len(&self) -> usize {
        self.field.unknowns.input_len()
    }

    fn realise(&self, coefficients: &[f64], member: &mut [f64]) {
        let (own, latents) = coefficients.split_at(self.own_coefficients);
        let (block, scalars) = member.split_at_mut(self.field.unknowns.block_len());
        self.field.realise(own, block);
        scalars.copy_from_slice(latents);
    }
}

impl Problem {
    /// `None` if the draws are not to be matched.
    pub(super) fn matched_members(&self, members: usize) -> Option<Result<Ensemble>> {
        let own_coefficients = self.field.coefficient_len().filter(|_| self.is_matched)?;
        let whole = Whole { field: &self.field, own_coefficients };
        Some(Ensemble::matched(&whole, members, self.seed).map_err(Error::input))
    }

    /// The number of directions in which the prior varies.
    pub(crate) fn dimension(&self) -> usize {
        self.field.dimension() + self.field.unknowns.scalars().len()
    }

    /// The places of the unknowns and of the data that are fitted, or why there are none.
    pub(super) fn positions(&self) -> std::result::Result<[Places; 2], &'static str> {
        let Self { model, field, data, .. } = self;
        if model.domain.is_empty() || field.unknowns.learns_length() {
            return Err("the unknowns have no positions");
        } else if data.positions.iter().all(Option::is_none) {
            return Err("the data have no x and y");
        }
        let cells = model.domain.centres().into_iter().cycle().take(field.unknowns.cells).map(Some);
        let unknowns = cells.chain(field.unknowns.scalars().iter().map(|_| None)).collect();
        Ok([unknowns, data.fitted.iter().map(|&row| data.positions[row]).collect()])
    }

    pub(super) fn automatic_localisation(&self) -> Result<Option<Localisation>> {
        let [unknowns, data] = self.positions().unwrap_or_default();
        let sample = self.first_members(self.members.min(SAMPLE))?;
        // Inactive cells say nothing of the prior, and in the user's own fields hold no values.
        let weights = self.model.domain.weights();
        let cells = if unknowns.is_empty() { 0 } else { self.field.unknowns.cells };
        let members = sample.members();
        let mut values = sample.into_vec();
        for member in values.chunks_mut(self.field.unknowns.input_len()) {
            let weighted = member[..cells].iter_mut().zip(weights.iter().cycle());
            weighted.filter(|(_, weight)| **weight == 0.0).for_each(|(value, _)| *value = 0.0);
        }
        let sample = Ensemble::new(members, values).map_err(Error::input)?;
        Localisation::automatic(&sample, self.members, self.dimension(), &unknowns, &data)
            .map_err(Error::input)
    }

    /// The `[method]` that suits this problem, and what else might.
    pub(crate) fn recommendation(&self) -> String {
        let defaults = self.model.kind.method_defaults();
        if let Some(kind) = defaults.kind.filter(|_| defaults.are_advised) {
            let members = defaults.members.map(|members| format!(", members = {members}"));
            return format!("kind = \"{}\"{}", kind.name(), members.unwrap_or_default());
        }
        let has_phases = self.field.unknowns.level_set.is_some();
        let dimension = self.dimension();
        let Recommendation { kind, members, is_localised, .. } =
            Recommendation::new(dimension, self.positions().is_ok(), has_phases);
        let members = self.given_members().map_or(members, |given| given.min(members));
        if kind.holds_prior() && members <= dimension {
            // The user's own members do not span the prior, as that method needs.
            return format!("kind = \"es-mda\", members = {members}, cross_validate = true");
        }
        let mut line = format!("kind = \"{}\", members = {members}", kind.name());
        if is_localised {
            line += ", localisation = \"auto\"";
        }
        if kind == MethodKind::GaussNewton {
            line += &format!(
                " ({} runs an iteration). If the model is noisy or has false minima, \"iterated\" \
                 with {} members",
                dimension + 1,
                MethodKind::Iterated.usual_members(dimension)
            );
        }
        line
    }

    /// The size of the user's own ensemble.
    pub(super) fn given_members(&self) -> Option<usize> {
        let started = self.start.iter().map(super::start::Start::members);
        self.field.given_members().into_iter().chain(started).min()
    }
}
