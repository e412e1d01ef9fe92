//! The noise of measured voltages.

use batch_cholesky::Options;
use enkf_traits::ForwardModel;
use faer::Mat;

use crate::dense::{dot, independent_rows, unexplained_products};
use crate::error::{Error, check_size, require};
use crate::reduced::Block;
use crate::{Cem, Protocol, Reduced, Setup};

/// The terms of the noise, which add in quadrature. Each is 0 by default. The first four are
/// independent from one voltage to the next, and the last three are correlated.
///
/// Voltages are in the order of a [`Protocol`], with NaN for what was not measured.
/// [`Setup`] has an example.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Noise {
    /// An sd for every voltage.
    pub absolute: f64,
    /// An sd as a share of each voltage's size.
    pub relative: f64,
    /// An sd as a share of the root mean square of the data on channels that carry no current,
    /// or on all channels if there are none.
    pub model_error: f64,
    /// An sd for the voltages whose channel [carries current](Protocol::carries_current).
    pub driven: f64,
    /// The sd of each electrode's voltage, which the channels that use it share.
    pub electrode: f64,
    /// A multiple of the scatter by which the data break superposition.
    pub repeatability: f64,
    /// The sd of a change in each contact impedance, which all patterns share.
    pub contact_drift: f64,
}

impl Noise {
    /// The sd that the independent terms give each of `observed`.
    ///
    /// `sizes` is what `relative` is a share of: `observed` again, or for changes from a
    /// reference, that reference.
    ///
    /// # Errors
    /// If a term is negative or not finite, or there is not a value for each voltage.
    pub fn independent_sd(
        &self,
        protocol: &Protocol,
        observed: &[f64],
        sizes: &[f64],
    ) -> Result<Vec<f64>, Error> {
        self.check()?;
        check_size("voltages", protocol.voltages(), observed.len())?;
        check_size("sizes, one for each voltage", observed.len(), sizes.len())?;

        let is_driven = protocol.carries_current();
        let undriven = observed.iter().zip(&is_driven).filter(|&(_, &is_driven)| !is_driven);
        let typical = root_mean_square(undriven.map(|(value, _)| value))
            .or_else(|| root_mean_square(observed.iter()))
            .unwrap_or(0.0);
        let model_error = self.model_error * typical;
        let sd = |(size, &is_driven): (&f64, &bool)| {
            let driven = if is_driven { self.driven } else { 0.0 };
            self.absolute.hypot(self.relative * size).hypot(model_error).hypot(driven)
        };
        Ok(sizes.iter().zip(&is_driven).map(sd).collect())
    }

    /// Whether it has a correlated term, so that the independent sd does not describe it.
    pub fn is_correlated(&self) -> bool {
        self.electrode != 0.0 || self.repeatability != 0.0 || self.contact_drift != 0.0
    }

    /// Reduces `targets` to their independent combinations, under the whole of this noise.
    /// [`Reduced::bytes`] estimates the memory that this takes.
    ///
    /// - `conductivity` is that of the uniform body on which contact drift is worked out.
    /// - `targets` is what the model should predict: `observed` again, or for changes from a
    ///   reference, those changes plus the model's prediction of the reference.
    /// - `independent_sd` stands for the independent terms: [`Self::independent_sd`], or your own.
    ///
    /// # Errors
    /// If a value is out of range, there is not one for each voltage, or none was measured; if
    /// `repeatability` has no spare patterns to go by; or if the covariance is singular.
    pub fn reduce(
        &self,
        setup: &Setup<'_>,
        conductivity: f64,
        observed: &[f64],
        targets: &[f64],
        independent_sd: &[f64],
    ) -> Result<Reduced, Error> {
        self.check()?;
        check_data(setup.protocol, observed, targets, independent_sd)?;

        let shared = self.channel_covariance(setup.protocol, observed)?;
        let channels = shared.nrows();
        let block = |first: usize| {
            let rows: Vec<usize> =
                (first..first + channels).filter(|&row| observed[row].is_finite()).collect();
            let entry = |i: usize, j: usize| {
                let own = if i == j { independent_sd[rows[i]].powi(2) } else { 0.0 };
                shared[(rows[i] - first, rows[j] - first)] + own
            };
            Block { covariance: Mat::from_fn(rows.len(), rows.len(), entry), rows }
        };
        let blocks: Vec<Block> = (0..observed.len()).step_by(channels).map(block).collect();
        let effects = self.contact_effects(setup, conductivity)?;

        let whole_sd = |(row, own): (usize, &f64)| {
            let channel = row % channels;
            let drift: f64 = effects.iter().map(|effect| effect[row].powi(2)).sum();
            (own * own + shared[(channel, channel)] + drift).sqrt()
        };
        let sd = independent_sd.iter().enumerate().map(whole_sd).collect();
        Reduced::new(setup.protocol, &blocks, &effects, targets, sd)
    }

    fn check(&self) -> Result<(), Error> {
        let terms = [
            ("absolute", self.absolute),
            ("relative", self.relative),
            ("model_error", self.model_error),
            ("driven", self.driven),
            ("electrode", self.electrode),
            ("repeatability", self.repeatability),
            ("contact_drift", self.contact_drift),
        ];
        terms.into_iter().try_for_each(|(name, term)| {
            require(term >= 0.0 && term.is_finite(), name, "0 or more", term)
        })
    }

    /// The covariance that `electrode` and `repeatability` give the channels of any one pattern.
    fn channel_covariance(&self, protocol: &Protocol, observed: &[f64]) -> Result<Mat<f64>, Error> {
        let channels: Vec<&[f64]> = protocol.channels().iter().collect();
        let scatter = if self.repeatability > 0.0 {
            scatter(protocol, observed)?
        } else {
            Mat::zeros(channels.len(), channels.len())
        };
        Ok(Mat::from_fn(channels.len(), channels.len(), |i, j| {
            self.electrode * self.electrode * dot(channels[i], channels[j])
                + self.repeatability * self.repeatability * scatter[(i, j)]
        }))
    }

    /// The change in the voltages when each contact impedance in turn grows by `contact_drift`.
    fn contact_effects(
        &self,
        setup: &Setup<'_>,
        conductivity: f64,
    ) -> Result<Vec<Vec<f64>>, Error> {
        if self.contact_drift == 0.0 {
            return Ok(Vec::new());
        }
        let is_positive = conductivity > 0.0 && conductivity.is_finite();
        require(is_positive, "the conductivity", "positive", conductivity)?;

        let field = setup.uniform_field(conductivity.ln());
        let impedances = setup.impedances();
        let mut members = Vec::new();
        // The last member has no impedance changed.
        for changed in 0..=impedances.len() {
            let drift = |electrode| if electrode == changed { self.contact_drift } else { 0.0 };
            members.extend(&field);
            members.extend(impedances.iter().enumerate().map(|(at, z)| (z + drift(at)).ln()));
        }

        let model = Cem::new(setup.body, setup.protocol, None, &Options::default())?;
        let mut outcomes = vec![Ok(()); impedances.len() + 1];
        let mut voltages = vec![0.0; outcomes.len() * model.output_len()];
        model.evaluator().evaluate(&members, &mut voltages, &mut outcomes);
        outcomes.into_iter().collect::<Result<(), _>>()?;

        let (changed, unchanged) = voltages.split_at(impedances.len() * model.output_len());
        let effect = |changed: &[f64]| changed.iter().zip(unchanged).map(|(a, b)| a - b).collect();
        Ok(changed.chunks(model.output_len()).map(effect).collect())
    }
}

fn check_data(
    protocol: &Protocol,
    observed: &[f64],
    targets: &[f64],
    sd: &[f64],
) -> Result<(), Error> {
    check_size("voltages", protocol.voltages(), observed.len())?;
    check_size("targets, one for each voltage", observed.len(), targets.len())?;
    check_size("standard deviations, one for each voltage", observed.len(), sd.len())?;
    let mut measured = (0..observed.len()).filter(|&row| observed[row].is_finite()).peekable();
    require(measured.peek().is_some(), "the number of measured voltages", "at least 1", 0.0)?;
    measured.try_for_each(|row| {
        let is_valid = sd[row] >= 0.0 && sd[row].is_finite();
        require(is_valid, "the sd of a measured voltage", "0 or more", sd[row])?;
        let target = targets[row];
        require(target.is_finite(), "the target of a measured voltage", "finite", target)
    })
}

/// Of the values that were measured; `None` if there are none.
fn root_mean_square<'a>(values: impl Iterator<Item = &'a f64>) -> Option<f64> {
    let measured = values.filter(|value| value.is_finite());
    let (sum, count) =
        measured.fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    Some(f64::sqrt(sum / count)).filter(|root| root.is_finite())
}

/// The covariance between channels of the part of the data that breaks superposition. When some
/// current patterns are sums of others, so must their voltages be: what is left is noise.
fn scatter(protocol: &Protocol, observed: &[f64]) -> Result<Mat<f64>, Error> {
    let channels = protocol.channels().iter().len();
    let is_read: Vec<bool> = (0..channels)
        .map(|channel| observed[channel..].iter().step_by(channels).any(|value| value.is_finite()))
        .collect();
    let is_whole = |(_, values): &(&[f64], &[f64])| {
        values.iter().zip(&is_read).all(|(value, &is_read)| value.is_finite() == is_read)
    };
    let (currents, values): (Vec<&[f64]>, Vec<&[f64]>) =
        protocol.currents().iter().zip(observed.chunks(channels)).filter(is_whole).unzip();
    let (_, span) = independent_rows(currents.len(), |i, j| dot(currents[i], currents[j]));
    let spare = currents.len() - span.ncols();
    if spare == 0 {
        return Err(Error::NoSparePatterns);
    }
    let values = Mat::from_fn(currents.len(), channels, |pattern, channel| {
        if is_read[channel] { values[pattern][channel] } else { 0.0 }
    });
    Ok(unexplained_products(&span, &values)? / spare as f64)
}
