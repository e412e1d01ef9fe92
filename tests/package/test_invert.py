"""invert and ask-and-tell, against closed forms and pyesmda."""

import multiprocessing
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import enkf
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

RANDOM = np.random.default_rng(1)
G, DATA, SD = RANDOM.normal(size=(5, 3)), RANDOM.normal(size=5), np.array([0.3, 0.5, 0.4, 1.0, 0.2])
FIRST = RANDOM.normal(size=(30, 3))
linear = partial(np.dot, G)


def kalman(mean, covariance, noise):
    gain = covariance @ G.T @ np.linalg.inv(G @ covariance @ G.T + noise)
    return mean + gain @ (DATA - G @ mean), covariance - gain @ G @ covariance


@pytest.mark.parametrize("method", ["tempered", "es-mda"])
def test_the_posterior_of_a_linear_problem(method):
    members = np.random.default_rng(2).normal(size=(20_000, 3))
    result = enkf.invert(lambda rows: rows @ G.T, members, DATA, SD, method, vectorized=True)
    mean, covariance = kalman(np.zeros(3), np.eye(3), np.diag(SD**2))
    sd = np.sqrt(np.diag(covariance))
    assert result.status == "converged" and result.history[-1].alpha is None
    assert_allclose(result.mean / sd, mean / sd, atol=0.05)
    assert_allclose(np.cov(result.ensemble.T) / np.outer(sd, sd), covariance / np.outer(sd, sd), atol=0.05)


def test_the_square_root_update_with_correlated_noise():
    noise = np.outer(SD, SD) * (0.5 + 0.5 * np.eye(5))
    result = enkf.invert(linear, FIRST, DATA, None, "tempered", covariance=noise, update="square-root")
    mean, covariance = kalman(FIRST.mean(axis=0), np.cov(FIRST.T), noise)
    assert_allclose(result.mean, mean, atol=1e-12)
    assert_allclose(np.cov(result.ensemble.T), covariance, atol=1e-12)


@pytest.mark.parametrize("members", [4, 30])
def test_a_step_equals_pyesmdas(members):
    import covmats
    import pyesmda

    first, alpha = FIRST[:members], 3.0
    predictions = np.tanh(first @ G.T)
    ours = enkf.Inversion(first, DATA, SD, "es-mda", seed=7, alphas=[alpha, 1.5])
    ours.tell(predictions)
    theirs = pyesmda.ESMDA(DATA, first.T, covmats.CovViaDiagonal(SD**2), None, inversion_type="naive", truncation=1.0)
    draws = enkf._native.normals(7, "perturbation", members, 5).reshape(members, 5)
    theirs.d_pred, theirs.d_obs_uc = predictions.T, (DATA + np.sqrt(alpha) * SD * draws).T
    assert_allclose(ours.ask(), theirs._analyse(alpha).T, rtol=0, atol=1e-10)


def test_lists_float32_and_strided_arrays():
    first = FIRST.astype(np.float32)
    expected = enkf.invert(linear, first.astype(float), DATA, SD, "tempered").ensemble
    for ensemble in [
        first,
        first.tolist(),
        np.asfortranarray(first),
        np.repeat(first, 2, axis=1)[:, ::2],
        first.astype(">f8"),
    ]:
        result = enkf.invert(
            lambda member: list(linear(member)), ensemble, list(DATA), SD[::-1].copy()[::-1], "tempered"
        )
        assert_array_equal(result.ensemble, expected)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn"))]
)
def test_executors_change_nothing(pool):
    with pool(2) as executor:
        result = enkf.invert(linear, FIRST, DATA, SD, "es-mda", executor=executor)
    assert_array_equal(result.ensemble, enkf.invert(linear, FIRST, DATA, SD, "es-mda").ensemble)


def test_a_dask_cluster_runs_a_built_in_model():
    from dask.distributed import Client, LocalCluster

    grid = enkf.Grid((1, 1), (8, 8))
    model = enkf.Darcy(grid, grid.centres[::9], recharge=1, boundary={"south": {"head": 0}})
    fields = enkf.GaussianField(grid, length=0.3).sample(13)
    problem = (model, fields[1:], model(fields[0]), 0.02, "es-mda")
    cluster = LocalCluster(host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        result = enkf.invert(*problem, executor=client.get_executor())
    assert_array_equal(result.ensemble, enkf.invert(*problem).ensemble)


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_exception_is_one_members_failure(vectorized):
    def forward(members):
        if (members[..., 0] == FIRST[4, 0]).any():
            raise ZeroDivisionError("dry cell")
        return members @ G.T

    with pytest.warns(match="1 runs failed.*dry cell"):
        result = enkf.invert(forward, FIRST, DATA, SD, "tempered", vectorized)
    assert result.history[0].failures == {4: "ZeroDivisionError: dry cell"} and np.isfinite(result.ensemble).all()
    with pytest.raises(ZeroDivisionError, match="dry cell"):
        enkf.invert(forward, FIRST, DATA, SD, "tempered", vectorized, max_failed_share=0)


def test_ask_and_tell_survives_a_bad_tell():
    inversion = enkf.Inversion(FIRST, DATA, SD, "tempered")
    with pytest.raises(enkf.InversionError, match="30 of 30 members failed"):
        inversion.tell(np.full((30, 5), np.nan))
    with pytest.raises(ValueError, match=r"\(30, 5\)"):
        inversion.tell(G @ FIRST.T)
    while inversion.tell([linear(member) for member in inversion.ask()]) is None:
        pass
    assert_array_equal(inversion.result().ensemble, enkf.invert(linear, FIRST, DATA, SD, "tempered").ensemble)


def test_localisation_leaves_distant_unknowns_alone():
    localisation = enkf.ByDistance(2.0, [0.0, 9.0, np.nan], np.zeros(5))
    result = enkf.invert(linear, FIRST, DATA, SD, "es-mda", localisation=localisation)
    assert np.isclose(result.ensemble, FIRST, rtol=0, atol=1e-14).all(axis=0).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sd": 0}, "positive"),
        ({"sd": [1, 2]}, "sd must be one number"),
        ({"method": "esmda"}, "es-mda"),
        ({"steps": 3}, "does not use steps"),
        ({"rho": 2}, "rho"),
        ({"ensemble": FIRST[0]}, "a row for each member"),
        ({"data": [np.nan] * 5}, r"data\[0\] must be finite"),
        ({"forward": lambda member: member}, "shape"),
        ({"forward": lambda member: None}, "None"),
        ({"localisation": 3.0}, "ByDistance"),
        ({"data": DATA * 1j}, "complex"),
    ],
)
def test_mistakes(change, message):
    with pytest.raises(ValueError, match=message):
        enkf.invert(**{"forward": linear, "ensemble": FIRST, "data": DATA, "sd": SD} | change)


def test_ctrl_c_stops_native_work_while_other_threads_run(tmp_path):
    # The thread can print only if the GIL is free, and the run would never end by itself.
    (tmp_path / "problem.toml").write_text("""
        model = { kind = "command", command = ["sh", "-c", "touch ../../../began; sleep 600"] }
        parameter = [{ name = "a", prior = "normal", mean = 0, sd = 1 }]
        data.file = "data.csv"
    """)
    (tmp_path / "data.csv").write_text("name,value,sd\ny,1,1\n")
    script = """if True:
        import enkf, os, signal, threading, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def watch():
            while not os.path.exists("run/began"): time.sleep(0.01)
            print(flush=True)
        threading.Thread(target=watch, daemon=True).start()
        enkf.run(".")
    """
    child = subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    child.stdout.readline()
    child.send_signal(signal.SIGINT)
    assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
    assert enkf.Run(tmp_path / "run").status == "interrupted"


def test_a_lone_nan_fails_its_member():
    members = np.arange(40.0).reshape(20, 2) ** 0.5
    with pytest.warns(UserWarning, match="1 runs failed"):
        result = enkf.invert(lambda u: np.nan if u[0] == 0 else u, members, [4, 4], 1, "es-mda", localisation="none")
    assert list(result.history[0].failures) == [0]


def test_a_poor_fit_draws_a_warning_from_methods_that_always_finish():
    members = np.random.default_rng(1).normal(size=(20, 1))
    with pytest.warns(UserWarning, match="noise alone would give 1.41"):
        enkf.invert(lambda u: [u[0], u[0]], members, [-1, 1], 0.01, "es-mda")


@pytest.mark.parametrize("options", [{"seed": None}, {"seed": -1}, {"max_iterations": -1}, {"stall_window": 1.5}])
def test_counts_are_whole_numbers(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be a whole number"):
        enkf.Inversion([[0], [1]], [0], 1, **options)


@pytest.mark.parametrize(("relation", "expected"), [("<", 0.5), (">", 10 / 3), ("=", 10 / 3)])
def test_an_inequality_counts_only_where_it_is_broken(relation, expected):
    prior = enkf.Normal([0.0], [1.0])
    result = enkf.invert(lambda u: [u[0], u[0]], prior, [1.0, 9.0], 1.0, "unscented", relation=["=", relation])
    np.testing.assert_allclose(result.mean, [expected], atol=0.05)
