"""Problem files and run folders."""

import csv
import json
import sys
import warnings
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from enkf import _native
from enkf._arrays import Array
from enkf._results import Finding, verdict_in_words


class Run:
    """The run in `folder`. Each part is read when it is asked for, and raises FileNotFoundError if the run has none."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self.summary: dict[str, Any] = json.loads((self.folder / "summary.json").read_text("utf-8"))
        self.status: str = self.summary["status"]
        self.verdict: str | None = self.summary.get("verdict")
        """ "sound", "doubtful" or "poor"; None for a run of the first release."""
        self.findings = [Finding(finding) for finding in self.summary.get("findings", [])]
        self.estimate_misfit: float | None = self.summary.get("estimate_misfit")
        self.noise_scale: float | None = self.summary.get("noise_scale")
        self.spread_is_uncertainty: bool = self.summary.get("spread_is_uncertainty", False)
        self._scratch: object = None
        """A temporary folder that lasts as long as this does."""

    def __repr__(self) -> str:
        return f"<Run {self.folder}: {self.status}>"

    @property
    def mean(self) -> Array:
        """The estimate of the field."""
        return self._array("mean")

    @property
    def sd(self) -> Array:
        """The members' spread in the field."""
        return self._array("sd")

    @property
    def ensemble(self) -> Array:
        """The members' fields."""
        return self._array("ensemble")

    @property
    def image(self) -> Array:
        """On a mesh, the estimate on a raster of its bounding box, with NaN outside."""
        return self._array("image")

    @property
    def images(self) -> Array:
        """With `data.frames`, each one's change from the reference on that raster. They are read as they are used."""
        images: Array = np.load(self.folder / "images.npy", mmap_mode="r")
        return images

    @property
    def parameters(self) -> dict[str, Array]:
        """The members' values of each scalar."""
        return self._columns("parameters")

    @property
    def history(self) -> dict[str, Array]:
        """The columns of history.csv, with NaN where they are empty."""
        return self._columns("history")

    def _array(self, name: str) -> Array:
        return np.asarray(np.load(self.folder / f"{name}.npy"))

    def _columns(self, name: str) -> dict[str, Array]:
        with open(self.folder / f"{name}.csv", encoding="utf-8", newline="") as file:
            columns = zip(*csv.reader(file), strict=True)
        # An apostrophe keeps a spreadsheet from taking a name for a formula.
        return {
            heading[heading.startswith(("'=", "'+", "'-", "'@")) :]: np.array([float(text or "nan") for text in texts])
            for heading, *texts in columns
        }


def run(
    problem: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    force: bool = False,
) -> Run:
    """Does what `enkf run` does. `overrides` are such as `{"method.members": 300}`.

    Raises ValueError for bad input and InversionError if the run fails. After that or a
    KeyboardInterrupt, `resume` goes on.
    """
    path = Path(problem, "problem.toml") if Path(problem).is_dir() else Path(problem)
    folder = path.parent / "run" if out is None else Path(out)
    return _finished(folder, _native.run(path, folder, _assignments(overrides), force, launcher()))


def resume(folder: str | PathLike[str], *, overrides: Mapping[str, object] | None = None, force: bool = False) -> Run:
    """Does what `enkf resume` does, and raises as `run` does."""
    return _finished(Path(folder), _native.resume(Path(folder), _assignments(overrides), force, launcher()))


def launcher() -> list[str]:
    """The words that start the enkf program. A task may start in a folder that holds another `enkf`."""
    return [
        sys.executable,
        "-c",
        "import sys; sys.path.remove('') if '' in sys.path else None; from enkf.__main__ import main; main()",
    ]


def _finished(folder: Path, notes: list[str]) -> Run:
    finished = Run(folder)
    if finished.verdict not in ("sound", None):
        notes.append(verdict_in_words(finished.verdict, finished.findings))
    if finished.status != "converged":
        notes.append(f"the stopping rule was not met: see {folder / 'report.html'}")
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return finished


def _assignments(overrides: Mapping[str, object] | None) -> list[str]:
    return [f"{key}={_toml(value)}" for key, value in (overrides or {}).items()]


def _toml(value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        return _toml(value.tolist())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(fspath(value) if isinstance(value, PathLike) else value, ensure_ascii=False)
