"""The built-in models. Each solves a whole ensemble together, in SIMD lanes and without the GIL."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from enkf import _native
from enkf._arrays import Array, Rebuilt, batch_shape, choose, doubles, finite, spread_over, table
from enkf._fields import Grid

_SIDES = ["west", "east", "south", "north"]
# The limits of a problem file.
_MOST_ELECTRODES = 1024
_MOST_ELEMENTS = 10_000_000
Tests = Sequence[int | str | None] | None


class Pde(Rebuilt):
    shape: tuple[int, ...]
    """The shape of one field."""
    _native: _native.Model | _native.Pumping

    def __call__(self, fields: ArrayLike) -> Array:
        """The predictions for a field of log-conductivity, or a row of them for each of several.

        Raises InversionError if a field cannot be solved.
        """
        outputs, failures = self._evaluate(fields)
        for member, reason in failures.items():
            raise _native.InversionError(f"member {member} cannot be solved: {reason}")
        return outputs

    def _evaluate(self, fields: ArrayLike) -> tuple[Array, dict[int, str]]:
        values = doubles(fields, "fields")
        members = batch_shape(values, self.shape, "a field")
        outputs, reasons = self._native.evaluate(members[0] if members else 1, values.ravel())
        failures = {member: reason for member, reason in enumerate(reasons) if reason is not None}
        return outputs.reshape(*members, self._native.output_len()), failures


class _Steady(Pde):
    _native: _native.Model

    def _solution(self, field: ArrayLike, test: int | None) -> Array:
        return self._native.solution(spread_over(field, self.shape, "field").ravel(), test)


class Darcy(_Steady):
    """Steady groundwater flow, which predicts the heads at the rows of (x, y) in `readings`.

    The arguments are those of a problem file's `[model]`, with arrays in place of files: `wells` has
    rows of (x, y, rate), `fixed_heads` of (x, y, head), and `leakage` of (x, y, head, conductance).
    `boundary` is such as `{"south": {"head": 100}, "west": {"inflow": 500}}`. `well_tests` and
    `reading_tests` name each row's pumping test, or hold None. A well with a radius in `well_radii`
    is placed and read exactly; any other acts at its cell's centre, with a warning if that matters.
    Raises ValueError for a mistake.
    """

    def __init__(
        self,
        grid: Grid,
        readings: ArrayLike,
        *,
        boundary: Mapping[str, Mapping[str, float]] | None = None,
        recharge: ArrayLike = 0.0,
        active: ArrayLike = True,
        wells: ArrayLike = (),
        fixed_heads: ArrayLike = (),
        leakage: ArrayLike = (),
        well_tests: Tests = None,
        reading_tests: Tests = None,
        well_radii: ArrayLike = 0.0,
    ) -> None:
        sides: list[tuple[bool, float] | None] = [None] * 4
        for side, condition in (boundary or {}).items():
            kind = choose(" and ".join(condition), ["head", "inflow"], f"the condition on {side}")
            sides[_SIDES.index(choose(side, _SIDES, "a side"))] = (kind == "head", condition[kind])
        self.shape = grid.shape
        self._tests = list(
            dict.fromkeys(test for test in ([] if well_tests is None else well_tests) if test is not None)
        )
        is_active = np.abs(spread_over(active, grid.shape, "active")) > 0
        rates = table(wells, "x, y, rate", "wells")
        site = {
            "grid": grid._parts(),
            "active": is_active.ravel().tolist(),
            "sides": sides,
            "recharge": np.where(is_active, spread_over(recharge, grid.shape, "recharge"), 0.0).ravel().tolist(),
            "fixed_heads": table(fixed_heads, "x, y, head", "fixed_heads").tolist(),
            "leakage": table(leakage, "x, y, head, conductance", "leakage").tolist(),
            "wells": self._with_tests(rates, well_tests),
            "well_radii": spread_over(well_radii, (len(rates),), "well_radii").tolist(),
            "readings": self._with_tests(table(readings, "x, y", "readings"), reading_tests),
        }
        self._native = _native.Model.darcy(site)
        if doubt := self._native.doubt():
            warnings.warn(f"{doubt}. A well that has a radius in well_radii is placed and read exactly", stacklevel=2)
        self._positions = (grid.centres, table(readings, "x, y", "readings"))

    def heads(self, field: ArrayLike, test: int | str | None = None) -> Array:
        """The head in every cell, and NaN in inactive ones, while `test` runs."""
        return self._solution(field, self._number(test)).reshape(self.shape)

    def _number(self, test: int | str | None) -> int | None:
        if test is not None and test not in self._tests:
            raise ValueError(f"no well runs in the test {test!r}")
        return None if test is None else self._tests.index(test)

    def _with_tests(self, rows: Array, tests: Tests) -> list[tuple[list[float], int | None]]:
        if tests is not None and len(tests) != len(rows):
            raise ValueError(f"expected a test for each of {len(rows)} rows, but found {len(tests)}")
        return [(row, None if tests is None else self._number(tests[index])) for index, row in enumerate(rows.tolist())]


class Body(Rebuilt):
    """A triangle mesh, and for each electrode the boundary edges under it, as pairs of nodes from 0.

    Raises ValueError if it is not a proper mesh.
    """

    def __init__(self, nodes: ArrayLike, triangles: ArrayLike, electrodes: Sequence[ArrayLike]) -> None:
        edges = [_indices(pairs, "a, b", "an electrode") for pairs in electrodes]
        self._native = _native.Body(
            (table(nodes, "x, y", "nodes").tolist(), _indices(triangles, "a, b, c", "triangles"), edges)
        )
        points, corners, edges = self._native.parts()
        self.nodes: Array = np.array(points)
        self.triangles = np.array(corners)
        self.electrodes = [np.array(pairs) for pairs in edges]

    @classmethod
    def disc(
        cls,
        radius: float,
        elements: int,
        electrodes: int,
        width: float,
        *,
        first: float = 0.0,
        direction: Literal["counterclockwise", "clockwise"] = "counterclockwise",
    ) -> "Body":
        """Meshes a disc with evenly spaced electrodes, the first of them `first` degrees from +x."""
        if not (2 <= electrodes <= _MOST_ELECTRODES and 1 <= elements <= _MOST_ELEMENTS):
            raise ValueError("a disc takes 2 to 1024 electrodes, and up to 10 million elements")
        is_clockwise = choose(direction, ["counterclockwise", "clockwise"], "direction") == "clockwise"
        return cls(*_native.Body.disc(radius, elements, electrodes, width, first, is_clockwise).parts())

    @property
    def centres(self) -> Array:
        """The centroid of each triangle, which is where a field has its values."""
        return np.asarray(self.nodes[self.triangles].mean(axis=1))


class EIT(_Steady):
    """The complete electrode model. It predicts all channels of the first pattern, then of the second, and so on.

    `currents` and `measurements` have a row for each electrode and a column for each pattern or
    channel, or are names as in a problem file. Raises ValueError for a mistake.
    """

    def __init__(
        self, body: Body, currents: str | ArrayLike, measurements: str | ArrayLike, contact_impedance: ArrayLike
    ) -> None:
        count = len(body.electrodes)
        self.shape = (len(body.triangles),)
        self._nodes = len(body.nodes)
        impedances = spread_over(contact_impedance, (count,), "contact_impedance").tolist()
        self._native = _native.Model.eit(
            body._native,
            _patterns(currents, count, "currents"),
            _patterns(measurements, count, "measurements"),
            impedances,
        )

    def potentials(self, field: ArrayLike) -> Array:
        """The potential at each node, in a row for each pattern."""
        return self._solution(field, None).reshape(-1, self._nodes)


def _indices(values: ArrayLike, columns: str, name: str) -> list[list[int]]:
    rows = table(values, columns, name)
    if (rows < 0).any() or (rows % 1).any():
        raise ValueError(f"{name} must hold whole numbers from 0")
    return [[int(index) for index in row] for row in rows]


def _patterns(given: str | ArrayLike, count: int, name: str) -> list[float]:
    if isinstance(given, str):
        return _native.patterns(given, count, name)
    weights = finite(given, name)
    if weights.shape[:1] != (count,) or weights.ndim > 2:
        wanted = f"a row for each of the {count} electrodes"
        raise ValueError(f"{name} must have {wanted}, but has the shape {weights.shape}")
    return list(weights.T.ravel())
