"""Pumping tests, and steady wells that have a radius."""

import pickle

import enkf
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

TIMES = np.geomspace(30, 20_000, 12)
WELLS = {"PW": {"x": 0, "y": 0, "radius": 0.01}, "A": (12, 5), "B": (-20, 15)}
PUMPING = [("T1", "PW", 0, 0.01)]
READINGS = [("T1", well, time) for well in "AB" for time in TIMES]
KNOWN = {"transmissivity": 4e-3, "storage": 3e-4}
PRIOR = {"median": 1e-3, "log_sd": 2.0}
FIELD = {"median": 4e-3, "log_sd": 1.0, "field": {"prior": "exponential", "sd": 0.5, "length": 10}}


def theis(distance, time):
    """The well function by the trapezoidal rule in ln u."""
    u = np.asarray(distance**2 * 3e-4 / (4 * 4e-3 * time))
    values = np.exp(-np.geomspace(u, 60, 4001))
    return 0.01 / (4 * np.pi * 4e-3) * (values[1:] + values[:-1]).sum(axis=0) / 2 * np.log(60 / u) / 4000


EXACT = np.concatenate([theis(13, TIMES), theis(25, TIMES)])


def test_a_known_aquifer_gives_theis_curves_and_their_cone():
    model = enkf.Pumping(WELLS, PUMPING, READINGS, [KNOWN])
    assert_allclose(model(), EXACT, atol=1e-4)
    assert_array_equal(pickle.loads(pickle.dumps(model))(), model())
    grid, cone = model.cone("T1", 600)
    assert_allclose(cone[0].ravel()[::50], theis(np.hypot(*grid.centres[::50].T), 600), atol=1e-3)


def test_an_aquifer_and_a_skin_are_found():
    wells = WELLS | {"PW": WELLS["PW"] | {"skin": {"sd": 3}}}
    readings = READINGS + [("T1", "PW", time) for time in TIMES]
    model = enkf.Pumping(wells, PUMPING, readings, [{"transmissivity": PRIOR, "storage": PRIOR}])
    assert model.numbers == ["transmissivity", "storage", "skin of PW"]
    data = np.append(EXACT, theis(0.01, TIMES) + 2 * 0.01 / (2 * np.pi * 4e-3))
    data += 0.002 * np.random.default_rng(1).normal(size=len(data))
    result = enkf.invert(model, model.sample(50), data, 0.002, "unscented")
    assert_allclose(list(model.properties(result.mean).values()), [4e-3, 3e-4, 2], rtol=0.02)


def test_fields_are_drawn_about_their_levels_and_solved_on_a_grid():
    storage = {"median": 3e-4, "field": FIELD["field"]}
    model = enkf.Pumping(WELLS, PUMPING, READINGS, [{"transmissivity": FIELD, "storage": storage}])
    assert (model.fields, model.numbers) == (["transmissivity", "storage"], ["transmissivity"])
    members = model.sample(500)
    transmissivity, storage = (np.log(model.properties(members)[name]) for name in model.fields)
    assert transmissivity.shape == (500, *model.map.shape)
    about_level = transmissivity - members[:, -1, None, None]
    assert_allclose([about_level.std(), storage.std(), storage.mean()], [0.5, 0.5, np.log(3e-4)], atol=0.03)
    assert abs(np.corrcoef(about_level.ravel(), storage.ravel())[0, 1]) < 0.05
    cells = len(model.map.centres)
    assert_allclose(model(np.repeat(np.log([4e-3, 3e-4, 4e-3]), [cells, cells, 1])), EXACT, atol=0.005)


def test_arrays_lie_on_a_given_grid_with_the_north_first():
    layer = {"transmissivity": [[0.03], [0.01]], "storage": 0.1, "fixed": [[True], [False]]}
    grid = {"columns": [2], "rows": [6, 4]}
    model = enkf.Pumping({1: (1, 2)}, [(0, 1, 0, 0.001)], [(0, 1, 100)], [layer], grid=grid)
    conductance = 2 / (3 / 0.03 + 2 / 0.01)
    assert_allclose(model(), 0.001 * -np.expm1(-conductance * 100 / 0.8) / conductance, rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"readings": [("T1", "C", 1)]}, "'C' is not among wells"),
        ({"readings": [("T2", "A", 1)]}, "'T2' is not among the tests"),
        ({"readings": [("T1", "A", np.nan)]}, r"readings\[0\] must be finite"),
        ({"pumping": [("PW", 0, 0.01)]}, "test, well, start, rate"),
        ({"pumping": PUMPING * 2}, r"pumping\[1\]: this well already has a rate"),
        ({"layers": KNOWN}, "must be a list"),
        ({"layers": [KNOWN, KNOWN]}, "layer 2 needs a `resistance`"),
        ({"layers": [KNOWN | {"storage": {"median": 1}}]}, "needs 'log_sd'"),
        ({"layers": [KNOWN | {"storage": [[1.0]]}]}, "needs a grid"),
        ({"wells": WELLS | {"A": {"x": 1, "y": 2, "layer": 0}}}, "count from 1"),
        ({"wells": WELLS | {"PW": WELLS["PW"] | {"skin": {"sd": -1}}}}, "sd of skin must be positive"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        enkf.Pumping(**{"wells": WELLS, "pumping": PUMPING, "readings": READINGS, "layers": [KNOWN]} | change)


def test_a_steady_well_with_a_radius_gives_thiems_head_and_one_without_warns():
    grid = enkf.Grid(size=(120, 120), cells=(20, 20), origin=(-60, -60))
    site = {"boundary": {side: {"head": 0} for side in ["west", "east", "south", "north"]}, "wells": [[1, 0, -1]]}
    head = enkf.Darcy(grid, [[1, 0]], well_radii=0.1, **site)(np.zeros(grid.shape))
    assert_allclose(head, -np.log(0.53935 * 120 / 0.1) / (2 * np.pi), rtol=0.002)
    with pytest.warns(UserWarning, match="in the cell of the well"):
        enkf.Darcy(grid, [[1, 0]], **site)
