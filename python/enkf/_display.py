"""A result as a notebook shows it, and as a figure."""

from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from enkf._results import Result

_MOST_ROWS = 30


def _names(result: "Result") -> list[str]:
    labels = result._unknown_labels
    if labels is not None and len(labels.indexes) == 1 and labels.indexes[0] is not None:
        return [str(label) for label in labels.indexes[0]]
    return [str(place) for place in range(result.mean.size)]


def html(result: "Result") -> str:
    heading = f"Verdict: {result.verdict}. The status is {result.status}, after {result.forward_runs} forward runs."
    findings = "".join(f"<li>{escape(finding.message)}</li>" for finding in result.findings)
    page = f"<p><strong>{escape(heading)}</strong></p><ul>{findings}</ul>"
    if result.mean.size > _MOST_ROWS:
        return f"{page}<p>The estimate has the shape {result.mean.shape}.</p>"
    columns = {"estimate": result.mean, "sd": result.sd} if result.spread_is_uncertainty else {"estimate": result.mean}
    rows = ["<th></th>" + "".join(f"<th>{name}</th>" for name in columns)]
    for place, name in enumerate(_names(result)):
        cells = "".join(f"<td>{values.flat[place]:.5g}</td>" for values in columns.values())
        rows.append(f"<th>{escape(name)}</th>{cells}")
    return page + "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def figure(result: "Result") -> Any:
    pyplot = __import__("matplotlib.pyplot").pyplot
    drawing, (convergence, fit, unknowns) = pyplot.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
    convergence.semilogy([record.misfit for record in result.history], "o-")
    convergence.set(title="Convergence", xlabel="iteration", ylabel="misfit")
    convergence.locator_params(axis="x", integer=True)

    observed = np.ravel(result.prediction if result.data is None else result.data)
    fit.axline((observed[0], observed[0]), slope=1, color="grey")
    fit.plot(observed, result.prediction.ravel(), ".")
    fit.set(title="Fit", xlabel="observed", ylabel="predicted")

    if result.mean.ndim == 2:
        drawing.colorbar(unknowns.imshow(result.mean), ax=unknowns)
        unknowns.set(title="Estimate")
        return drawing
    bars = 1.645 * result.sd.ravel() if result.spread_is_uncertainty else None
    unknowns.errorbar(range(result.mean.size), result.mean.ravel(), bars, fmt=".")
    unknowns.set(title="Estimate" if bars is None else "Estimate, with its 90% band", xlabel="unknown")
    if result.mean.size <= _MOST_ROWS:
        unknowns.set_xticks(range(result.mean.size), _names(result), parse_math=False)
    return drawing
