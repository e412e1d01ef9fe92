use enkf_traits::{Grid, Parameterisation, Prior};

use crate::error::{Error, positive, require};
use crate::{Circulant, Covariance, Kernel, Laplacian};

/// The ratio between the lengths whose amplitudes are tabulated.
pub(crate) const RUNG: f64 = 1.08;

/// The most that the greatest length may be times the least, which bounds the table at 121 rungs.
const MOST_LENGTH_RATIO: f64 = 1e4;

/// Where a field is wanted.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Places<'a> {
    /// At the centres of a grid's cells.
    Grid(&'a Grid),
    /// At these points.
    Points(&'a [[f64; 2]]),
}

/// A field whose correlation length is an input, so that it can be estimated: the map from white
/// noise, followed by the length, to the field. The modes are the same waves at every length, and
/// only their amplitudes change, so the field changes smoothly with it.
///
/// ```
/// use enkf_traits::{Draws, Grid, Parameterisation};
/// use random_fields::{Kernel, Places, VariableLength};
///
/// let grid = Grid::new([0.0, 0.0], [1.0, 1.0], [32, 32]).unwrap();
/// let places = Places::Grid(&grid);
/// let map = VariableLength::stationary(Kernel::Exponential, 1.0, [0.05, 0.3], places)?;
/// let mut member = Draws::new(1, "prior").normals(map.input_len() - 1);
/// member.push(0.1);
/// let mut field = vec![0.0; map.output_len()];
/// map.apply(&member, &mut field);
/// # Ok::<(), random_fields::Error>(())
/// ```
pub struct VariableLength {
    /// The modes, each with an amplitude of 1.
    modes: Box<dyn Prior>,
    lengths: [f64; 2],
    /// The amplitudes at lengths that are evenly spaced on a logarithmic scale.
    ladder: Vec<Vec<f64>>,
    covariance_error: f64,
}

impl VariableLength {
    /// An isotropic `kernel` with a length between the two `lengths`. Points are interpolated from
    /// a grid of four cells to the shortest length, and from 32 to 128 cells a side.
    ///
    /// # Errors
    /// If the lengths are not positive and rising, or as [`Covariance::isotropic`] and
    /// [`Circulant::at_points`].
    pub fn stationary(
        kernel: Kernel,
        sd: f64,
        lengths: [f64; 2],
        places: Places<'_>,
    ) -> Result<Self, Error> {
        let covariances = rungs(lengths)?.map(|length| Covariance::isotropic(kernel, sd, length));
        let covariances = covariances.collect::<Result<Vec<_>, _>>()?;
        let (modes, ladder, covariance_error) = Circulant::family(&covariances, places)?;
        Ok(Self { modes: Box::new(modes), lengths, ladder, covariance_error })
    }

    /// [`Laplacian::whittle_matern`] with a length between the two `lengths`. Without `modes`, the
    /// shortest length decides how many are kept.
    ///
    /// # Errors
    /// If the lengths are not positive and rising, a place is outside `region`, or as
    /// [`Laplacian::whittle_matern`].
    pub fn whittle_matern(
        region: &Grid,
        margin: f64,
        sd: f64,
        lengths: [f64; 2],
        theta: f64,
        modes: Option<usize>,
        places: Places<'_>,
    ) -> Result<Self, Error> {
        let at =
            |length, modes| Laplacian::whittle_matern(region, margin, sd, length, theta, modes);
        let shortest = at(lengths[0], modes)?;
        let count = shortest.amplitudes().len();
        let ladder = rungs(lengths)?.map(|length| Ok(at(length, Some(count))?.amplitudes()));
        let ladder = ladder.collect::<Result<_, Error>>()?;
        let unit = shortest.with_unit_amplitudes();
        let modes = match places {
            Places::Grid(grid) => unit.on_grid(grid)?,
            Places::Points(points) => unit.at_points(points)?,
        };
        Ok(Self { modes: Box::new(modes), lengths, ladder, covariance_error: 0.0 })
    }

    /// A bound on the error of a stationary covariance at the worst length, as a share of the
    /// variance. It grows when the longest length nears the size of the region.
    pub fn covariance_error(&self) -> f64 {
        self.covariance_error
    }
}

fn rungs([min, max]: [f64; 2]) -> Result<impl Iterator<Item = f64>, Error> {
    positive("the least length", min)?;
    let range = "above the least, and at most 10,000 times it";
    require(max > min && max <= MOST_LENGTH_RATIO * min, "the greatest length", range, max)?;
    let steps = (max / min).log(RUNG).ceil().max(1.0) as usize;
    Ok((0..=steps).map(move |step| min * (max / min).powf(step as f64 / steps as f64)))
}

impl Parameterisation for VariableLength {
    fn input_len(&self) -> usize {
        self.modes.coefficient_len() + 1
    }

    fn output_len(&self) -> usize {
        self.modes.member_len()
    }

    /// A length outside the range counts as the nearer end.
    fn apply(&self, member: &[f64], output: &mut [f64]) {
        let [min, max] = self.lengths;
        let steps = self.ladder.len() - 1;
        let length = member[self.modes.coefficient_len()].clamp(min, max);
        let place = steps as f64 * (length / min).log(max / min);
        let rung = (place as usize).min(steps - 1);
        let share = place - rung as f64;
        let brackets = self.ladder[rung].iter().zip(&self.ladder[rung + 1]);
        let amplitudes = brackets.map(|(below, above)| below + share * (above - below));
        let weighted: Vec<f64> =
            amplitudes.zip(member).map(|(amplitude, noise)| amplitude * noise).collect();
        self.modes.realise(&weighted, output);
    }
}
