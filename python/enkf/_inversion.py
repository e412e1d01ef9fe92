"""Ask and tell."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from enkf import _native
from enkf._arrays import Array, choose, count, doubles, finite, spread_over
from enkf._labels import Labels, aligned
from enkf._normal import Normal, first_members
from enkf._results import Finding, Record, Result, verdict_in_words

Method = Literal[
    "regularizing",
    "tempered",
    "es-mda",
    "unregularized",
    "levenberg-marquardt",
    "iterated",
    "unscented",
    "gauss-newton",
]

# The version of a pickled Inversion.
_FORMAT = 1


@dataclass(frozen=True, eq=False)
class ByDistance:
    """Localisation whose taper falls from 1 to 0 at `radius`. With "auto", that follows from the first members.

    `unknowns` and `data` have a row of up to three coordinates for each; a row of NaN goes undamped.
    """

    radius: float | Literal["auto"]
    unknowns: ArrayLike
    data: ArrayLike

    def _parts(self) -> tuple[object, ...]:
        both = [doubles(self.unknowns, "the unknowns' positions"), doubles(self.data, "the data's positions")]
        both = [points.reshape(-1, points.shape[-1] if points.ndim > 1 else 1) for points in both]
        if both[0].shape[1] != both[1].shape[1] or both[0].shape[1] > 3:
            raise ValueError("positions must be rows of one to three coordinates, as many for unknowns as for data")
        padded = [np.pad(points, [(0, 0), (0, 3 - points.shape[1])]).tolist() for points in both]
        radius = None if self.radius == "auto" else float(self.radius)
        return radius, *([None if row[0] != row[0] else row for row in rows] for rows in padded)


@dataclass(frozen=True, eq=False)
class ByShares:
    """Localisation by your own matrix, as a PEST localizer: a row for each datum and a column for each unknown.

    A datum never moves an unknown whose share is 0. Shares between 0 and 1 weaken it in the early updates.
    """

    shares: ArrayLike

    def _parts(self) -> tuple[object, ...]:
        shares = finite(self.shares, "shares")
        if shares.ndim != 2:
            raise ValueError(f"shares must be a matrix of data x unknowns, but have the shape {shares.shape}")
        listed = [[(int(datum), column[datum]) for datum in np.flatnonzero(column)] for column in shares.T]
        return len(shares), listed


def _refuse_unused(method: str, options: Mapping[str, object]) -> None:
    choose(method, _native.methods(), "method")
    given = [name for name, value in options.items() if value is not None]
    unused = sorted(name for name in given if not _native.method_uses(method, name))
    if unused:
        raise ValueError(f"the method {method!r} does not use {', '.join(unused)}")


def _taper(localisation: ByDistance | ByShares | str | None) -> object:
    if isinstance(localisation, ByDistance | ByShares):
        return localisation._parts()
    name = "none" if localisation is None else localisation
    return choose(name, ["none", "auto", "adaptive"], "localisation, unless a ByDistance or ByShares,")


def _start(initial: Result | ArrayLike | None, shape: tuple[int, ...]) -> object:
    if initial is None:
        return None
    return spread_over(initial.mean if isinstance(initial, Result) else initial, shape, "initial").ravel().tolist()


def _noise(sd: ArrayLike | None, covariance: ArrayLike | None, shape: tuple[int, ...], labels: Labels | None) -> Array:
    if sd is not None and covariance is None:
        return spread_over(aligned(sd, labels, "sd"), shape, "sd")
    if sd is None and covariance is not None:
        return finite(aligned(covariance, labels and labels.twice(), "covariance"), "covariance").copy()
    raise ValueError("give either sd, or sd=None and a covariance; or neither, and learn_noise=True")


def _inequalities(relation: str | Sequence[str], values: Array) -> list[tuple[int, list[float]]]:
    relations = np.asarray(relation, dtype=str)
    if relations.shape not in [(), values.shape]:
        raise ValueError(f"relation must be one for all data, or have their shape {values.shape}")
    signs = [choose(str(sign), ["=", "<", ">"], "relation") for sign in np.broadcast_to(relations, values.shape).flat]
    pairs = enumerate(zip(signs, values.ravel().tolist(), strict=True))
    return [(at, [-np.inf, value] if sign == "<" else [value, np.inf]) for at, (sign, value) in pairs if sign != "="]


def _copies(noisy_data: ArrayLike | None, members: int, values: Array) -> list[float] | None:
    if noisy_data is None:
        return None
    copies = finite(noisy_data, "noisy_data")
    if copies.shape != (members, *values.shape):
        raise ValueError(f"noisy_data must have the shape {(members, *values.shape)}, but have {copies.shape}")
    flat: list[float] = copies.ravel().tolist()
    return flat


class _State(NamedTuple):
    """All that a tell changes, so that it changes at once or not at all."""

    native: _native.Inversion
    before: _native.Inversion | None = None
    last: tuple[Array, list[str | None], bool] | None = None
    """Once it has stopped, it is pickled as the inversion `before` and what that was told."""


class Inversion:
    """An inversion that hands out members with `ask` and takes their predictions back with `tell`.

    `ensemble` holds the first members along its first axis, or is a Normal from which `members` are
    drawn. "iterated", "unscented" and "gauss-newton" take those members' mean and covariance as the
    prior, so give them a Normal. `initial` is a Result or a member for "gauss-newton" to start from.

    `sd` is the noise's standard deviation, for all data or for each; or it is None, and `covariance`
    is given. With `learn_noise` both may be left out. `relation` is "=", "<" or ">", for all data or
    for each: with "<", the true value lies below the datum. `noisy_data` gives each member its own copy of
    the data, in place of a perturbed update's draws. The other options mean what they do under
    `[method]` in a problem file. One that `method` does not use raises ValueError, as does any value
    out of range. The default method is "regularizing", or with `learn_noise` "tempered".

    It can be pickled at any time. Labels of pandas and xarray are matched with the data's by name.
    """

    def __init__(
        self,
        ensemble: ArrayLike | Normal,
        data: ArrayLike,
        sd: ArrayLike | None = None,
        method: Method | None = None,
        seed: int = 1,
        *,
        covariance: ArrayLike | None = None,
        relation: str | Sequence[str] = "=",
        noisy_data: ArrayLike | None = None,
        noise_level: float | None = None,
        rho: float | None = None,
        tau: float | None = None,
        pace: float | None = None,
        steps: int | None = None,
        alphas: Sequence[float] | None = None,
        update: Literal["perturbed", "square-root"] | None = None,
        cross_validate: bool | None = None,
        localisation: ByDistance | ByShares | Literal["none", "auto", "adaptive"] | None = None,
        inflation: float | None = None,
        difference_step: float | None = None,
        max_iterations: int | None = None,
        stall_window: int | None = None,
        max_failed_share: float | None = None,
        learn_noise: bool = False,
        robust: bool = False,
        members: int | None = None,
        draws: Literal["matched", "random"] | None = None,
        initial: Result | ArrayLike | None = None,
    ) -> None:
        if method is None:
            method = "tempered" if learn_noise else "regularizing"
        if learn_noise and not _native.method_uses(method, "learn_noise"):
            raise ValueError(f"learn_noise needs a method such as 'tempered' or 'iterated', and not {method!r}")
        if learn_noise and sd is None and covariance is None:
            sd = 1.0
        numbers = dict(
            noise_level=noise_level,
            rho=rho,
            tau=tau,
            pace=pace,
            inflation=inflation,
            difference_step=difference_step,
            max_failed_share=max_failed_share,
        )
        counts = dict(steps=steps, max_iterations=max_iterations, stall_window=stall_window)
        others = dict(
            alphas=alphas, update=update, cross_validate=cross_validate, localisation=localisation, initial=initial
        )
        _refuse_unused(method, {**numbers, **counts, **others})
        if noisy_data is not None and (update == "square-root" or not _native.method_uses(method, "update")):
            raise ValueError("noisy_data need the perturbed update of 'tempered' or 'es-mda'")
        if steps is not None and alphas is not None:
            raise ValueError("give either alphas or steps")
        first = first_members(ensemble, method, members, draws, seed)
        self._shape = first.shape[1:]
        choices = {
            "method": method,
            "seed": count(seed, "seed"),
            **numbers,
            **{name: None if value is None else count(value, name) for name, value in counts.items()},
            "alphas": None if alphas is None else list(alphas),
            "is_square_root": choose(update or "perturbed", ["perturbed", "square-root"], "update") == "square-root",
            "cross_validate": bool(cross_validate),
            "learn_noise": bool(learn_noise),
            "robust": bool(robust),
            "localisation": _taper(localisation),
            "initial": _start(initial, self._shape),
        }
        values = np.atleast_1d(finite(data, "data"))
        self._data_labels = Labels.of(data)
        self._unknown_labels = ensemble._labels if isinstance(ensemble, Normal) else Labels.of(ensemble, skipped=1)
        noise = _noise(sd, covariance, values.shape, self._data_labels)
        choices["inequalities"] = _inequalities(aligned(relation, self._data_labels, "relation"), values)
        choices["noisy_data"] = _copies(aligned(noisy_data, self._data_labels, "noisy_data"), len(first), values)
        self._data_shape = values.shape
        self._arguments: tuple[Any, ...] = (
            len(first),
            first.flatten(),
            values.flatten(),
            noise.ravel(),
            sd is None,
            choices,
        )
        self._state = _State(_native.Inversion(*self._arguments))

    @property
    def _native(self) -> _native.Inversion:
        return self._state.native

    def __getstate__(self) -> dict[str, Any]:
        native = self._state.before or self._native
        stored = {"members": (native.members(), native.ask()), "stored": native.stored(), "last": self._state.last}
        return {**vars(self), "_state": stored, "format": _FORMAT}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        if pickled.pop("format") > _FORMAT:
            raise ValueError("this inversion was pickled by a newer enkf")
        state = pickled.pop("_state")
        vars(self).update(pickled)
        native = _native.Inversion(*self._arguments)
        if state["stored"]["history"]:
            native = native.resumed(self._arguments[:2], state["members"], state["stored"])
        last = state["last"]
        self._state = _State(native) if last is None else _State(native.told(*last), native, last)

    def ask(self) -> Array:
        """A copy of the members to evaluate next; once stopped, the final ensemble.

        With "unscented" and "gauss-newton" they are points of the method's own, whose number may change.
        """
        return self._native.ask().reshape(-1, *self._shape)

    def tell(self, predictions: ArrayLike, failures: Mapping[int, str] | None = None) -> str | None:
        """Takes a row of predictions for each member, and updates or stops. Returns `status`.

        A member has failed if its row holds NaN, or if `failures` gives a reason for it. If too many
        have, or all rows are equal, this raises InversionError and the inversion stays as it was.
        So it does after Ctrl-C.
        """
        return self._tell(predictions, failures, is_last=False)

    def _tell(self, predictions: ArrayLike, failures: Mapping[int, str] | None, is_last: bool) -> str | None:
        values = doubles(aligned(predictions, self._data_labels, "the predictions"), "predictions")
        members = self._native.members()
        size = int(np.prod(self._data_shape))
        if values.shape not in [(members, *self._data_shape), (members, size)] and (values.shape, size) != (
            (members,),
            1,
        ):
            raise ValueError(f"predictions must have the shape {(members, *self._data_shape)}, but have {values.shape}")
        reasons = [(failures or {}).get(member) for member in range(members)]
        told = self._native.told(values.ravel(), reasons, is_last)
        last = None if told.status() is None else (values.flatten(), reasons, is_last)
        self._state = _State(told, last and self._native, last)
        history = self.history
        if len(history) == 1 and (left_out := history[0].left_out):
            warnings.warn(
                f"these data are no-data marks or absurdly far from every member, and are left out: {list(left_out)}",
                stacklevel=3,
            )
        return self.status

    @property
    def status(self) -> str | None:
        """Why the inversion stopped, or None while it goes on."""
        return self._native.status()

    @property
    def history(self) -> list[Record]:
        """A record for each evaluation so far."""
        return [
            Record(index, misfit, alpha, dict(failures), filled, tuple(left_out), runs)
            for index, (misfit, alpha, failures, filled, left_out, runs) in enumerate(self._native.history())
        ]

    def result(self, forward: Callable[[Array], ArrayLike] | None = None) -> Result:
        """The outcome, with a warning unless it is sound. Raises InversionError until the inversion has stopped.

        `forward` predicts the data for one member, and is called once, at the estimate. Without it the
        verdict rests on the members alone, whose mean may not fit where they do.
        """
        result = self._judged(forward, runs=1)
        if result.verdict != "sound":
            warnings.warn(verdict_in_words(result.verdict, result.findings), stacklevel=2)
        return result

    def _judged(self, forward: Callable[[Array], ArrayLike] | None, runs: int) -> Result:
        if self.status is None:
            raise _native.InversionError("the inversion has not stopped yet")
        member_shape = self._shape
        answers: list[str | Sequence[float]] = []
        judged = self._native.judge(0 if forward is None else runs, answers)
        while forward is not None and judged["wanted"] is not None:
            answers.append(_answer(forward, np.reshape(judged["wanted"], member_shape), self._data_labels))
            judged = self._native.judge(runs, answers)
        members = self.ask()
        history = self.history
        return Result(
            status=self.status,
            mean=members.mean(axis=0) if judged["estimate"] is None else np.reshape(judged["estimate"], member_shape),
            sd=self._native.spread().reshape(-1, *member_shape).std(axis=0, ddof=1),
            ensemble=members,
            prediction=self._native.mean_prediction().reshape(self._data_shape),
            history=history,
            verdict=judged["verdict"],
            findings=[Finding(kind=kind, message=message) for kind, message in judged["findings"]],
            estimate_misfit=judged["estimate_misfit"],
            noise_scale=judged["noise_scale"],
            spread_is_uncertainty=judged["spread_is_uncertainty"],
            outliers=sorted([*history[0].left_out, *judged["outliers"]]),
            data=self._arguments[2].reshape(self._data_shape).copy(),
            _unknown_labels=self._unknown_labels,
            _data_labels=self._data_labels,
        )


def _answer(forward: Callable[[Array], ArrayLike], member: Array, labels: Labels | None) -> str | Sequence[float]:
    """The predictions for `member`, or why there are none. No failure here may lose the result."""
    try:
        output = aligned(forward(member), labels, "what forward returns")
        predictions: list[float] = doubles(output, "what forward returns").ravel().tolist()
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return predictions
