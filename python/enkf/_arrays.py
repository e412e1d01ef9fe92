"""From what users pass to the flat arrays of doubles that the native module takes."""

import copy
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def doubles(values: ArrayLike, name: str) -> Array:
    """A contiguous array of doubles. Masked entries become NaN."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        return np.require(values, np.float64, ["C", "A", "E"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def finite(values: ArrayLike, name: str) -> Array:
    array = doubles(values, name)
    if not np.isfinite(array).all():
        place = [int(index) for index in np.argwhere(~np.isfinite(array))[0]]
        raise ValueError(f"{name}{place or ''} must be finite, but is {array[tuple(place)]}")
    return array


def spread_over(values: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    """One number for all of `shape`, or one for each."""
    array = doubles(values, name)
    if array.shape not in [(), shape]:
        raise ValueError(
            f"{name} must be one number or have the shape {shape}, but has {array.shape}{_hint(array, shape)}"
        )
    return np.broadcast_to(array, shape).copy()


def table(values: ArrayLike, columns: str, name: str) -> Array:
    """Rows of the comma-separated `columns`."""
    array, width = finite(values, name), columns.count(",") + 1
    if array.size and (array.ndim != 2 or array.shape[1] != width):
        raise ValueError(f"{name} must be rows of ({columns}), but has the shape {array.shape}")
    return array.reshape(-1, width)


def batch_shape(array: Array, shape: tuple[int, ...], name: str) -> tuple[int, ...]:
    """() for one item of `shape`, and (members,) for several. An item may also be flat."""
    for item in [shape, (int(np.prod(shape)),)]:
        if array.shape[-len(item) :] == item and array.ndim <= len(item) + 1:
            return array.shape[: -len(item)]
    raise ValueError(
        f"{name} must have the shape {shape}, or that for each member, but has {array.shape}{_hint(array, shape)}"
    )


def choose(value: str, choices: Collection[str], name: str) -> str:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, but is {value!r}")
    return value


def count(value: object, name: str) -> int:
    if not isinstance(value, int | np.integer) or not 0 <= int(value) < 2**64:
        raise ValueError(f"{name} must be a whole number of 0 or more, but is {value!r}")
    return int(value)


def _hint(array: Array, shape: tuple[int, ...]) -> str:
    return ": it looks transposed" if array.shape[-2:][::-1] == shape else ""


class Rebuilt:
    """Is pickled as its arguments, so that it can travel to an executor's workers."""

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *positional: Any, **named: Any) -> Any:
        instance = super().__new__(cls)
        instance._arguments = _snapshot((positional, named))
        return instance

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), *self._arguments)


def _snapshot(value: Any) -> Any:
    """A copy that later changes to the caller's arrays, lists and dictionaries do not reach."""
    if isinstance(value, Mapping):
        return {key: _snapshot(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_snapshot, value))
    return copy.deepcopy(value) if hasattr(value, "__array__") else value


def _rebuild(cls: type, positional: tuple[Any, ...], named: dict[str, Any]) -> object:
    return cls(*positional, **named)
