//! The families of Gaussian priors, and their names.

/// The family of a [`FieldPrior`](crate::FieldPrior). The first four are stationary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FieldKind {
    /// [`Kernel::Matern`](crate::Kernel::Matern).
    Matern,
    /// [`Kernel::Exponential`](crate::Kernel::Exponential).
    Exponential,
    /// [`Kernel::Spherical`](crate::Kernel::Spherical).
    Spherical,
    /// [`Kernel::Gaussian`](crate::Kernel::Gaussian).
    Gaussian,
    /// [`Laplacian::whittle_matern`](crate::Laplacian::whittle_matern).
    WhittleMatern,
    /// [`Laplacian::inverse_power`](crate::Laplacian::inverse_power), which has no length.
    Laplacian,
}

impl FieldKind {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::Matern,
        Self::Exponential,
        Self::Spherical,
        Self::Gaussian,
        Self::WhittleMatern,
        Self::Laplacian,
    ];

    /// Its name in a problem file, such as `whittle-matern`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Matern => "matern",
            Self::Exponential => "exponential",
            Self::Spherical => "spherical",
            Self::Gaussian => "gaussian",
            Self::WhittleMatern => "whittle-matern",
            Self::Laplacian => "laplacian",
        }
    }

    /// The kind with this [name](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| kind.name() == name)
    }

    pub(crate) fn is_stationary(self) -> bool {
        !matches!(self, Self::WhittleMatern | Self::Laplacian)
    }
}
