"""A Gaussian prior, which may stand in place of the first ensemble."""

import numpy as np
from numpy.typing import ArrayLike

from enkf import _native
from enkf._arrays import Array, choose, count, finite, spread_over
from enkf._labels import Labels, aligned


class Normal:
    """A Gaussian prior with this `mean`, in the shape of one member.

    Give either `sd`, for all unknowns or for each, or their `covariance`. Raises ValueError for a
    negative sd, or a matrix that is no covariance.
    """

    def __init__(self, mean: ArrayLike, sd: ArrayLike | None = None, *, covariance: ArrayLike | None = None) -> None:
        self.mean = np.atleast_1d(finite(mean, "mean")).copy()
        self._labels = Labels.of(mean)
        self._is_correlated = covariance is not None
        sd = aligned(sd, self._labels, "sd")
        covariance = aligned(covariance, self._labels and self._labels.twice(), "covariance")
        if sd is not None and covariance is None:
            self._spread = spread_over(sd, self.mean.shape, "sd").copy()
        elif sd is None and covariance is not None:
            self._spread = np.atleast_2d(finite(covariance, "covariance")).copy()
            if self._spread.shape != (self.mean.size,) * 2:
                raise ValueError(
                    f"covariance must have the shape {(self.mean.size,) * 2}, but has {self._spread.shape}"
                )
        else:
            raise ValueError("give either sd or covariance")
        self.sample(2, draws="random")

    def sample(self, members: int, seed: int = 1, draws: str = "matched") -> Array:
        """Members along the first axis.

        With "matched" draws their mean is the prior's, and so is their covariance if they outnumber
        the unknowns. "random" ones are independent.
        """
        values = _native.normal_members(
            self.mean.ravel(),
            self._spread.ravel(),
            self._is_correlated,
            count(members, "members"),
            count(seed, "seed"),
            choose(draws, ["matched", "random"], "draws") == "matched",
        )
        return values.reshape(-1, *self.mean.shape)


def first_members(prior: ArrayLike | Normal, method: str, members: int | None, draws: str | None, seed: int) -> Array:
    """Draws from a Normal, or else the user's own members."""
    if isinstance(prior, Normal):
        size = _native.usual_members(method, prior.mean.size) if members is None else members
        return prior.sample(size, seed, draws or "matched")
    if draws is not None:
        raise ValueError("draws needs an enkf.Normal in place of the ensemble: your own members are run as they are")
    given = finite(prior, "ensemble")
    if given.ndim < 2:
        raise ValueError(f"ensemble must have a row for each member, but has the shape {given.shape}")
    if members is not None and count(members, "members") > len(given):
        raise ValueError(f"members is {members}, but the ensemble has only {len(given)}")
    return given[:members]
