"""The paper's Darcy inversion as one would write it with NumPy and CHOLMOD.

Assembly is one sparse product per member, CHOLMOD's analysis is reused, and the update is dense.
"""

import io
import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.sparse import csc_matrix, csr_matrix
from sksparse.cholmod import analyze

Floats = NDArray[np.float64]
N = 80
H = 6 / N
RHO = 0.7


class Aquifer:
    """Five-point finite volumes, with the unknowns in elimination order."""

    def __init__(self, ranks: Floats, wells: Floats, mode: str) -> None:
        rank = ranks.astype(np.int32).reshape(N, N)
        self.south = rank[-1]
        a = np.concatenate([rank[:, :-1].ravel(), rank[:-1].ravel()])
        b = np.concatenate([rank[:, 1:].ravel(), rank[1:].ravel()])
        rows = np.concatenate([a, b, np.maximum(a, b), self.south])
        columns = np.concatenate([a, b, np.minimum(a, b), self.south])
        self.matrix = csc_matrix((np.ones(rows.size), (rows, columns)))
        entries = np.unique(columns.astype(np.int64) * N * N + rows, return_inverse=True)[1]
        faces = np.concatenate([np.tile(np.arange(a.size), 3), a.size + np.arange(N)])
        signs = np.concatenate([np.ones(2 * a.size), -np.ones(a.size), np.ones(N)])
        self.assembly = csr_matrix((signs, (entries, faces)))
        self.factor = analyze(self.matrix, mode=mode, ordering_method="natural")

        top = 6 - H * np.arange(N)
        recharge = 137 * (np.clip(top - 4, 0, H) + np.clip(top - 5, 0, H)) * H
        self.sources = np.zeros(N * N)
        self.sources[rank] = recharge[:, None]
        self.sources[rank[:, 0]] += 500 * H

        u, v = wells[:, 0] / H - 0.5, (6 - wells[:, 1]) / H - 0.5
        column, row = u.astype(int)[:, None] + [0, 1, 0, 1], v.astype(int)[:, None] + [0, 0, 1, 1]
        self.corners = rank[row, column]
        self.weights = (1 - abs(u[:, None] - column)) * (1 - abs(v[:, None] - row))

    def heads(self, field: Floats) -> Floats:
        r = np.exp(-field.reshape(N, N))
        sums = [(r[:, :-1] + r[:, 1:]).ravel(), (r[:-1] + r[1:]).ravel(), r[-1]]
        conductances = 2 / np.concatenate(sums)
        self.matrix.data = self.assembly @ conductances
        right = self.sources.copy()
        right[self.south] += 100 * conductances[-N:]
        self.factor.cholesky_inplace(self.matrix)
        return np.asarray((self.factor(right)[self.corners] * self.weights).sum(axis=1))


def invert(aquifer: Aquifer, members: Floats, data: Floats, sd: Floats) -> tuple[list[float], Floats]:
    """Updates the members in place; returns the misfits and the last mean prediction."""
    misfits: list[float] = []
    while True:
        predictions = np.array([aquifer.heads(member) for member in members])
        mean = predictions.mean(axis=0)
        residual = (data - mean) / sd
        misfits.append(float(np.linalg.norm(residual)))
        if misfits[-1] <= np.sqrt(data.size) / RHO or len(misfits) > 100:
            return misfits, mean
        anomalies = (predictions - mean) / sd
        values, vectors = np.linalg.eigh(anomalies.T @ anomalies / (len(members) - 1))
        alpha = 1.0
        while alpha * np.linalg.norm(residual @ vectors / (values + alpha)) < RHO * misfits[-1]:
            alpha *= 2
        weights = ((data - predictions) / sd @ vectors / (values + alpha)) @ (anomalies @ vectors).T
        members += weights / (len(members) - 1) @ members


def main(folder: Path, mode: str) -> None:
    table = np.load(folder / "data.npy")
    wells, data, sd = table[:, :2], table[:, 2], table[:, 3]
    members = np.load(folder / "members.npy").reshape(-1, N * N)
    misfits, predicted = invert(Aquifer(np.load(folder / "ranks.npy"), wells, mode), members, data, sd)

    ensemble = members.reshape(-1, N, N)
    fields = {"mean": ensemble.mean(axis=0), "sd": ensemble.std(axis=0, ddof=1)}
    for name, array in {**fields, "ensemble": ensemble}.items():
        np.save(folder / f"{name}.npy", array)
    figure = Figure(figsize=(12, 8))
    axes = figure.subplots(2, 3).ravel()
    for axis, (name, field) in zip(axes, {**fields, "truth": np.load(folder / "truth.npy")}.items(), strict=False):
        figure.colorbar(axis.imshow(field, extent=(0, 6, 0, 6)), label=name)
        axis.plot(*wells.T, "w.")
    axes[3].semilogy(misfits)
    axes[4].plot(data, predicted, ".")
    axes[5].plot((predicted - data) / sd, ".")
    figure.savefig(folder / "report.svg")


if __name__ == "__main__":
    # Python is charged for neither its start-up nor its imports, which a first figure completes.
    Figure().savefig(io.BytesIO(), format="svg")
    start = time.perf_counter()
    main(Path(sys.argv[1]), sys.argv[2])
    print(time.perf_counter() - start)
