//! The decomposition D = P S Q' of the whitened prediction anomalies, in the form that an update
//! needs: D' (D D' + alpha)^-1 X = members * diag(1 / (eigenvalues + alpha)) * coordinates(X).

use faer::{Mat, MatRef};

use crate::dense::{self, product};

/// The rounding error in an eigenvalue, as a share of alpha, that leaves an update nine digits.
const GRAM_TOLERANCE: f64 = 1e-9;

pub(crate) struct Spectrum<'a> {
    anomalies: MatRef<'a, f64>,
    /// S squared.
    pub eigenvalues: Vec<f64>,
    /// Q S if P is known, and Q if not.
    pub members: Mat<f64>,
    /// P. With more data than members it would cost one more large product, and is left out.
    data: Option<Mat<f64>>,
}

impl<'a> Spectrum<'a> {
    /// From the Gram matrix in the smaller dimension. See [`Self::resolves`] for its accuracy.
    pub fn by_gram(anomalies: MatRef<'a, f64>) -> Option<Self> {
        let in_members = anomalies.ncols() <= anomalies.nrows();
        let gram = dense::gram(if in_members { anomalies } else { anomalies.transpose() });
        let (mut eigenvalues, vectors) = dense::eigen(gram.as_ref())?;
        eigenvalues.iter_mut().for_each(|value| *value = value.max(0.0));
        Some(if in_members {
            Self { anomalies, eigenvalues, members: vectors, data: None }
        } else {
            let members = product(anomalies.transpose(), vectors.as_ref());
            Self { anomalies, eigenvalues, members, data: Some(vectors) }
        })
    }

    /// From an SVD, which is slower but accurate for data of any mix of scales.
    pub fn by_svd(anomalies: MatRef<'a, f64>) -> Option<Self> {
        let (data, members) = crate::svd::graded_svd(anomalies)?;
        let eigenvalues = members.col_iter().map(|column| column.squared_norm_l2()).collect();
        Some(Self { anomalies, eigenvalues, members, data: Some(data) })
    }

    /// Whether a Gram matrix gives the update for `alpha` to nine digits. Its eigenvalues are only
    /// known to within rounding of the largest, and that error counts against `alpha`.
    pub fn resolves(&self, alpha: f64) -> bool {
        let allowed = GRAM_TOLERANCE * alpha;
        self.eigenvalues.iter().all(|eigenvalue| eigenvalue * f64::EPSILON <= allowed)
    }

    /// P' X if P is known, and S P' X if not.
    pub fn coordinates(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        match &self.data {
            Some(data) => product(data.transpose(), x),
            None => {
                let in_members = product(self.anomalies.transpose(), x);
                product(self.members.transpose(), in_members.as_ref())
            }
        }
    }

    /// The matrix whose transpose [`Self::coordinates`] multiplies by.
    pub fn data_directions(&self) -> Mat<f64> {
        self.data.clone().unwrap_or_else(|| product(self.anomalies, self.members.as_ref()))
    }

    /// [`Self::data_directions`] times a thin `x`, without forming them.
    pub fn in_data(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        match &self.data {
            Some(data) => product(data.as_ref(), x),
            None => product(self.anomalies, product(self.members.as_ref(), x).as_ref()),
        }
    }

    /// The square of the factor that `coordinates` leaves out of S P' X, for mode `k`. The
    /// coordinates of D itself are `members'` times the rest of the eigenvalue.
    pub fn split_eigenvalue(&self, k: usize) -> (f64, f64) {
        if self.data.is_some() { (self.eigenvalues[k], 1.0) } else { (1.0, self.eigenvalues[k]) }
    }
}
