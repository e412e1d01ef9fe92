"""Pumping tests: drawdown against time."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from enkf import _native
from enkf._arrays import Array, batch_shape, choose, count, doubles, finite, spread_over
from enkf._fields import GaussianField, Grid
from enkf._models import Pde
from enkf._normal import Normal

Keys = Mapping[str, Any]

_PROPERTIES = ["transmissivity", "storage", "resistance"]
_FIELD_KEYS = ["prior", "length", "sd", "angle", "smoothness", "theta", "margin", "modes"]


class Pumping(Pde):
    """Transient flow in layers, which predicts the drawdown at each row of (test, well, time) in `readings`.

    The arguments are those of a problem file, with values in place of files. `wells` maps each name to
    (x, y), or to a dictionary with `x`, `y` and any of `radius`, `layer`, `casing_radius` and `skin`.
    `pumping` has rows of (test, well, start, rate), where extraction is positive. `layers` has a
    dictionary for each `[[model.layer]]`, and `grid` is one with `columns`, `rows` and `origin`.

    A member holds each of the `fields` on the `map`, and then the `numbers`. All but a skin are natural
    logarithms. Raises ValueError for a mistake.
    """

    _native: _native.Pumping

    def __init__(
        self,
        wells: Mapping[Any, Keys | ArrayLike],
        pumping: Iterable[Sequence[Any]],
        readings: Iterable[Sequence[Any]],
        layers: Sequence[Keys],
        *,
        grid: Keys | None = None,
    ) -> None:
        if isinstance(layers, Mapping):
            raise ValueError("layers must be a list, with a dictionary for each layer")
        bores = [_as_keys(well, f"wells[{name!r}]") for name, well in wells.items()]
        rates = _rows(pumping, ["test", "well", "start", "rate"], "pumping")
        times = _rows(readings, ["test", "well", "time"], "readings")
        self._tests = {test: place for place, test in enumerate(dict.fromkeys(row[0] for row in rates))}
        places = {name: place for place, name in enumerate(wells)}

        def numbered(rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
            return [(self._number(test), _find(well, places, "wells"), *rest) for test, well, *rest in rows]

        axes = None if grid is None else _axes(grid)
        cells = None if axes is None else (len(axes[2]), len(axes[1]))
        site = {
            "grid": axes,
            "layers": [_layer(layer, cells, f"layers[{place}]") for place, layer in enumerate(layers)],
            "wells": [_well(name, well) for name, well in zip(wells, bores, strict=True)],
            "rates": numbered(rates),
            "readings": numbered(times),
        }
        self._native = _native.Pumping(site)
        self.map = _grid(parts) if (parts := self._native.map()) else None
        """The cells on which each field is given; None if there is no field."""
        self.fields = [name for name, _, _ in self._native.fields()]
        """The names of the unknown fields."""
        self.numbers = [name for name, _, _ in self._native.numbers()]
        """The names of the unknown numbers. That of a field is its level, which holds beyond the map."""

        stated = [layers[place][key] for _, key, place in self._native.fields()]
        self._fields = [(np.log(prior["median"]), _field(self.map, prior["field"])) for prior in stated if self.map]
        self._is_skin = [key == "skin" for _, key, _ in self._native.numbers()]
        self._beliefs = [
            _belief((layers if key in _PROPERTIES else bores)[place][key], key)
            for _, key, place in self._native.numbers()
        ]
        self._first_number = len(self.fields) * (int(np.prod(self.map.shape)) if self.map else 0)
        self.shape = (self._first_number + len(self.numbers),)

    def __call__(self, members: ArrayLike = ()) -> Array:
        """The drawdowns for a member, or a row of them for each of several. If all is known, give none.

        Raises InversionError if a member cannot be solved.
        """
        return super().__call__(members)

    def sample(self, members: int, seed: int = 1) -> Array:
        """Draws members from the priors. The numbers' draws are matched, as those of `Normal` are."""
        if not self.shape[0]:
            raise ValueError("every property is known, so there is nothing to draw")
        numbers = np.empty((count(members, "members"), 0))
        if self.numbers:
            numbers = Normal(*np.transpose(self._beliefs)).sample(members, seed)
        levels = dict(zip(self.numbers, numbers.T[:, :, None], strict=True))
        seeds = np.random.SeedSequence(count(seed, "seed")).generate_state(len(self.fields)).tolist()
        fields = [
            prior.sample(members, own_seed).reshape(members, -1) + levels.get(name, level)
            for name, (level, prior), own_seed in zip(self.fields, self._fields, seeds, strict=True)
        ]
        return np.hstack([*fields, numbers])

    def properties(self, members: ArrayLike) -> dict[str, Array]:
        """The unknowns of a member, or of several, by name and in their own units. A field comes as a map."""
        values = doubles(members, "members")
        batch = batch_shape(values, self.shape, "a member")
        numbers = np.moveaxis(values[..., self._first_number :], -1, 0)
        found = {
            name: np.asarray(value if is_skin else np.exp(value))
            for name, is_skin, value in zip(self.numbers, self._is_skin, numbers, strict=True)
        }
        if self.map is not None:
            maps = np.exp(values[..., : self._first_number]).reshape(*batch, -1, *self.map.shape)
            found.update(zip(self.fields, np.moveaxis(maps, -3, 0), strict=True))
        return found

    def cone(self, test: Hashable, time: float, member: ArrayLike = ()) -> tuple[Grid, Array]:
        """Cells round the wells, and the drawdown on them as [layer, row, column]."""
        values = spread_over(member, self.shape, "member")
        parts, drawdowns = self._native.snapshot(values, self._number(test), _number(time, "time"))
        grid = _grid(parts)
        return grid, drawdowns.reshape(-1, *grid.shape)

    def _number(self, test: Hashable) -> int:
        return _find(test, self._tests, "the tests of pumping")


def _find(name: Hashable, places: Mapping[Any, int], among: str) -> int:
    if name not in places:
        raise ValueError(f"{name!r} is not among {among}")
    return places[name]


def _number(value: ArrayLike, name: str) -> float:
    array = finite(value, name)
    if array.ndim:
        raise ValueError(f"{name} must be one number, but has the shape {array.shape}")
    return float(array)


def _check_keys(given: Keys, required: Collection[str], optional: Collection[str], name: str) -> None:
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be a dictionary with {', '.join(required)}")
    for key in given:
        choose(key, [*required, *optional], f"a key of {name}")
    for key in required:
        if key not in given:
            raise ValueError(f"{name} needs {key!r}")


def _rows(rows: Iterable[Sequence[Any]], columns: list[str], name: str) -> list[tuple[Any, ...]]:
    """Each has a test, a well, and then numbers."""
    checked = []
    for place, row in enumerate(rows):
        if isinstance(row, str) or not isinstance(row, Collection) or len(row) != len(columns):
            raise ValueError(f"{name}[{place}] must be ({', '.join(columns)}), but is {row!r}")
        test, well, *numbers = row
        checked.append((test, well, *(_number(value, f"{name}[{place}]") for value in numbers)))
    if not checked:
        raise ValueError(f"{name} has no rows")
    return checked


def _grid(parts: tuple[list[float], list[float], list[int]]) -> Grid:
    (x, y), (width, height), (columns, rows) = parts
    return Grid((width, height), (columns, rows), (x, y))


def _axes(grid: Keys) -> tuple[list[float], list[float], list[float]]:
    _check_keys(grid, ["columns", "rows"], ["origin"], "grid")
    columns, rows = (finite(grid[key], key).ravel().tolist() for key in ["columns", "rows"])
    return spread_over(grid.get("origin", 0.0), (2,), "origin").tolist(), columns, rows


def _as_keys(well: Keys | ArrayLike, name: str) -> Keys:
    if isinstance(well, Mapping):
        _check_keys(well, ["x", "y"], ["radius", "layer", "casing_radius", "skin"], name)
        return well
    position = finite(well, name)
    if position.shape != (2,):
        raise ValueError(f"{name} must be (x, y), or a dictionary")
    return {"x": position[0], "y": position[1]}


def _well(name: Hashable, well: Keys) -> Keys:
    def number(key: str) -> float:
        value = well.get(key)
        return 0.0 if value is None else _number(value, f"{key} of the well {name!r}")

    layer = count(well.get("layer", 1), f"layer of the well {name!r}")
    if layer == 0:
        raise ValueError(f"layers count from 1, the top, but the well {name!r} is in layer 0")
    bore = {key: None if isinstance(well.get(key), Mapping) else number(key) for key in ["casing_radius", "skin"]}
    position = [number("x"), number("y")]
    return {"name": str(name), "position": position, "layer": layer - 1, "radius": number("radius") or None, **bore}


def _layer(layer: Keys, cells: tuple[int, int] | None, name: str) -> Keys:
    def on_grid(key: str) -> Array:
        if cells is None:
            raise ValueError(f"{key} of {name} is an array, which needs a grid to lie on")
        return spread_over(layer[key], cells, f"{key} of {name}").ravel()

    def read(key: str) -> object:
        value = layer[key]
        if isinstance(value, Mapping):
            return _unknown(value, f"{key} of {name}")
        return {"cells": on_grid(key).tolist()} if np.ndim(value) else _number(value, f"{key} of {name}")

    _check_keys(layer, _PROPERTIES[:2], ["resistance", "fixed"], name)
    fixed = (np.abs(on_grid("fixed")) > 0).tolist() if "fixed" in layer else []
    return {"resistance": None, "fixed": fixed} | {key: read(key) for key in _PROPERTIES if key in layer}


def _unknown(prior: Keys, name: str) -> tuple[float, float, list[float] | None]:
    lengths = None
    if "field" in prior:
        _check_keys(prior, ["median", "field"], ["log_sd"], name)
        _check_keys(prior["field"], _FIELD_KEYS[:2], _FIELD_KEYS[2:], f"the field of {name}")
        lengths = sorted(spread_over(prior["field"]["length"], (2,), "length").tolist())
    else:
        _check_keys(prior, ["median", "log_sd"], ["field"], name)
    return _number(prior["median"], "median"), _number(prior.get("log_sd", 0.0), "log_sd"), lengths


def _field(places: Grid, keys: Keys) -> GaussianField:
    return GaussianField(places, keys["prior"], **{key: value for key, value in keys.items() if key != "prior"})


def _belief(prior: Keys, key: str) -> tuple[float, float]:
    """The mean and the sd of what a member holds."""
    is_skin = key == "skin"
    required, optional = (["sd"], ["mean"]) if is_skin else (["median", "log_sd"], ["field"] * (key in _PROPERTIES))
    _check_keys(prior, required, optional, key)
    for name in required:
        if _number(prior[name], name) <= 0:
            raise ValueError(f"{name} of {key} must be positive, but is {prior[name]}")
    return (prior.get("mean", 0.0), prior["sd"]) if is_skin else (np.log(prior["median"]), prior["log_sd"])
