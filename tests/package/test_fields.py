"""The arguments of the Gaussian priors."""

import enkf
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("error")

GRID = enkf.Grid(size=(2, 1), cells=(12, 8))
KINDS = ["matern", "exponential", "gaussian", "spherical", "whittle-matern"]


@pytest.mark.parametrize("places", [GRID, GRID.centres[::5]])
@pytest.mark.parametrize("kind", KINDS)
def test_modes_truncate_every_kind(kind, places):
    fields = enkf.GaussianField(places, kind, length=0.2, modes=5).sample(30)
    assert np.linalg.matrix_rank(fields.reshape(30, -1)) == 5


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        ("exponential", "smoothness", 2.5),
        ("matern", "theta", 3),
        ("matern", "margin", 1),
        ("matern", "angle", 30),
        ("whittle-matern", "smoothness", 0.5),
        ("whittle-matern", "angle", 30),
        ("laplacian", "length", 0.2),
    ],
)
def test_an_unused_argument_draws_a_warning(kind, key, value):
    needed = {} if kind == "laplacian" else {"length": 0.2}
    with pytest.warns(UserWarning, match=f"{key} has no effect on this {kind} prior") as caught:
        prior = enkf.GaussianField(GRID, kind, **needed, **{key: value})
    assert [warning.filename for warning in caught] == [__file__]
    assert_allclose(prior.sample(2), enkf.GaussianField(GRID, kind, **needed).sample(2), atol=1e-9)


def test_only_whittle_matern_truncates_with_a_learnt_length():
    arguments = {"min_length": 0.1, "max_length": 0.2, "modes": 5}
    assert enkf.LearntField(GRID, "whittle-matern", **arguments).sample(2).shape == (2, 6)
    with pytest.warns(UserWarning, match="modes has no effect"):
        enkf.LearntField(GRID, "matern", **arguments)


@pytest.mark.parametrize(
    ("kind", "length", "defaults"),
    [
        ("matern", (0.3, 0.1), {"angle": 0, "smoothness": 1.5}),
        ("whittle-matern", 0.2, {"theta": 5, "margin": 0.25}),
        ("laplacian", None, {"theta": 2, "margin": 0}),
    ],
)
def test_the_defaults_are_those_of_a_problem_file(kind, length, defaults):
    stated = enkf.GaussianField(GRID, kind, length=length, **defaults)
    assert_array_equal(stated.sample(2), enkf.GaussianField(GRID, kind, length=length).sample(2))


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        ("matern", {}, "the others a number or a pair"),
        ("whittle-matern", {"length": (0.2, 0.1)}, "whittle-matern one number"),
        ("matern", {"length": 0.2, "modes": 2001}, "modes must be from 1 to 2000"),
        ("laplacian", {"theta": 1}, "theta must be above 1"),
    ],
)
def test_a_mistake_is_refused(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        enkf.GaussianField(GRID, kind, **arguments)
