//! Fits a uniform body to the voltages, and looks for a reversed sign or numbering.

use batch_cholesky::Options;
use enkf_plot::format_number;
use enkf_traits::ForwardModel;
use pde_cem::{Cem, Patterns, Protocol};

use super::Tank;

impl Tank {
    /// The uniform conductivity that fits `voltages` best, and its residual relative to them.
    pub(super) fn fit_uniform(
        &self,
        model: &dyn ForwardModel,
        voltages: &[f64],
    ) -> Option<(f64, f64)> {
        self.fit_scale(model, &vec![0.0; self.body.triangles().len()], voltages)
    }

    /// Voltages go nearly as 1 / conductivity, so a few rescalings find the best multiple of a field.
    /// If they match only with the opposite sign, the conductivity is still that of their size.
    fn fit_scale(
        &self,
        model: &dyn ForwardModel,
        field: &[f64],
        voltages: &[f64],
    ) -> Option<(f64, f64)> {
        let mut fit = None;
        for _ in 0..20 {
            let conductivity: f64 = fit.map_or(1.0, |(conductivity, _)| conductivity);
            let scaled: Vec<f64> = field.iter().map(|value| value + conductivity.ln()).collect();
            let Ok(predicted) = self.predict(model, &scaled) else { break };
            let pairs = predicted.iter().zip(voltages).filter(|(_, voltage)| voltage.is_finite());
            let [pp, pv, vv] =
                pairs.fold([0.0; 3], |[pp, pv, vv], (p, v)| [pp + p * p, pv + p * v, vv + v * v]);
            let gain = (pv / pp).abs();
            if !gain.is_normal() {
                break;
            }
            fit = Some((
                conductivity / gain,
                ((vv - 2.0 * gain * pv + gain * gain * pp) / vv).max(0.0).sqrt(),
            ));
            if (gain - 1.0).abs() < 1e-5 {
                break;
            }
        }
        fit
    }

    /// A line on the uniform fit, and warnings. `truth` is the field, if it is known.
    pub fn check_wiring(
        &self,
        model: &dyn ForwardModel,
        data: &[f64],
        truth: Option<&[f64]>,
    ) -> (Option<String>, Vec<String>) {
        let percent = |share: f64| format_number(100.0 * share, 2);
        let Some((conductivity, residual)) = self.fit_uniform(model, &self.raw) else {
            return (None, Vec::new());
        };
        let what = if self.has_reference { "reference" } else { "data" };
        let summary = format!(
            "a uniform conductivity of {} fits the {what} to {}%",
            format_number(conductivity, 3),
            percent(residual)
        );

        let uniform = vec![0.0; self.body.triangles().len()];
        let (field, voltages) = truth
            .filter(|_| !self.has_reference)
            .map_or((&uniform[..], &self.raw[..]), |truth| (truth, data));
        let negated: Vec<f64> = voltages.iter().map(|voltage| -voltage).collect();
        let as_given =
            self.fit_scale(model, field, voltages).map_or(f64::INFINITY, |(_, residual)| residual);
        let mut best = (0.5 * as_given - 1e-3, None);
        let numberings = [
            (false, false, ""),
            (true, true, "the electrodes numbered the other way round (see `direction`)"),
            (false, true, "the measurement channels running the other way round from the currents"),
        ];
        for (mirror_currents, mirror_channels, numbering) in numberings {
            let Some(model) = self.renumbered(mirror_currents, mirror_channels) else { continue };
            for (voltages, sign) in
                [(voltages, ""), (&negated[..], "their sign reversed (see `amplitude = -1`)")]
            {
                // Among changes that fit alike, the simplest is named.
                if let Some((_, residual)) = self
                    .fit_scale(&model, field, voltages)
                    .filter(|&(_, residual)| residual < best.0)
                {
                    let change = [sign, numbering]
                        .into_iter()
                        .filter(|part| !part.is_empty())
                        .collect::<Vec<_>>()
                        .join(" and ");
                    best = (
                        0.5 * residual,
                        Some(format!(
                            "the voltages fit much better with {change}: to {}%, against {}% now",
                            percent(residual),
                            percent(as_given)
                        )),
                    );
                }
            }
        }
        (Some(summary), best.1.into_iter().collect())
    }

    /// The model in which electrode 1 stays and the rest are counted the other way.
    fn renumbered(&self, mirror_currents: bool, mirror_channels: bool) -> Option<Cem> {
        let count = self.impedances.len();
        let mirrored = |patterns: &Patterns, mirrors: bool| {
            let weights = patterns.iter().flat_map(|weights| {
                (0..count).map(move |at| weights[if mirrors { (count - at) % count } else { at }])
            });
            Patterns::new(count, weights.collect()).ok()
        };
        let protocol = Protocol::new(
            mirrored(self.protocol.currents(), mirror_currents)?,
            mirrored(self.protocol.channels(), mirror_channels)?,
        )
        .ok()?;
        Cem::new(&self.body, &protocol, Some(&self.median_impedances()), &Options::default()).ok()
    }
}
