"""Solves the problems of `cargo xtask accuracy` with the module that is named.

Problems and predictions come as lines of JSON, and points and answers go back likewise.
"""

import importlib
import json
import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ESMDA_STEPS = 10


@dataclass
class Problem:
    mean: Array
    root: Array
    data: Array
    noise: float
    members: int
    seed: int


def send(message: object) -> None:
    print(json.dumps(message, allow_nan=False), flush=True)


def evaluate(points: Array) -> Array:
    send({"evaluate": points.tolist()})
    return np.array(json.loads(sys.stdin.readline()), dtype=float)


def least_squares(problem: Problem) -> tuple[Array, Array]:
    """Misfit plus prior, in coordinates where that is standard normal. Its sds are Laplace's."""
    from scipy import optimize

    def residuals(z: Array) -> Array:
        predicted = evaluate((problem.mean + problem.root @ z)[None])[0]
        return np.concatenate([(predicted - problem.data) / problem.noise, z])

    found = optimize.least_squares(residuals, np.zeros_like(problem.mean))
    _, sizes, axes = np.linalg.svd(found.jac, full_matrices=False)
    return problem.mean + problem.root @ found.x, np.linalg.norm(problem.root @ axes.T / sizes, axis=1)


def esmda(problem: Problem) -> tuple[Array, Array]:
    """Members that fail are dropped."""
    from iterative_ensemble_smoother import ESMDA

    random = np.random.default_rng(problem.seed)
    members = problem.mean[:, None] + problem.root @ random.normal(size=(problem.mean.size, problem.members))
    smoother = ESMDA(np.full(problem.data.size, problem.noise**2), problem.data, alpha=ESMDA_STEPS, seed=random)
    for _ in range(ESMDA_STEPS):
        predictions = evaluate(members.T).T
        alive = np.isfinite(predictions).all(axis=0)
        smoother.prepare_assimilation(Y=predictions[:, alive])
        members = smoother.assimilate_batch(X=members[:, alive])
    return members.mean(axis=1), members.std(axis=1, ddof=1)


def main(module: str) -> None:
    importlib.import_module(module)
    solve = least_squares if module == "scipy" else esmda
    send("ready")
    while line := sys.stdin.readline():
        given = json.loads(line)
        mean = np.array(given["mean"])
        root = np.linalg.cholesky(np.reshape(given["covariance"], (mean.size, mean.size)))
        problem = Problem(mean, root, np.array(given["data"]), given["noise"], given["members"], given["seed"])
        try:
            send({"answer": [values.tolist() for values in solve(problem)]})
        except (ValueError, np.linalg.LinAlgError):
            send("failed")


if __name__ == "__main__":
    main(sys.argv[1])
