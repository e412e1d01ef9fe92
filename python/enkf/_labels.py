"""The labels of pandas and xarray, by which values are matched. Neither package is needed."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from enkf._arrays import Array


@dataclass(frozen=True, eq=False)
class Labels:
    """The index along each axis of one item, or None where it has none; for xarray, their names too."""

    indexes: tuple[Any, ...]
    dimensions: tuple[Hashable, ...] | None

    @staticmethod
    def of(values: Any, skipped: int = 0) -> "Labels | None":
        """Those of all but the first `skipped` axes."""
        package = type(values).__module__.partition(".")[0]
        if package == "pandas" and hasattr(values, "axes"):
            return Labels(tuple(values.axes[skipped:]), None)
        if package == "xarray" and hasattr(values, "indexes"):
            dimensions = tuple(values.dims[skipped:])
            return Labels(tuple(values.indexes.get(name) for name in dimensions), dimensions)
        return None

    def on(self, values: Array) -> Any:
        """One item's `values`, labelled."""
        if self.dimensions is not None:
            coordinates = dict(zip(self.dimensions, self.indexes, strict=True))
            present = {name: index for name, index in coordinates.items() if index is not None}
            return __import__("xarray").DataArray(values, present, self.dimensions)
        pandas = __import__("pandas")
        return (pandas.Series if len(self.indexes) == 1 else pandas.DataFrame)(values, *self.indexes)

    def twice(self) -> "Labels":
        """Those of a covariance."""
        return Labels(self.indexes * 2, None)


def aligned(values: Any, wanted: Labels | None, name: str) -> Any:
    """`values` with their last axes in the order of `wanted`. Raises ValueError if the labels differ."""
    if wanted is None:
        return values
    if isinstance(values, list | tuple):
        return [aligned(item, wanted, name) if Labels.of(item) else item for item in values]
    own = Labels.of(values)
    if own is None or len(own.indexes) < len(wanted.indexes):
        return values
    if own.dimensions is not None and wanted.dimensions and set(wanted.dimensions) <= set(own.dimensions):
        values = values.transpose(..., *wanted.dimensions)
        own = Labels.of(values) or own
    array = np.asarray(values)
    for axis, index in enumerate(wanted.indexes, -len(wanted.indexes)):
        places = _places(own.indexes[axis], index, name)
        array = array if places is None else array.take(places, axis)
    return array


def _places(found: Any, wanted: Any, name: str) -> Any:
    """Where each of `wanted` is among `found`, or None to leave them as they are."""
    if found is None or wanted is None or found.equals(wanted):
        return None
    if found.is_unique:
        places = found.get_indexer(wanted)
        if (places >= 0).all():
            return places
    if _counts_rows(found) or _counts_rows(wanted):
        return None
    missing = [label for label in wanted if label not in found]
    problem = f"{missing[0]!r} is missing" if missing else "they repeat, in another order"
    raise ValueError(f"the labels of {name} do not match: {problem}")


def _counts_rows(index: Any) -> bool:
    """Whether it is what pandas gives to values that have no labels."""
    return type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
