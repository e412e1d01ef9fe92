"""The loop that calls a Python model."""

import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from enkf._arrays import Array, doubles
from enkf._inversion import Inversion, Method, Record, Result
from enkf._models import Pde
from enkf._native import InversionError

Forward = Callable[[Array], ArrayLike]


def invert(
    forward: Forward,
    ensemble: ArrayLike,
    data: ArrayLike,
    sd: ArrayLike | None,
    method: Method = "regularizing",
    vectorized: bool = False,
    seed: int = 1,
    executor: Executor | None = None,
    *,
    callback: Callable[[Record], object] | None = None,
    **options: Any,
) -> Result:
    """Finds the members for which `forward` predicts `data`, whose noise has the standard deviation `sd`.

    `forward` takes one member, a row of `ensemble`, and returns its predictions; with `vectorized`
    it takes and returns rows of them. `executor` runs the members one to a call; for Dask, pass
    `client.get_executor()`. `callback` gets each evaluation's Record. `options` are those of `Inversion`.

    A member whose call raises an exception or gives NaN has failed: it is replaced, with a warning
    at the end. If too many fail, the first one's exception is raised, or else InversionError.
    """
    inversion = Inversion(ensemble, data, sd, method, seed, **options)
    while inversion.status is None:
        predictions, errors = _evaluate(forward, inversion, vectorized, executor)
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
    result = inversion.result()
    reasons = [reason for record in result.history for reason in record.failures.values()]
    if reasons:
        warnings.warn(
            f"{len(reasons)} runs failed, and those members were replaced. The first: {reasons[0]}", stacklevel=2
        )
    if result.status != "converged":
        warnings.warn(f"the stopping rule was not met: the status is {result.status!r}", stacklevel=2)
    misfit, noise = result.history[-1].misfit, np.sqrt(result.prediction.size)
    if method in ("tempered", "es-mda") and result.status == "converged" and misfit > 3 * noise:
        warnings.warn(f"the misfit is {misfit:.3g}, where noise alone would give {noise:.3g}", stacklevel=2)
    return result


def _evaluate(
    forward: Forward, inversion: Inversion, vectorized: bool, executor: Executor | None
) -> tuple[ArrayLike, dict[int, Exception]]:
    if executor is None and isinstance(forward, Pde):
        outputs, failures = forward._evaluate(inversion.ask())
        return outputs, {member: InversionError(reason) for member, reason in failures.items()}
    if executor is None and vectorized:
        try:
            return forward(inversion.ask()), {}
        except Exception:
            # Members are then tried one by one, to find those at fault.
            pass

    members, shape = inversion.ask(), inversion._data_shape
    inputs = members[:, None] if vectorized else members
    futures = [executor.submit(forward, member) for member in inputs] if executor else []
    calls = [future.result for future in futures] or [partial(forward, member) for member in inputs]
    predictions, errors = np.full((len(members), *shape), np.nan), {}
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
