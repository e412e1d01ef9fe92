//! Gives the members back the spread that chance has taken from them. The probes measure it: the
//! data know nothing of those, so all that they lose is sampling error.

use crate::statistics::root_mean_square;
use crate::tapered::centred;
use crate::{Inversion, step};

/// More than this in one update throws a bent model off its fit.
const MOST_WIDENING: f64 = 1.2;
/// The data must have at least half their weight still to come.
const MOST_WEIGHT: f64 = 0.5;

impl Inversion {
    /// Follows an update with this `alpha`. Only early ones are made good, since those that come
    /// after must take the spread out again where the data do inform.
    pub(crate) fn restore_spread(&mut self, alpha: f64, survivors: &[usize]) {
        let is_late = step::weight(&self.history) + alpha.recip() > MOST_WEIGHT;
        let probes = self.outset.as_mut().and_then(|outset| outset.probes.as_mut());
        let Some(probes) = probes.filter(|_| step::is_early(&self.history) && !is_late) else {
            return;
        };
        let (_, lengths) = centred(probes.matrix_mut().as_ref(), survivors);
        let sd = root_mean_square(lengths.into_iter()) / (survivors.len() as f64 - 1.0).sqrt();
        let factor = sd.recip().clamp(1.0, MOST_WIDENING);
        probes.scale_spread(factor);

        let taper = self.settings.localisation.as_ref().map(|localisation| &localisation.0);
        let moves = |&unknown: &usize| !taper.is_some_and(|taper| taper.holds_still(unknown));
        let moving: Vec<usize> = (0..self.ensemble.member_len()).filter(moves).collect();
        let mut shares = vec![0.0; self.ensemble.members()];
        survivors.iter().for_each(|&member| shares[member] = (survivors.len() as f64).recip());
        let mean = self.ensemble.combined(Some(&shares));
        for mut member in self.ensemble.matrix_mut().col_iter_mut() {
            moving.iter().for_each(|&at| member[at] = mean[at] + factor * (member[at] - mean[at]));
        }
    }
}
