//! Puts the uniform fit and the wiring check in words.

use enkf_plot::format_number;
use enkf_traits::ForwardModel;
use pde_cem::{Miswiring, Numbering, Setup};

use super::Tank;

/// Inclusions seldom take the voltages this far from a uniform body's, relative to their size...
const SUSPECT_RESIDUAL: f64 = 0.5;
/// ...and a reference should be nearer still.
const SUSPECT_REFERENCE: f64 = 0.25;

impl Tank {
    /// A warning about voltages that leave this `residual`, after any turn of their sign.
    pub(super) fn doubt(&self, residual: f64, is_turned: bool) -> Option<String> {
        let miss = percent(residual);
        if self.has_reference && residual > SUSPECT_REFERENCE {
            Some(format!(
                "the best uniform body misses the voltages by {miss}%. If each channel has its own \
                 gain, set `data.normalise = true`; or else check the electrodes' numbering"
            ))
        } else if residual > SUSPECT_RESIDUAL {
            Some(format!(
                "the best uniform body misses the voltages by {miss}%: check their sign and order, \
                 and the electrodes' numbering"
            ))
        } else {
            is_turned.then(|| {
                format!(
                    "the voltages fit much better with their sign reversed (see `amplitude = -1`): \
                     to {miss}%. They are read so, unless `data.sign` says otherwise"
                )
            })
        }
    }

    /// With unknown contact impedances at their medians.
    pub(super) fn setup(&self) -> Result<Setup<'_>, pde_cem::Error> {
        let log_impedances = self.impedances.iter().map(|impedance| impedance.log_median);
        Setup::new(&self.body, &self.protocol, log_impedances.collect())
    }

    /// The uniform conductivity that fits `voltages` best, and its residual relative to them.
    /// `None` if there are no voltages, or none fits.
    pub(super) fn fit_uniform(
        &self,
        model: &dyn ForwardModel,
        voltages: &[f64],
    ) -> Option<(f64, f64)> {
        let fit = self.setup().and_then(|setup| setup.fit_uniform(model, voltages));
        fit.ok().flatten().map(|fit| (fit.conductivity, fit.residual))
    }

    /// A line on the uniform fit, and warnings. `truth` is the field, if it is known.
    pub fn check_wiring(
        &self,
        model: &dyn ForwardModel,
        data: &[f64],
        truth: Option<&[f64]>,
    ) -> (Option<String>, Vec<String>) {
        // Ratios keep nothing of the body but its change.
        let fit = (!self.is_normalised).then(|| self.fit_uniform(model, &self.raw));
        let Some((conductivity, residual)) = fit.flatten() else {
            return (None, Vec::new());
        };
        let what = if self.has_reference { "reference" } else { "data" };
        let summary = format!(
            "a uniform conductivity of {} fits the {what} to {}%",
            format_number(conductivity, 3),
            percent(residual)
        );

        // A reference was measured on the uniform body, not on the truth.
        let field = truth.filter(|_| !self.has_reference);
        let voltages = if field.is_some() { data } else { &self.raw };
        let miswiring = self.setup().and_then(|setup| setup.check_wiring(model, voltages, field));
        (Some(summary), miswiring.ok().flatten().iter().map(warning).collect())
    }
}

fn warning(miswiring: &Miswiring) -> String {
    let sign = miswiring.is_sign_reversed.then_some("their sign reversed (see `amplitude = -1`)");
    let numbering = match miswiring.numbering {
        Numbering::Mirrored => {
            Some("the electrodes numbered the other way round (see `direction`)")
        }
        Numbering::ChannelsMirrored => {
            Some("the measurement channels running the other way round from the currents")
        }
        _ => None,
    };
    let changes: Vec<&str> = sign.into_iter().chain(numbering).collect();
    format!(
        "the voltages fit much better with {}: to {}%, against {}% now",
        changes.join(" and "),
        percent(miswiring.residual),
        percent(miswiring.residual_as_given)
    )
}

fn percent(share: f64) -> String {
    format_number(100.0 * share, 2)
}
