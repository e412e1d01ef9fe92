"""The loop that calls a Python model."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from enkf._arrays import Array, doubles
from enkf._inversion import ByDistance, Inversion, Method
from enkf._models import Darcy, Pde
from enkf._native import InversionError
from enkf._normal import Normal
from enkf._results import Record, Result, verdict_in_words

Forward = Callable[[Array], ArrayLike]

# A built-in model is cheap enough to seek a better estimate with, if the mean does not fit.
_BUILT_IN_RUNS = 16


def invert(
    forward: Forward,
    ensemble: ArrayLike | Normal,
    data: ArrayLike,
    sd: ArrayLike | None = None,
    method: Method | None = None,
    vectorized: bool = False,
    seed: int = 1,
    executor: Executor | None = None,
    *,
    callback: Callable[[Record], object] | None = None,
    check_estimate: bool = True,
    **options: Any,
) -> Result:
    """Finds the members for which `forward` predicts `data`, whose noise has the standard deviation `sd`.

    `forward` takes one member, a row of `ensemble` or a draw from it, and returns its predictions; with `vectorized`
    it takes and returns rows of them. `executor` runs the members one to a call; for Dask, pass
    `client.get_executor()`. `callback` gets each evaluation's Record. `options` are those of `Inversion`.

    A member whose call raises an exception or gives NaN has failed: it is replaced, with a warning
    at the end. If too many fail, the first one's exception is raised, or else InversionError.

    `forward` is called once more at the estimate, unless `check_estimate` is false. There is a warning
    unless the result's verdict is "sound".
    """
    if isinstance(forward, Darcy) and options.get("localisation") == "auto":
        options["localisation"] = ByDistance("auto", *forward._positions)
    inversion = Inversion(ensemble, data, sd, method, seed, **options)
    evaluate = partial(_evaluate, forward, inversion._data_shape, vectorized, executor)
    while inversion.status is None:
        predictions, errors = evaluate(inversion.ask())
        try:
            inversion.tell(
                predictions, {member: f"{type(error).__name__}: {error}" for member, error in errors.items()}
            )
        except InversionError as error:
            if errors and "failed at iteration" in str(error):
                raise errors[min(errors)] from error
            raise
        if callback is not None:
            callback(inversion.history[-1])

    def predict(member: Array) -> ArrayLike:
        predictions, errors = evaluate(member[None])
        if errors:
            raise errors[0]
        return predictions

    result = inversion._judged(predict if check_estimate else None, _BUILT_IN_RUNS if isinstance(forward, Pde) else 1)
    for warning in _warnings(result):
        warnings.warn(warning, stacklevel=2)
    return result


def _warnings(result: Result) -> Iterator[str]:
    if result.verdict != "sound":
        yield verdict_in_words(result.verdict, result.findings)
    if result.status != "converged":
        yield f"the stopping rule was not met: the status is {result.status!r}"
    reasons = [reason for record in result.history for reason in record.failures.values()]
    if reasons:
        yield f"{len(reasons)} runs failed, and those members were replaced. The first: {reasons[0]}"
    if result.filled_predictions:
        yield f"{result.filled_predictions} predictions were missing, and the other members' mean stood in for them"


def _evaluate(
    forward: Forward, shape: tuple[int, ...], vectorized: bool, executor: Executor | None, members: Array
) -> tuple[ArrayLike, dict[int, Exception]]:
    if executor is None and isinstance(forward, Pde):
        outputs, failures = forward._evaluate(members)
        return outputs, {member: InversionError(reason) for member, reason in failures.items()}
    if executor is None and vectorized:
        try:
            # It gets a copy, which it may change before it fails.
            return forward(members.copy()), {}
        except Exception:
            # Members are then tried one by one, to find those at fault.
            pass

    inputs = members[:, None] if vectorized else members
    futures = [executor.submit(forward, member) for member in inputs] if executor else []
    calls = [future.result for future in futures] or [partial(forward, member) for member in inputs]
    predictions = np.full((len(members), *shape), np.nan)
    errors = {}
    try:
        for member, call in enumerate(calls):
            try:
                output = call()
            except BrokenExecutor:
                raise
            except Exception as error:
                errors[member] = error
            else:
                predictions[member] = _shaped(output, shape)
    finally:
        for future in futures:
            future.cancel()
    return predictions, errors


def _shaped(output: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    if output is None:
        raise ValueError("forward returned None, not predictions")
    values = doubles(output, "what forward returns")
    if values.size == 1 and np.isnan(values).all():
        return np.full(shape, np.nan)
    is_flat = 1 in (values.squeeze().ndim, len(shape))
    if values.size != np.prod(shape) or not (
        is_flat or values.squeeze().shape == np.empty(shape, bool).squeeze().shape
    ):
        raise ValueError(f"forward must return the data's shape {shape}, but returned {values.shape}")
    return values.reshape(shape)
