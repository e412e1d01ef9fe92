"""The verdict, a learnt noise and wild data, as Python hands them over."""

import warnings

import enkf
import numpy as np
import pytest
from numpy.testing import assert_allclose

RANDOM = np.random.default_rng(1)
G = RANDOM.normal(size=(200, 3))
TRUTH = np.array([1.0, -0.5, 0.3])
DATA = G @ TRUTH + 0.1 * RANDOM.normal(size=200)
FIRST = RANDOM.normal(size=(40, 3))


def linear(member):
    return G @ member


def kinds(result):
    return [finding.kind for finding in result.findings]


def test_a_sound_answer_draws_no_warning_and_states_its_own_misfit():
    with warnings.catch_warnings(action="error"):
        result = enkf.invert(linear, FIRST, DATA, 0.1, "tempered")
    assert (result.verdict, result.findings) == ("sound", [])
    assert result.estimate_misfit == pytest.approx(np.linalg.norm(DATA - linear(result.mean)) / 0.1)


def test_a_bad_fit_is_poor_and_its_advice_helps():
    with pytest.warns(UserWarning, match="(?s)'poor'.*learn_noise"):
        result = enkf.invert(linear, FIRST, DATA, 0.04, "tempered")
    assert (result.status, kinds(result)) == ("converged", ["bad-fit"])
    learnt = enkf.invert(linear, FIRST, DATA, learn_noise=True)
    assert learnt.verdict == "sound"
    assert learnt.noise_scale == pytest.approx(0.1, rel=0.15)


def test_the_run_at_the_estimate_may_fail_or_be_left_out():
    inversion = enkf.Inversion(FIRST, DATA, 0.1, "tempered")
    while inversion.tell(inversion.ask() @ G.T) is None:
        pass
    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        result = inversion.result(lambda member: 1 / 0)
    assert kinds(result) == ["unchecked"]
    assert_allclose(result.mean, TRUTH, atol=0.03)
    assert enkf.invert(linear, FIRST, DATA, 0.1, "tempered", check_estimate=False).estimate_misfit is None


@pytest.mark.parametrize(("value", "robust", "kind"), [(-9999, False, "left-out"), (9, True, "discounted")])
def test_a_wild_datum_is_listed_and_does_no_harm(value, robust, kind):
    data = np.where(np.arange(200) == 17, value, DATA)
    with pytest.warns(UserWarning, match="17"):
        result = enkf.invert(linear, FIRST, data, 0.1, "tempered", robust=robust)
    assert (result.outliers, kinds(result)) == ([17], [kind])
    assert_allclose(result.mean, TRUTH, atol=0.03)


def test_a_member_that_predicts_a_mark_has_failed():
    def forward(member):
        return np.full(200, -9999.0) if member[0] == FIRST[3, 0] else linear(member)

    with pytest.warns(UserWarning, match="1 runs failed"):
        result = enkf.invert(forward, FIRST, DATA, 0.1, "tempered")
    assert list(result.history[0].failures) == [3]
    assert_allclose(result.mean, TRUTH, atol=0.03)


def test_a_few_gaps_in_most_members_are_filled():
    random = np.random.default_rng(2)
    with pytest.warns(UserWarning, match="predictions were missing"):
        result = enkf.invert(
            lambda member: np.where(random.random(200) < 0.005, np.nan, linear(member)), FIRST, DATA, 0.1, "tempered"
        )
    assert_allclose(result.mean, TRUTH, atol=0.03)


@pytest.mark.parametrize("seed", range(10))
def test_a_singular_covariance_is_refused_with_its_rank(seed):
    root = np.random.default_rng(seed).normal(size=(8, 7))
    with pytest.raises(ValueError, match="rank is 7 of 8"):
        enkf.Inversion(FIRST, np.zeros(8), None, covariance=root @ root.T)
