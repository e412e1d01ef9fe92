//! The prior, as the Gaussian that has the first members' mean and covariance.

use faer::{Col, ColRef, Mat, MatRef};

use super::walls::Walls;
use crate::dense::{self, product};
use crate::{Bounds, Ensemble, Error};

/// A direction with less than this share of the largest variance is rounding.
const FLAT: f64 = 1e-12;

/// Coordinates z in which the prior is standard normal: a member is `mean + root z`.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    mean: Vec<f64>,
    sd: Vec<f64>,
    /// Each row is in units of its unknown's sd.
    root: Mat<f64>,
    /// The first members' coordinates, as columns. Their mean is 0 and their covariance I.
    pub pattern: Mat<f64>,
    bounds: Option<Bounds>,
    pub walls: Walls,
}

impl Span {
    pub fn of(first: &Ensemble, bounds: Option<&Bounds>) -> Result<Self, Error> {
        let (mean, sd) = first.mean_and_sd();
        let members: Vec<&[f64]> = first.iter().collect();
        let scale = (members.len() as f64 - 1.0).sqrt();
        let anomalies = Mat::from_fn(mean.len(), members.len(), |i, j| {
            if sd[i] > 0.0 { (members[j][i] - mean[i]) / sd[i] / scale } else { 0.0 }
        });
        let directions = among_members(anomalies.as_ref()).ok_or(Error::Overflow)?;
        if directions.ncols() == 0 {
            return Err(Error::NoSensitivity);
        }
        let root = product(anomalies.as_ref(), directions.as_ref());
        let walls = walls(bounds.map_or(&[], |bounds| &bounds.0), [&mean, &sd], root.as_ref());
        let pattern = directions.transpose() * scale;
        Ok(Self { mean, sd, root, pattern, bounds: bounds.cloned(), walls })
    }

    pub fn rank(&self) -> usize {
        self.root.ncols()
    }

    /// The members at these coordinates, which are its columns.
    pub fn members(&self, coordinates: MatRef<'_, f64>) -> Result<Ensemble, Error> {
        let standard = product(self.root.as_ref(), coordinates);
        let mut values = Vec::with_capacity(standard.nrows() * standard.ncols());
        for column in standard.col_iter() {
            let moments = self.mean.iter().zip(&self.sd);
            values.extend(column.iter().zip(moments).map(|(z, (mean, sd))| mean + sd * z));
        }
        let mut members =
            Ensemble::new(coordinates.ncols(), values).map_err(|_| Error::Overflow)?;
        self.bounds.iter().for_each(|bounds| bounds.clamp(&mut members));
        Ok(members)
    }

    /// The coordinates that come nearest to `member`.
    pub fn coordinates(&self, member: &[f64]) -> Result<Col<f64>, Error> {
        let standard = Col::from_fn(member.len(), |i| {
            if self.sd[i] > 0.0 { (member[i] - self.mean[i]) / self.sd[i] } else { 0.0 }
        });
        let inverse = dense::function_of(dense::gram(self.root.as_ref()).as_ref(), f64::recip);
        let along = dense::times(self.root.transpose(), standard.as_ref());
        Ok(dense::times(inverse.ok_or(Error::Overflow)?.as_ref(), along.as_ref()))
    }

    /// What becomes of made-up unknowns whose first values are `probes`, when the first members
    /// are combined to give these `coordinates`.
    pub fn carried(&self, probes: &Ensemble, coordinates: MatRef<'_, f64>) -> Option<Ensemble> {
        let members = probes.members();
        let first =
            MatRef::from_column_major_slice(probes.as_slice(), probes.member_len(), members);
        let root = product(first, self.pattern.transpose()) / (members as f64 - 1.0);
        let moved = product(root.as_ref(), coordinates);
        let values = moved.col_iter().flat_map(|column| column.iter().copied()).collect();
        Ensemble::new(coordinates.ncols(), values).ok()
    }
}

/// With more bounded unknowns than coordinates there are none: each wall would hold back all the
/// unknowns that go with its own by chance. A value past a bound is then only put on it.
fn walls(bounds: &[[f64; 2]], [mean, sd]: [&[f64]; 2], root: MatRef<'_, f64>) -> Walls {
    let is_bounded = |&i: &usize| sd[i] > 0.0 && bounds[i].iter().any(|bound| bound.is_finite());
    let mut bounded: Vec<usize> = (0..bounds.len()).filter(is_bounded).collect();
    if bounded.len() > root.ncols() {
        bounded.clear();
    }
    let limits = bounded.iter().map(|&i| bounds[i].map(|bound| (bound - mean[i]) / sd[i]));
    let normals = Mat::from_fn(bounded.len(), root.ncols(), |wall, k| root[(bounded[wall], k)]);
    Walls::new(normals, limits.collect())
}

/// `centre` added to each column of `offsets`.
pub(super) fn around(centre: ColRef<'_, f64>, mut offsets: Mat<f64>) -> Mat<f64> {
    offsets.col_iter_mut().for_each(|mut column| column += centre);
    offsets
}

/// Orthonormal columns that span the rows of `anomalies`. Where they can, they are those nearest
/// to the rows themselves, so that each coordinate of an independent prior is one unknown.
fn among_members(anomalies: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let has_few_unknowns = anomalies.nrows() < anomalies.ncols();
    let gram = dense::gram(if has_few_unknowns { anomalies.transpose() } else { anomalies });
    let (variances, axes) = dense::eigen(gram.as_ref())?;
    let flat = FLAT * variances.iter().copied().fold(0.0, f64::max);
    let kept: Vec<usize> = (0..variances.len()).filter(|&k| variances[k] > flat).collect();
    if !has_few_unknowns {
        return Some(Mat::from_fn(axes.nrows(), kept.len(), |j, k| axes[(j, kept[k])]));
    }
    let scaled = |i: usize, k: usize| axes[(i, kept[k])] / variances[kept[k]].sqrt();
    let mut whitening = Mat::from_fn(axes.nrows(), kept.len(), scaled);
    let varied: Vec<usize> =
        (0..anomalies.nrows()).filter(|&i| anomalies.row(i).norm_max() > 0.0).collect();
    if varied.len() == kept.len() {
        let back = Mat::from_fn(kept.len(), kept.len(), |k, i| axes[(varied[i], kept[k])]);
        whitening = product(whitening.as_ref(), back.as_ref());
    }
    Some(product(anomalies.transpose(), whitening.as_ref()))
}
