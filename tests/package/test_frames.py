"""Images from arrays of frames."""

import enkf
import numpy as np
import pytest

PLACES = np.array([[0.5, 0.0], [-0.2, -0.5]])
PATTERN, CHANNEL = np.divmod(np.arange(256), 16)
UNDRIVEN = ~np.isin((CHANNEL - PATTERN) % 16, [0, 1, 15])


def measure(body, radius=1):
    """A frame for each place of a poor conductor, and then one without it."""
    model = enkf.EIT(body, "adjacent", "adjacent", 0.01 * radius)
    fields = [-1.0 * (np.hypot(*(body.centres / radius - place).T) < 0.2) for place in PLACES]
    voltages = model(np.array([*fields, 0 * fields[0]]))[:, UNDRIVEN]
    return voltages * (1 + 0.002 * np.random.default_rng(1).normal(size=voltages.shape))


def assert_found(run):
    rows, columns = np.divmod([np.nanargmin(image) for image in run.images], 256)
    assert np.abs(np.column_stack([columns / 128 - 1, 1 - rows / 128]) - PLACES).max() < 0.1


VOLTAGES = measure(enkf.Body.disc(1, 2000, 16, 0.1, first=90, direction="clockwise"))


@pytest.mark.parametrize("order", ["C", "F"])
def test_complex_frames_with_gains_of_their_own(order):
    gains = np.exp(np.random.default_rng(2).normal(size=(208, 2)) @ [0.2, 0.5j])
    frames = np.asarray(VOLTAGES * gains, np.complex64)
    assert_found(enkf.image_frames(np.asarray(frames[:2], order=order), frames[2], linear=True))


def test_readings_on_a_body_of_another_size(tmp_path):
    body = enkf.Body.disc(0.15, 1500, 16, 0.02)
    readings = np.column_stack([PATTERN, PATTERN + 1, CHANNEL, CHANNEL + 1])[UNDRIVEN] % 16
    frames = measure(body, 0.15)
    assert_found(enkf.image_frames(frames[:2], frames[2], readings=readings, body=body, out=tmp_path / "new"))
    assert (tmp_path / "new/run/report.html").exists()
    with pytest.raises(ValueError, match="not empty"):
        enkf.image_frames(frames, out=tmp_path / "new")


def test_a_frame_of_the_wrong_length():
    with pytest.raises(ValueError, match="256 voltages, but found 200"):
        enkf.image_frames(np.ones(200), np.ones(200))
