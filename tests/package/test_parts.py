"""The priors, level sets, models and problem files."""

import multiprocessing
import pickle
import subprocess
import sys

import enkf
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

GRID = enkf.Grid(size=(6, 3), cells=(12, 6), origin=(10, 20))


def exponential(points, length):
    return np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / length)


@pytest.mark.parametrize("places", [GRID, GRID.centres[::5]])
def test_a_prior_has_its_covariance(places):
    prior = enkf.GaussianField(places, "exponential", length=1.5, mean=3, sd=2)
    fields = prior.sample(4000).reshape(4000, -1)
    assert_allclose(fields.mean(axis=0), 3, atol=0.15)
    assert_allclose(np.cov(fields.T) / 4, exponential(getattr(places, "centres", places), 1.5), atol=0.1)
    assert_array_equal(pickle.loads(pickle.dumps(prior)).sample(2).reshape(2, -1), fields[:2])


def test_a_learnt_field_has_the_covariance_of_its_length():
    prior = enkf.LearntField(GRID, "exponential", min_length=0.25, max_length=1)
    latent = prior.sample(4000)
    assert_allclose(np.quantile(prior.length(latent), [0, 0.5, 1]), [0.25, 0.5, 1], rtol=0.05)
    latent[:, -1] = 0
    assert_allclose(np.cov(prior(latent).reshape(4000, -1).T), exponential(GRID.centres, 0.5), atol=0.1)


def test_distributions_and_level_sets():
    assert_allclose(enkf.Distribution.uniform(2, 4).value([0, 1.2815515655446004]), [3, 3.8])
    assert_allclose(enkf.Distribution.lognormal(2, 0.5).latent(2 * np.e), 2)
    with pytest.raises(ValueError, match="between 0 and 1"):
        enkf.Distribution.normal(0, 1, 0, 1).latent(2)
    level_set = enkf.LevelSet([5, 6, 7], thresholds=[-1, 1])
    assert level_set([[-2, 0], [2, 0]]).tolist() == [[5, 6], [7, 6]]
    assert level_set.probabilities([[-2, 0], [2, 0]]).tolist() == [[0.5, 0], [0, 1], [0.5, 0]]


def test_darcy_against_flow_along_a_strip():
    boundary = {"north": {"head": 7}, "south": {"inflow": 4}}
    model = enkf.Darcy(GRID, [[12, 21]], boundary=boundary, wells=[[11, 22, -1]], well_tests=["a"])
    field = np.full(GRID.shape, np.log(2))
    assert_allclose(model.heads(field).ravel(), 7 + 2 * (23 - GRID.centres[:, 1]))
    assert_allclose(model([field, field + np.log(2)]), [[11], [9]])
    assert (model.heads(field, "a") < model.heads(field)).all()
    with pytest.raises(ValueError, match="transposed"):
        model(field.T)
    with pytest.raises(enkf.InversionError, match="member 1"):
        model([field, field * np.nan])


def test_eit_against_a_bar():
    body = enkf.Body([[0, 0], [3, 0], [3, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]], [[[3, 0]], [[1, 2]]])
    assert_allclose(enkf.EIT(body, [1, -1], [1, -1], [0.1, 0.2])(np.log([2, 2])), [3 / 2 + 0.1 + 0.2])


def test_named_patterns_are_those_of_a_problem_file():
    body = enkf.Body.disc(1.0, 200, 6, 0.3)
    field = np.zeros(len(body.triangles))
    for name, step in [("adjacent", 1), ("skip-1", 2), ("opposite", 3)]:
        matrix = np.eye(6) - np.roll(np.eye(6), step, axis=0)
        named = enkf.EIT(body, name, "electrodes", 0.01)
        assert_array_equal(named(field), enkf.EIT(body, matrix, np.eye(6), 0.01)(field))
    for name in ["skip-5", "adjacant"]:
        refusal = f"currents cannot be '{name}' with 6 electrodes; the names are adjacent, opposite"
        with pytest.raises(ValueError, match=refusal):
            enkf.EIT(body, name, "adjacent", 0.01)


def test_eit_on_a_disc_is_reciprocal_and_works_after_a_fork():
    body = enkf.Body.disc(1.0, 600, 8, 0.3, first=90)
    model = enkf.EIT(body, "adjacent", "adjacent", 0.01)
    field = enkf.GaussianField(body.centres, length=0.4).sample(1)[0]
    voltages = model(field).reshape(8, 8)
    assert_allclose(voltages, voltages.T, atol=1e-10)
    assert body.nodes[model.potentials(np.zeros_like(field))[0].argmax()][1] > 0.95
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(model, [field]).get(60), voltages.ravel())


def test_a_problem_file_runs_as_the_program_runs_it(tmp_path):
    def program(*words):
        subprocess.run([sys.executable, "-m", "enkf", *words], cwd=tmp_path, check=True)

    program("new", "darcy", "p")
    program("run", "p", "--out", "cli", "--set", "model.cells=[20,16]")
    with pytest.warns(match="not met"):
        run = enkf.run(tmp_path / "p", overrides={"model.cells": np.array([20, 16]), "method.max_iterations": 2})
    run = enkf.resume(run.folder, overrides={"method.max_iterations": 100})
    assert run.status == "converged" and run.mean.shape == (16, 20) and np.isnan(run.history["alpha"][-1])
    assert_array_equal(run.ensemble, enkf.Run(tmp_path / "cli").ensemble)
    with pytest.raises(ValueError, match="did you mean `members`"):
        enkf.run(tmp_path / "p", overrides={"method.membres": 3})


def test_a_pickled_part_ignores_later_changes_to_its_arguments():
    mean = np.zeros((3, 4))
    prior = enkf.GaussianField(enkf.Grid(size=(4, 3), cells=(4, 3)), "matern", length=1, mean=mean)
    mean += 5
    assert np.array_equal(pickle.loads(pickle.dumps(prior)).sample(2), prior.sample(2))
