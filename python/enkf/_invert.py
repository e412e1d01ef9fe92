"""The loop that calls a Python model."""

import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from enkf._arrays import Array
from enkf._evaluate import Evaluator, Forward
from enkf._inversion import ByDistance, Inversion, Method
from enkf._models import Darcy, Pde
from enkf._native import InversionError
from enkf._normal import Normal
from enkf._progress import Progress
from enkf._results import Record, Result, verdict_in_words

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
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """Finds the members for which `forward` predicts `data`, whose noise has the standard deviation `sd`.

    `forward` takes one member, a row of `ensemble` or a draw from it, and returns its predictions; with `vectorized`
    it takes and returns rows of them. `executor` runs the members one to a call; for Dask, pass
    `client.get_executor()`. `options` are those of `Inversion`.

    `callback` gets each evaluation's Record, with its members. If it raises StopIteration, the run ends
    after one more evaluation. `progress` shows a line on stderr; by default, if the work is long and watched.

    The inversion is pickled to `checkpoint` after each update, and goes on from that file if it exists.
    Any exception, or Ctrl-C, carries the inversion as its attribute `inversion`.

    A member whose call raises an exception, or gives NaN or no predictions, has failed: it is replaced, with a warning
    at the end. If too many fail, the first one's exception is raised, or else InversionError.

    `forward` is called once more at the estimate, unless `check_estimate` is false. There is a warning
    unless the result's verdict is "sound".
    """
    if isinstance(forward, Darcy) and options.get("localisation") == "auto":
        options["localisation"] = ByDistance("auto", *forward._positions)
    inversion = Inversion(ensemble, data, sd, method, seed, **options)
    path = None if checkpoint is None else Path(checkpoint)
    if path is not None:
        inversion = _taken_up(inversion, path)
    evaluate = Evaluator(forward, inversion._data_shape, inversion._data_labels, vectorized, executor)
    shown = Progress(progress)

    def predict(member: Array) -> ArrayLike:
        predictions, errors = evaluate(member[None], lambda done: None)
        if errors:
            raise errors[0]
        return predictions

    try:
        _iterate(inversion, evaluate, callback, path, shown)
        runs = _BUILT_IN_RUNS if isinstance(forward, Pde) else 1
        result = inversion._judged(predict if check_estimate else None, runs)
    except BaseException as error:
        vars(error)["inversion"] = inversion
        raise
    finally:
        shown.end()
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


def _iterate(
    inversion: Inversion,
    evaluate: Evaluator,
    callback: Callable[[Record], object] | None,
    checkpoint: Path | None,
    progress: Progress,
) -> None:
    is_last = False
    while inversion.status is None:
        members = inversion.ask()
        misfits = [record.misfit for record in inversion.history]
        advance = partial(progress.show, len(misfits), misfits[-1] if misfits else None, len(members))
        predictions, errors = evaluate(members.copy() if callback else members, advance)
        advance(len(members))
        reasons = {member: f"{type(error).__name__}: {error}" for member, error in errors.items()}
        try:
            inversion._tell(predictions, reasons, is_last)
        except InversionError as error:
            if errors and "failed at iteration" in str(error):
                raise errors[min(errors)] from error
            raise
        if checkpoint is not None:
            _save(inversion, checkpoint)
        try:
            if callback is not None and not is_last:
                callback(replace(inversion.history[-1], members=members))
        except StopIteration:
            is_last = True


def _save(inversion: Inversion, path: Path) -> None:
    """Whole or not at all."""
    partial_file = path.with_name(f".{path.name}.partial")
    with open(partial_file, "wb") as file:
        pickle.dump(inversion, file)
    partial_file.replace(path)


def _taken_up(inversion: Inversion, path: Path) -> Inversion:
    """The inversion that `path` holds, which must have begun as this one. With no such file, this one is saved."""
    if not path.exists():
        _save(inversion, path)
        return inversion
    try:
        with open(path, "rb") as file:
            stored = pickle.load(file)
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError(f"{path} is damaged, or is no checkpoint: {error}") from None
    if not isinstance(stored, Inversion) or not all(map(np.array_equal, stored._arguments, inversion._arguments)):
        raise ValueError(f"{path} holds another inversion: give the same arguments, or another checkpoint")
    return stored
