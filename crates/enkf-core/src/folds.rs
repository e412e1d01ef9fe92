//! Cross-validation of the update (Houtekamer and Mitchell, 1998).
//!
//! A gain suits the members that it was made from better than it suits the truth, so few members
//! end closer to each other than to it. Here each fold of the members moves by the gain of the
//! others. A member is then as new to its gain as the truth is, and errs as much.

use crate::analysis::Analysis;
use crate::{Error, Observations, Predictions, Settings, Update};

/// With more folds the gains differ less, and cost more. Each is made from 80% of the members.
const FOLDS: usize = 5;
/// Fewer members than this have none to spare.
const LEAST_MEMBERS: usize = 2 * FOLDS;

/// Some members, and the others whose gain moves them.
pub(crate) struct Fold {
    pub held_out: Vec<usize>,
    others: Vec<usize>,
}

impl Fold {
    /// Deals out the `survivors`. There are no folds if the update is not cross-validated.
    pub fn deal(survivors: &[usize], settings: &Settings) -> Vec<Self> {
        if !settings.cross_validate || survivors.len() < LEAST_MEMBERS {
            return Vec::new();
        }
        let fold = |fold: usize| {
            let held_out: Vec<usize> = survivors[fold..].iter().step_by(FOLDS).copied().collect();
            let is_other = |member: &usize| held_out.binary_search(member).is_err();
            let others = survivors.iter().copied().filter(is_other).collect();
            Self { held_out, others }
        };
        (0..FOLDS).map(fold).collect()
    }

    /// The statistics of the others.
    pub fn analysis(
        &self,
        predictions: &Predictions,
        observations: &Observations,
    ) -> Result<Analysis<'_>, Error> {
        Analysis::new(predictions, &self.others, observations, Update::Perturbed)
    }
}
