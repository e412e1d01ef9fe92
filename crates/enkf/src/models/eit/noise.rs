//! The terms of `data.noise` that are particular to impedance tomography.

use batch_cholesky::Options;
use enkf_core::{Ensemble, Observations, Workers};
use faer::Mat;
use pde_cem::Cem;

use super::Tank;
use super::reduced::{Block, Reduced, dot, independent_rows};
use crate::error::{Error, Result};

pub(crate) const NOISE_KEYS: &[&str] = &[
    "absolute",
    "relative",
    "model_error",
    "driven",
    "electrode",
    "repeatability",
    "contact_drift",
];

/// Reads one term of `data.noise`; 0 if it is not given.
type Term<'a> = &'a dyn Fn(&'static str) -> Result<f64>;

impl Tank {
    /// Adds, in quadrature, the model error and the noise of channels that carry current.
    pub(crate) fn add_independent_noise(
        &self,
        term: Term<'_>,
        observed: &[f64],
        sd: &mut [f64],
    ) -> Result<()> {
        let is_driven = self.protocol.carries_current();
        let rms = |all: bool| {
            let quiet = observed
                .iter()
                .zip(&is_driven)
                .filter(|&(value, &is_driven)| value.is_finite() && (all || !is_driven));
            let (sum, count) = quiet
                .fold((0.0, 0.0), |(sum, count), (value, _)| (sum + value * value, count + 1.0));
            Some(f64::sqrt(sum / count)).filter(|rms| rms.is_finite())
        };
        let model_error = term("model_error")? * rms(false).or(rms(true)).unwrap_or(0.0);
        let driven = term("driven")?;
        sd.iter_mut().zip(&is_driven).for_each(|(sd, &is_driven)| {
            *sd = sd.hypot(model_error).hypot(if is_driven { driven } else { 0.0 })
        });
        Ok(())
    }

    /// If the noise has correlated terms: the independent combinations of `targets`, with their
    /// covariance. `sd` goes in as the independent part and comes out as the whole.
    pub(crate) fn reduce(
        &self,
        term: Term<'_>,
        observed: &[f64],
        targets: &[f64],
        sd: &mut [f64],
    ) -> Result<Option<(Reduced, Observations)>> {
        let electrode = term("electrode")?;
        let repeatability = term("repeatability")?;
        let drift = term("contact_drift")?;
        if electrode == 0.0 && repeatability == 0.0 && drift == 0.0 {
            return Ok(None);
        }
        let channels: Vec<&[f64]> = self.protocol.channels().iter().collect();
        let scatter = if repeatability > 0.0 {
            self.scatter(observed)?
        } else {
            Mat::zeros(channels.len(), channels.len())
        };
        let shared = Mat::from_fn(channels.len(), channels.len(), |i, j| {
            electrode * electrode * dot(channels[i], channels[j])
                + repeatability * repeatability * scatter[(i, j)]
        });
        let block = |start: usize| {
            let rows: Vec<usize> =
                (start..start + channels.len()).filter(|&row| observed[row].is_finite()).collect();
            let entry = |i: usize, j: usize| {
                shared[(rows[i] - start, rows[j] - start)]
                    + if i == j { sd[rows[i]].powi(2) } else { 0.0 }
            };
            Block { covariance: Mat::from_fn(rows.len(), rows.len(), entry), rows }
        };
        let blocks: Vec<Block> = (0..observed.len()).step_by(channels.len()).map(block).collect();
        let effects = if drift > 0.0 { self.contact_effects(drift)? } else { Vec::new() };
        for (row, sd) in sd.iter_mut().enumerate() {
            let channel = row % channels.len();
            *sd = (*sd * *sd
                + shared[(channel, channel)]
                + effects.iter().map(|effect| effect[row].powi(2)).sum::<f64>())
            .sqrt();
        }
        Reduced::new(&self.protocol, &blocks, &effects, targets).map(Some)
    }

    /// The covariance between channels of the part of the data that breaks superposition. When some
    /// current patterns are sums of others, so must their voltages be: what is left is noise.
    fn scatter(&self, observed: &[f64]) -> Result<Mat<f64>> {
        let width = self.protocol.channels().iter().len();
        let is_read: Vec<bool> = (0..width)
            .map(|channel| observed[channel..].iter().step_by(width).any(|value| value.is_finite()))
            .collect();
        let is_whole = |(_, values): &(&[f64], &[f64])| {
            values.iter().zip(&is_read).all(|(value, &is_read)| value.is_finite() == is_read)
        };
        let (currents, values): (Vec<&[f64]>, Vec<&[f64]>) =
            self.protocol.currents().iter().zip(observed.chunks(width)).filter(is_whole).unzip();
        let (_, span) = independent_rows(currents.len(), |i, j| dot(currents[i], currents[j]));
        let spare = currents.len() - span.ncols();
        if spare == 0 {
            let problem = "`repeatability` needs fully measured current patterns that are sums of \
                           others, and there are none";
            return Err(Error::input(problem).help("use `electrode` or `absolute` instead"));
        }
        let values = Mat::from_fn(currents.len(), width, |pattern, channel| {
            if is_read[channel] { values[pattern][channel] } else { 0.0 }
        });
        Ok(super::reduced::unexplained_products(&span, &values)? / spare as f64)
    }

    /// The change in the voltages when each contact impedance in turn grows by `drift`.
    fn contact_effects(&self, drift: f64) -> Result<Vec<Vec<f64>>> {
        let impedances = self.median_impedances();
        let field = vec![self.uniform.ln(); self.body.triangles().len()];
        let member = |changed: usize| {
            let impedances = impedances
                .iter()
                .enumerate()
                .map(move |(at, z)| (z + if at == changed { drift } else { 0.0 }).ln());
            field.iter().copied().chain(impedances)
        };
        let members =
            Ensemble::new(impedances.len() + 1, (0..=impedances.len()).flat_map(member).collect())
                .map_err(Error::input)?;
        let model = Cem::new(&self.body, &self.protocol, None, &Options::default())
            .map_err(Error::input)?;
        let predictions = Workers::new(&model).evaluate(&members).map_err(Error::input)?;
        let mut voltages =
            predictions.iter().collect::<std::result::Result<Vec<_>, _>>().map_err(Error::input)?;
        let unchanged = voltages.pop().unwrap_or_default();
        Ok(voltages
            .iter()
            .map(|changed| changed.iter().zip(unchanged).map(|(a, b)| a - b).collect())
            .collect())
    }
}
