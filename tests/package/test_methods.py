"""Normal, and the methods that hold the prior, against closed forms."""

import pickle

import enkf
import numpy as np
import pytest
from numpy.testing import assert_allclose

RANDOM = np.random.default_rng(1)
G = RANDOM.normal(size=(12, 3))
MEAN = np.array([1.0, -2.0, 30.0])
COVARIANCE = np.array([[4.0, 1.0, 0.0], [1.0, 1.0, -0.3], [0.0, -0.3, 0.25]])
PRIOR = enkf.Normal(MEAN, covariance=COVARIANCE)
DATA = G @ RANDOM.multivariate_normal(MEAN, COVARIANCE) + 0.2 * RANDOM.normal(size=12)
POSTERIOR = np.linalg.inv(np.linalg.inv(COVARIANCE) + G.T @ G / 0.2**2)
BEST = MEAN + POSTERIOR @ G.T @ (DATA - G @ MEAN) / 0.2**2
SD = np.sqrt(np.diag(POSTERIOR))


def linear(member):
    return G @ member


def test_the_draws_of_a_normal_are_matched():
    members = pickle.loads(pickle.dumps(PRIOR)).sample(5)
    assert_allclose(members.mean(axis=0), MEAN, atol=1e-12)
    assert_allclose(np.cov(members.T), COVARIANCE, atol=1e-12)
    result = enkf.invert(linear, PRIOR, DATA, 0.2, "tempered", members=6, update="square-root")
    assert_allclose(result.mean, BEST, atol=1e-9)


@pytest.mark.parametrize("method", ["iterated", "unscented", "gauss-newton"])
def test_the_posterior_of_a_linear_problem(method):
    calls = []
    result = enkf.invert(lambda member: calls.append(1) or linear(member), PRIOR, DATA, 0.2, method)
    assert (result.status, result.verdict, result.spread_is_uncertainty) == ("converged", "sound", True)
    assert_allclose(result.mean / SD, BEST / SD, rtol=0, atol=0.1)
    assert_allclose(result.sd, SD, rtol=0.05)
    assert len(calls) == result.forward_runs + 1


def test_gauss_newton_starts_from_a_result():
    first = enkf.invert(linear, PRIOR, DATA, 0.2, "gauss-newton")
    again = enkf.invert(linear, PRIOR, DATA, 0.2, "gauss-newton", initial=first)
    assert len(again.history) == 1 < len(first.history)


def test_levenberg_marquardt_gives_the_laplace_sd():
    result = enkf.invert(linear, PRIOR, DATA, 0.2, "levenberg-marquardt", difference_step=0.01, tau=1.0 / 0.7)
    assert_allclose(result.sd, SD, rtol=1e-6)
    assert not result.spread_is_uncertainty


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either sd or covariance"),
        ({"sd": -1}, "0 or more"),
        ({"covariance": np.eye(3)}, "shape"),
        ({"covariance": [[1, 2], [2, 1]]}, "eigenvalue"),
    ],
)
def test_a_prior_that_is_none(arguments, message):
    with pytest.raises(ValueError, match=message):
        enkf.Normal([0, 0], **arguments)


def test_shares_and_noisy_data_act_as_a_localizer_and_a_noise_ensemble():
    first = np.random.default_rng(1).normal(size=(30, 2))
    own = np.c_[np.linspace(1, 2, 30), np.zeros(30)]
    options = dict(steps=2, noisy_data=own, localisation=enkf.ByShares([[1, 0], [0, 0]]), cross_validate=True)
    inversion = enkf.Inversion(first, [1.5, 0], 1e-3, "es-mda", **options)
    while inversion.status is None:
        inversion.tell(inversion.ask())
    np.testing.assert_allclose(inversion.ask(), np.c_[own[:, 0], first[:, 1]], atol=1e-2)
    with pytest.raises(ValueError, match="perturbed"):
        enkf.Inversion(first, [1.5, 0], 1e-3, noisy_data=own)
