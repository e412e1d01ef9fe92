"""Images a series with pyEIT's JAC, and prints its triangles and the seconds taken after the imports."""

import sys
import time
from pathlib import Path

import numpy as np
from pyeit import mesh  # type: ignore[import-not-found]
from pyeit.eit import jac, protocol  # type: ignore[import-not-found]

folder = Path(sys.argv[1])
start = time.perf_counter()
frames = np.load(folder / "frames.npy")
reference = np.load(folder / "reference.npy")
# This size of triangle gives about as many as the example has.
disc = mesh.create(16, h0=0.049)
meshed = time.perf_counter()
solver = jac.JAC(disc, protocol.create(16, dist_exc=1, step_meas=1, parser_meas="std"))
solver.setup(p=0.5, lamb=0.01, method="kotre", perm=1, jac_normalized=True)
images = np.array([solver.solve(frame, reference, normalize=True) for frame in frames])
ended = time.perf_counter()

# Its first electrode is on the left, and they count clockwise.
x, y = disc.elem_centers[images.real.argmin(axis=1), :2].T
np.save(folder / "minima.npy", np.column_stack([y, -x]))
print(len(disc.element), meshed - start, ended - start)
