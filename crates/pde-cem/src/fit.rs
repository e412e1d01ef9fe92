//! Fits the level of the conductivity to measured voltages.

use enkf_traits::ForwardModel;

use crate::Setup;
use crate::error::{Error, check_size};

/// Voltages go nearly as 1 / conductivity, so a few rescalings settle, and this many are ample.
const MOST_RESCALINGS: usize = 20;
/// A rescaling this close to 1 changes the voltages by less than an instrument resolves.
const SETTLED: f64 = 1e-5;

/// The conductivity that fits some voltages best.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// If the voltages match only with the opposite sign, it is still that of their size.
    pub conductivity: f64,
    /// The norm of what it leaves unexplained, over the norm of the voltages.
    pub residual: f64,
}

impl Setup<'_> {
    /// The uniform body that fits `voltages` best, in which NaN marks what was not measured.
    /// `None` if they give no scale, as when all are zero, or the model cannot be solved.
    ///
    /// `model` is the [`Cem`](crate::Cem) of this setup, with known or unknown impedances.
    ///
    /// # Errors
    /// If the model or the voltages are not of this setup's size.
    pub fn fit_uniform(
        &self,
        model: &dyn ForwardModel,
        voltages: &[f64],
    ) -> Result<Option<Fit>, Error> {
        self.check_sizes(model, voltages)?;
        Ok(self.fit_multiple(model, &self.uniform_field(0.0), voltages))
    }

    pub(crate) fn check_sizes(
        &self,
        model: &dyn ForwardModel,
        voltages: &[f64],
    ) -> Result<(), Error> {
        let triangles = self.body.triangles().len();
        if model.input_len() != triangles + self.log_impedances.len() {
            check_size("inputs of the model", triangles, model.input_len())?;
        }
        check_size("outputs of the model", self.protocol.voltages(), model.output_len())?;
        check_size("voltages", self.protocol.voltages(), voltages.len())
    }

    /// The best multiple of the conductivity whose logarithm is `field`.
    pub(crate) fn fit_multiple(
        &self,
        model: &dyn ForwardModel,
        field: &[f64],
        voltages: &[f64],
    ) -> Option<Fit> {
        let mut fit: Option<Fit> = None;
        for _ in 0..MOST_RESCALINGS {
            let conductivity = fit.map_or(1.0, |fit| fit.conductivity);
            let scaled = field.iter().map(|value| value + conductivity.ln());
            let impedances = self.log_impedances.iter().copied();
            let member: Vec<f64> = scaled.chain(impedances).take(model.input_len()).collect();
            let Ok(predicted) = model.predict(&member) else { break };
            let Some((gain, residual)) = best_gain(&predicted, voltages) else { break };
            fit = Some(Fit { conductivity: conductivity / gain, residual });
            if (gain - 1.0).abs() < SETTLED {
                break;
            }
        }
        fit
    }
}

/// The gain g = |p.v| / p.p, and the residual |v - g p| / |v|, over the measured voltages v.
fn best_gain(predicted: &[f64], voltages: &[f64]) -> Option<(f64, f64)> {
    let pairs = predicted.iter().zip(voltages).filter(|(_, voltage)| voltage.is_finite());
    let [pp, pv, vv] =
        pairs.fold([0.0; 3], |[pp, pv, vv], (p, v)| [pp + p * p, pv + p * v, vv + v * v]);
    let gain = (pv / pp).abs();
    let residual = ((vv - 2.0 * gain * pv + gain * gain * pp) / vv).max(0.0).sqrt();
    gain.is_normal().then_some((gain, residual))
}
