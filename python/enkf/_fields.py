"""Priors and level sets."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from enkf import _native
from enkf._arrays import Array, Rebuilt, batch_shape, choose, doubles, finite, spread_over, table

Kernel = Literal["matern", "exponential", "spherical", "gaussian", "whittle-matern"]
_KERNELS = get_args(Kernel)
_MOST_CELLS = 100_000_000
# An error in the covariance, as a share of the variance, that is worth a warning.
_NOTABLE_ERROR = 0.02


@dataclass(frozen=True)
class Grid:
    """A rectangle of `size` with `cells` along x and y, and its south-west corner at `origin`."""

    size: tuple[float, float]
    cells: tuple[int, int]
    origin: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        are_pairs = all(np.shape(part) == (2,) for part in self._parts())
        if not (are_pairs and min(*self.size, *self.cells) > 0 and math.prod(self.cells) <= _MOST_CELLS):
            raise ValueError(
                f"a grid needs pairs of positive sizes and counts, and at most {_MOST_CELLS} cells: {self}"
            )

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of a field."""
        return self.cells[1], self.cells[0]

    @property
    def centres(self) -> Array:
        """Rows of (x, y), in the order of a flattened field."""
        x, y = (
            start + (np.arange(count) + 0.5) * size / count for start, size, count in zip(*self._parts(), strict=True)
        )
        return np.stack(np.meshgrid(x, y[::-1]), axis=-1).reshape(-1, 2)

    def _parts(self) -> tuple[Sequence[float], Sequence[float], Sequence[int]]:
        return self.origin, self.size, self.cells


class _Field(Rebuilt):
    shape: tuple[int, ...]
    """The shape of one field."""

    def _build(self, places: Grid | ArrayLike, mean: ArrayLike, **recipe: object) -> None:
        if isinstance(places, Grid):
            self.shape = places.shape
            region = places
            points = None
        else:
            rows = table(places, "x, y", "places")
            self.shape = (len(rows),)
            region = _bounding_box(rows)
            points = rows.tolist()
        self._mean = finite(spread_over(mean, self.shape, "mean"), "mean")
        self._native = _native.Field({"region": region._parts(), "points": points, **recipe})
        for key in self._native.unused_keys:
            warnings.warn(f"{key} has no effect on this {recipe['kind']} prior", stacklevel=3)
        if (error := self._native.covariance_error()) > _NOTABLE_ERROR:
            problem = f"the covariance is off by up to {error:.0%}"
            warnings.warn(f"the length is too long to sample exactly: {problem}", stacklevel=3)


def _bounding_box(points: Array) -> Grid:
    """The rectangle on which modes are found. Its cells play no part."""
    if not len(points):
        raise ValueError("places must hold a point")
    extent = np.ptp(points, axis=0)
    size = np.where(extent > 0, extent, extent.max() or 1.0)
    return Grid(tuple(size), (256, 256), tuple(points.min(axis=0)))


def _lengths(length: ArrayLike | None) -> list[float]:
    """None, one, or along and across."""
    if length is None:
        return []
    given = doubles(length, "length")
    along, across = spread_over(given, (2,), "length").tolist()
    return [along, across] if given.ndim else [along]


class GaussianField(_Field):
    """A Gaussian prior on a Grid, or at rows of (x, y). The arguments are those of `[field]`.

    `length` is one number, or a pair along and across `angle`. None stands for the kind's default.
    Raises ValueError for an argument out of range, and warns of one that has no effect.
    """

    def __init__(
        self,
        places: Grid | ArrayLike,
        kind: Kernel | Literal["laplacian"] = "matern",
        *,
        length: float | tuple[float, float] | None = None,
        mean: ArrayLike = 0.0,
        sd: float = 1.0,
        angle: float | None = None,
        smoothness: float | None = None,
        theta: float | None = None,
        margin: float | None = None,
        modes: int | None = None,
    ) -> None:
        self._build(
            places,
            mean,
            kind=choose(kind, [*_KERNELS, "laplacian"], "kind"),
            sd=sd,
            lengths=_lengths(length),
            is_learnt=False,
            angle=angle,
            smoothness=smoothness,
            theta=theta,
            margin=margin,
            modes=modes,
        )

    def sample(self, members: int, seed: int = 1) -> Array:
        """Draws fields. A larger ensemble with the same seed begins with the smaller one."""
        return self._native.sample(members, seed).reshape(members, *self.shape) + self._mean


class LearntField(_Field):
    """A Gaussian prior whose correlation length is estimated too, between `min_length` and `max_length`.

    Invert for the latent members that `sample` draws, and call this to turn them into fields.
    The other arguments are those of GaussianField; only "whittle-matern" uses `modes`.
    """

    def __init__(
        self,
        places: Grid | ArrayLike,
        kind: Kernel = "matern",
        *,
        min_length: float,
        max_length: float,
        mean: ArrayLike = 0.0,
        sd: float = 1.0,
        smoothness: float | None = None,
        theta: float | None = None,
        margin: float | None = None,
        modes: int | None = None,
    ) -> None:
        self._build(
            places,
            mean,
            kind=choose(kind, _KERNELS, "kind"),
            sd=sd,
            lengths=[min_length, max_length],
            is_learnt=True,
            angle=None,
            smoothness=smoothness,
            theta=theta,
            margin=margin,
            modes=modes,
        )
        self._lengths = Distribution.loguniform(min_length, max_length)

    def sample(self, members: int, seed: int = 1) -> Array:
        """Draws latent members: white noise, and last a standard normal value that stands for the length."""
        noise = _native.normals(seed, "prior", members, self._native.noise_len()).reshape(members, -1)
        return np.column_stack([noise, _native.normals(seed, "correlation length", members, 1)])

    def length(self, latent: ArrayLike) -> Array:
        """The correlation length of a latent member, or of each."""
        return self._lengths.value(self._checked(latent)[..., -1])

    def __call__(self, latent: ArrayLike) -> Array:
        """The field of a latent member, or of each."""
        members = self._checked(latent).copy()
        members[..., -1] = self.length(members)
        return self._native.apply(members.ravel()).reshape(*members.shape[:-1], *self.shape) + self._mean

    def _checked(self, latent: ArrayLike) -> Array:
        members = finite(latent, "latent")
        batch_shape(members, (self._native.noise_len() + 1,), "latent")
        return members


class LevelSet(Rebuilt):
    """Turns a smooth field into phases: `values[0]` up to the first threshold, `values[1]` above it, and so on.

    `smoothing` is the half-width of each step. Raises ValueError unless the thresholds rise, with one value more.
    """

    def __init__(self, values: Sequence[float], thresholds: Sequence[float] = (0.0,), smoothing: float = 0.0) -> None:
        self._native = _native.LevelSet(list(thresholds), list(values), smoothing)

    def __call__(self, fields: ArrayLike) -> Array:
        """The phases' values, in the shape of `fields`."""
        values = finite(fields, "fields")
        return self._native.apply(values.ravel()).reshape(values.shape)

    def probabilities(self, ensemble: ArrayLike) -> Array:
        """For each phase, along the first axis, the share of the members that choose it in each cell."""
        fields = finite(ensemble, "ensemble")
        if fields.ndim < 2 or not fields.size:
            raise ValueError(f"ensemble must have a field for each member, but has the shape {fields.shape}")
        return self._native.probabilities(fields.ravel(), fields[0].size).reshape(-1, *fields.shape[1:])


class Distribution(Rebuilt):
    """The prior of one number, as a rising map from a standard normal latent value.

    Invert for latent values and call `value` in the model, and the number stays within its bounds.
    Make one with a class method; each raises ValueError for arguments out of range.
    """

    def __init__(self, _normal: tuple[float, float] | None, _min: float, _max: float, _is_logarithmic: bool, /) -> None:
        self._native = _native.Distribution(_normal, _min, _max, _is_logarithmic)

    @classmethod
    def normal(cls, mean: float, sd: float, min: float = -math.inf, max: float = math.inf) -> "Distribution":
        """Normal, and truncated if a bound is given."""
        return cls((mean, sd), min, max, False)

    @classmethod
    def lognormal(cls, median: float, log_sd: float, min: float = 0.0, max: float = math.inf) -> "Distribution":
        """Its natural logarithm is normal, with the standard deviation `log_sd`."""
        return cls((median, log_sd), min, max, True)

    @classmethod
    def uniform(cls, min: float, max: float) -> "Distribution":
        return cls(None, min, max, False)

    @classmethod
    def loguniform(cls, min: float, max: float) -> "Distribution":
        return cls(None, min, max, True)

    def value(self, latent: ArrayLike) -> Array:
        """The number that each latent value stands for."""
        values = finite(latent, "latent")
        return self._native.value(values.ravel()).reshape(values.shape)

    def latent(self, value: ArrayLike) -> Array:
        """The inverse of `value`. Raises ValueError on or outside the bounds."""
        values = finite(value, "value")
        return self._native.latent(values.ravel()).reshape(values.shape)
