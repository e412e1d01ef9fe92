"""No run of the model is lost, and labels are matched by name."""

import os
import pickle
import signal
import threading

import enkf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

RANDOM = np.random.default_rng(1)
G = RANDOM.normal(size=(12, 3))
FIRST = RANDOM.normal(size=(30, 3))
SD = np.linspace(0.05, 0.2, 12)
NAMES = [f"w{number}" for number in range(12)]


def forward(member):
    return G @ member + 0.2 * np.sin(G @ member)


DATA = forward(np.array([1, -0.5, 0.3])) + SD * RANDOM.normal(size=12)
WHOLE = enkf.invert(forward, FIRST, DATA, SD, "tempered")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", enkf._native.methods())
@pytest.mark.parametrize("members", [4, 30])
def test_pickling_at_every_step_changes_nothing(method, members):
    inversion = enkf.Inversion(FIRST[:members], DATA, SD, method)
    while (inversion := pickle.loads(pickle.dumps(inversion))).status is None:
        inversion.tell([forward(member) for member in inversion.ask()])
    whole = enkf.invert(forward, FIRST[:members], DATA, SD, method)
    assert_array_equal(inversion.result(forward).ensemble, whole.ensemble)
    assert (inversion.history, inversion.result(forward).findings) == (whole.history, whole.findings)


@pytest.mark.parametrize("trouble", [OSError, KeyboardInterrupt])
def test_an_ending_leaves_the_inversion_and_its_checkpoint(tmp_path, trouble):
    calls = []

    def fails_later(member):
        calls.append(1)
        if len(calls) > 65:
            raise trouble
        return forward(member)

    with pytest.raises(trouble) as raised:
        enkf.invert(fails_later, FIRST, DATA, SD, "tempered", checkpoint=tmp_path / "kept")
    assert len(raised.value.inversion.history) == 2
    with pytest.raises(ValueError, match="another inversion"):
        enkf.invert(forward, FIRST, DATA + 1, SD, "tempered", checkpoint=tmp_path / "kept")
    calls.clear()
    result = enkf.invert(
        lambda u: calls.append(1) or forward(u), FIRST, DATA, SD, "tempered", checkpoint=tmp_path / "kept"
    )
    assert_array_equal(result.ensemble, WHOLE.ensemble)
    assert len(calls) == WHOLE.forward_runs - 60 + 1


def test_an_interrupted_tell_leaves_the_inversion_as_it_was():
    inversion = enkf.Inversion(RANDOM.normal(size=(60, 20_000)), np.zeros(4000), 1, "es-mda", localisation="adaptive")
    before, predictions = inversion.ask(), RANDOM.normal(size=(60, 4000))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.02, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        inversion.tell(predictions)
    signal.signal(signal.SIGINT, handler)
    assert inversion.history == []
    assert_array_equal(inversion.ask(), before)


@pytest.mark.parametrize("answer", [None, "diverged", [1, 2], {"a": 1}, DATA * 1j])
def test_a_bad_answer_fails_its_own_member(answer):
    with pytest.warns(UserWarning, match="1 runs failed"):
        result = enkf.invert(lambda u: answer if u[0] == FIRST[0, 0] else forward(u), FIRST, DATA, SD, "tempered")
    assert list(result.history[0].failures) == [0]


def test_a_callback_sees_the_members_and_can_stop(capsys):
    def callback(record):
        assert_array_equal(record.members, FIRST)
        raise StopIteration

    with pytest.warns(UserWarning):
        result = enkf.invert(forward, FIRST, DATA, SD, "tempered", callback=callback, progress=True)
    assert (result.status, len(result.history)) == ("iteration-limit", 2)
    assert "iteration 0: 1 of 30 members" in capsys.readouterr().err


def test_pandas_labels_are_matched_and_carried():
    first = pd.DataFrame(FIRST, columns=["k", "<b>", "n"])
    data, sd = pd.Series(DATA, NAMES), pd.Series(SD, NAMES)[::-1]
    result = enkf.invert(lambda u: pd.Series(forward(u), NAMES).sort_index(), first, data, sd, "tempered")
    assert_array_equal(result.ensemble, WHOLE.ensemble)
    assert result.labelled("mean")["n"] == WHOLE.mean[2]
    assert result.labelled("prediction")["w10"] == WHOLE.prediction[10]
    assert "&lt;b&gt;" in result._repr_html_()
    assert [label.get_text() for label in result.plot().axes[2].get_xticklabels()] == ["k", "<b>", "n"]
    with pytest.raises(ValueError, match="'w3' is missing"):
        enkf.invert(forward, first, data, sd.rename({"w3": "W3"}), "tempered")


def test_xarray_dimensions_and_coordinates_are_matched():
    def labelled(values):
        return xr.DataArray(values.reshape(3, 4), {"well": ["a", "b", "c"], "day": [1, 2, 3, 4]})

    result = enkf.invert(lambda u: labelled(forward(u))[::-1].T, FIRST, labelled(DATA), labelled(SD).T, "tempered")
    assert_array_equal(result.ensemble, WHOLE.ensemble)
    assert result.labelled("prediction").sel(well="b", day=1) == WHOLE.prediction[4]
