"""Times one update by iterative_ensemble_smoother, and prints the seconds.

It gets zero perturbations and no truncation, which makes its update the same as ours.
"""

import statistics
import sys
import time
from pathlib import Path

import numpy as np
from iterative_ensemble_smoother import ESMDA


def main(folder: Path, sd: float) -> None:
    members, predictions = (
        np.ascontiguousarray(np.load(folder / f"{name}.npy").T) for name in ("members", "predictions")
    )
    data = np.load(folder / "data.npy")
    perturbations = np.zeros_like(predictions)
    seconds = []
    for _ in range(3):
        smoother = ESMDA(np.full(data.size, sd**2), data, alpha=1)
        x, y = members.copy(), predictions.copy()
        start = time.perf_counter()
        smoother.prepare_assimilation(Y=y, truncation=1.0, overwrite=True, observation_perturbations=perturbations)
        updated = smoother.assimilate_batch(X=x, overwrite=True)
        seconds.append(time.perf_counter() - start)
    np.save(folder / "updated.npy", np.ascontiguousarray(updated.T))
    print(statistics.median(seconds))


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
