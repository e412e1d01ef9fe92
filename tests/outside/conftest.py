"""The enkf program against other people's software. ENKF names the program, or it is on the PATH."""

import os
import subprocess
import time
from pathlib import Path

import pytest

PROGRAM = os.environ.get("ENKF", "enkf")


class Desk:
    """A scratch folder in which commands run."""

    def __init__(self, folder):
        self.folder = folder

    def __truediv__(self, name):
        return self.folder / name

    def enkf(self, *words, status=0):
        ended = subprocess.run(
            [PROGRAM, *map(str, words)], cwd=self.folder, capture_output=True, text=True, timeout=600
        )
        assert ended.returncode == status, ended.stdout + ended.stderr
        return ended.stdout + ended.stderr

    def spawn(self, *words):
        return subprocess.Popen([PROGRAM, *map(str, words)], cwd=self.folder)

    @staticmethod
    def wait_until(holds):
        deadline = time.monotonic() + 120
        while not holds():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture
def public_data():
    if not Path(os.environ.get("ENKF_DATA", "no such folder")).is_dir():
        pytest.skip("needs ENKF_DATA")
    return Path(os.environ["ENKF_DATA"])
