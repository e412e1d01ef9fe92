"""Runs a Python model on members, and keeps each one's trouble to itself."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from enkf._arrays import Array, doubles
from enkf._labels import Labels, aligned
from enkf._models import Pde
from enkf._native import InversionError

Forward = Callable[[Array], ArrayLike]

# If this many first answers are all of the wrong form, the rest are not waited for.
_HOPELESS = 8


@dataclass(frozen=True)
class Evaluator:
    forward: Forward
    shape: tuple[int, ...]
    """That of the data, as are the labels."""
    labels: Labels | None
    vectorized: bool
    executor: Executor | None

    def __call__(self, members: Array, advance: Callable[[int], None]) -> tuple[ArrayLike, dict[int, Exception]]:
        """The predictions, and why members failed. `advance` is told how many are done."""
        if self.executor is None and isinstance(self.forward, Pde):
            outputs, failures = self.forward._evaluate(members)
            return outputs, {member: InversionError(reason) for member, reason in failures.items()}
        if self.executor is None and self.vectorized:
            try:
                # It gets a copy, which it may change before it fails.
                return doubles(aligned(self.forward(members.copy()), self.labels, "the predictions"), "predictions"), {}
            except Exception:
                # Members are then tried one by one, to find those at fault.
                pass
        return self._one_by_one(members[:, None] if self.vectorized else members, advance)

    def _one_by_one(self, inputs: Array, advance: Callable[[int], None]) -> tuple[Array, dict[int, Exception]]:
        futures = [self.executor.submit(self.forward, member) for member in inputs] if self.executor else []
        calls = [future.result for future in futures] or [partial(self.forward, member) for member in inputs]
        predictions = np.full((len(inputs), *self.shape), np.nan)
        errors: dict[int, Exception] = {}
        try:
            for member, call in enumerate(calls):
                try:
                    predictions[member] = self._shaped(call())
                except BrokenExecutor:
                    raise
                except SystemExit as ending:
                    errors[member] = RuntimeError(f"forward called exit({ending.code!r})")
                except Exception as error:
                    errors[member] = error
                if member + 1 == _HOPELESS == sum(isinstance(error, _FormError) for error in errors.values()):
                    raise errors[0]
                advance(member + 1)
        finally:
            for future in futures:
                future.cancel()
        return predictions, errors

    def _shaped(self, output: ArrayLike | None) -> Array:
        if output is None:
            raise _FormError("forward returned None, not predictions")
        try:
            values = doubles(aligned(output, self.labels, "what forward returns"), "what forward returns")
        except ValueError as error:
            raise _FormError(error) from None
        if values.size == 1 and np.isnan(values).all():
            return np.full(self.shape, np.nan)
        is_flat = 1 in (values.squeeze().ndim, len(self.shape))
        is_alike = values.squeeze().shape == np.empty(self.shape, bool).squeeze().shape
        if values.size != np.prod(self.shape) or not (is_flat or is_alike):
            raise _FormError(f"forward must return the data's shape {self.shape}, but returned {values.shape}")
        return values.reshape(self.shape)


class _FormError(ValueError):
    """The model ran, but what it gave cannot be predictions."""
