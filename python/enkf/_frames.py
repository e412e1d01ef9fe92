"""Images from an instrument's frames, given as arrays."""

import csv
import tempfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from enkf import _native
from enkf._arrays import table
from enkf._models import Body
from enkf._runs import Run, run


def image_frames(
    frames: ArrayLike,
    reference: ArrayLike | None = None,
    *,
    readings: ArrayLike | None = None,
    body: Body | None = None,
    linear: bool = False,
    out: str | PathLike[str] | None = None,
    overrides: Mapping[str, object] | None = None,
) -> Run:
    """Does what the example `frames` does, and returns the run, whose `images` are the changes in ln(conductivity).

    `frames` is one frame or a stack of them, real or complex, in any form that a file may have. Left
    out, `reference` is their mean. If they are four-electrode readings, `readings` has a row
    a, b, m, n for each value along their last axis. `body` replaces the unit disc with 16 electrodes,
    and `overrides` are as for `run`, such as `{"model.currents": "opposite"}`.

    The inputs are saved in the new folder `out`, and the run in `run` there. Without `out` that is a
    temporary folder, which goes when the result does. Raises as `run` does.
    """
    scratch = tempfile.TemporaryDirectory() if out is None else None
    folder = Path(scratch.name if scratch else out or "")
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty: choose a new folder for out")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "problem.toml").write_text(_problem(has_readings=readings is not None), "utf-8")

    data: dict[str, object] = {"frames": "all", "normalise": True}
    for key, values in [("file", frames), ("reference", reference)]:
        if values is not None:
            data[key] = _saved(folder / key, _numbers(values, key), readings)
    keys: dict[str, object] = {"data": data, "method.linear": bool(linear)}
    if body is not None:
        keys |= _keys_for(body, folder / "body.msh")
    finished = run(folder, overrides=keys | dict(overrides or {}))
    finished._scratch = scratch
    return finished


def _problem(has_readings: bool) -> str:
    """The example's problem. Readings state their own patterns."""
    lines = _native.example("frames").splitlines(keepends=True)
    return "".join(line for line in lines if not (has_readings and line.startswith(("currents", "measurements"))))


def _numbers(values: ArrayLike, name: str) -> NDArray[Any]:
    """Real or complex doubles. Masked entries become NaN."""
    array = np.asarray(values)
    if array.dtype.kind not in "iufc" or array.size == 0:
        raise ValueError(f"expected numbers for the {name}, but found {array.size} of the type {array.dtype}")
    is_masked = values.mask if isinstance(values, np.ma.MaskedArray) else False
    return np.where(is_masked, np.nan, array.astype(complex if array.dtype.kind == "c" else float))


def _saved(stem: Path, values: NDArray[Any], readings: ArrayLike | None) -> Path:
    if readings is None:
        np.save(stem.with_suffix(".npy"), values)
        return stem.with_suffix(".npy")
    electrodes = table(readings, "a, b, m, n", "readings")
    if values.shape[-1:] != (len(electrodes),):
        raise ValueError(f"expected a value for each of the {len(electrodes)} readings, but found {values.shape}")
    parts = {"real": np.real, "imaginary": np.imag} if np.iscomplexobj(values) else {"real": np.real}
    with open(stem.with_suffix(".csv"), "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["frame", "a", "b", "m", "n", *parts])
        for number, frame in enumerate(values.reshape(-1, len(electrodes)), 1):
            columns = np.column_stack([electrodes, *(part(frame) for part in parts.values())])
            writer.writerows([number, *row] for row in columns.tolist())
    return stem.with_suffix(".csv")


def _keys_for(body: Body, path: Path) -> dict[str, object]:
    """Saves `body` as a Gmsh mesh. The example's lengths are for a radius of 1, and are scaled to it."""
    edges = [[1, 1, number, *(edge + 1)] for number, own in enumerate(body.electrodes, 1) for edge in own]
    elements = edges + [[2, 1, 0, *(corners + 1)] for corners in body.triangles]
    sections = {
        "PhysicalNames": [[1, number, f'"Electrode {number}"'] for number in range(1, len(body.electrodes) + 1)],
        "Nodes": [[number, x, y, 0] for number, (x, y) in enumerate(body.nodes.tolist(), 1)],
        "Elements": [[number, *element] for number, element in enumerate(elements, 1)],
    }
    with open(path, "w", encoding="utf-8") as file:
        print("$MeshFormat\n2.2 0 8\n$EndMeshFormat", file=file)
        for name, rows in sections.items():
            lines = (" ".join(map(str, row)) for row in rows)
            print(f"${name}", len(rows), *lines, f"$End{name}", sep="\n", file=file)
    radius = float(np.ptp(body.nodes, axis=0).max()) / 2
    return {
        "model.mesh": path,
        "model.electrodes": {"contact_impedance": 0.01 * radius},
        "field.length": 0.08 * radius,
        "field.wall.width": 0.3 * radius,
    }
