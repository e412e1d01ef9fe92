"""What an inversion comes to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from enkf import _display
from enkf._arrays import Array
from enkf._labels import Labels


class Finding(dict[str, str]):
    """One reason why an answer is not sound: `{"kind": ..., "message": ...}`, as in summary.json."""

    @property
    def kind(self) -> str:
        """A fixed word for scripts, such as "bad-fit"."""
        return self["kind"]

    @property
    def message(self) -> str:
        """What was seen, and what to do."""
        return self["message"]


@dataclass(frozen=True)
class Record:
    """One evaluation of the ensemble."""

    iteration: int
    """The number of updates made before it."""
    misfit: float
    """The distance from the mean prediction to the data, in standard deviations of the noise."""
    alpha: float | None
    """The inflation of the noise in the update that followed, if one did."""
    failures: dict[int, str]
    """The members that failed, and why."""
    filled: int = 0
    """The number of missing predictions that were filled in, since too many members lacked a few."""
    left_out: tuple[int, ...] = ()
    """In the first record, the data that are no-data marks or absurd, by their places in the flattened data."""
    runs: int = 0
    """The number of members that were evaluated."""
    members: Array | None = field(default=None, repr=False, compare=False)
    """Those members, in the record that a callback gets."""


@dataclass(frozen=True, eq=False)
class Result:
    """A finished inversion. Read its `verdict` first."""

    status: str
    """ "converged" if the stopping rule was met; otherwise "stalled" or "iteration-limit"."""
    mean: Array
    """The estimate, in the shape of one member: the members' mean, unless only something else fits the data."""
    sd: Array = field(repr=False)
    """The members' spread. It is an uncertainty only if `spread_is_uncertainty`."""
    ensemble: Array = field(repr=False)
    prediction: Array = field(repr=False)
    """The mean of the final predictions, in the shape of the data."""
    history: list[Record] = field(repr=False)
    verdict: str | None = None
    """ "sound", "doubtful" or "poor"."""
    findings: list[Finding] = field(default_factory=list)
    """Why it is not sound, and what to do."""
    estimate_misfit: float | None = None
    """The misfit of `mean` itself, if the model was run there."""
    noise_scale: float | None = None
    """With `learn_noise`, the factor found for the stated sd."""
    spread_is_uncertainty: bool = False
    outliers: list[int] = field(default_factory=list)
    """The data that were left out, lost their weight or stand out, by their places in the flattened data."""
    data: Array | None = field(default=None, repr=False)
    _unknown_labels: Labels | None = field(default=None, repr=False)
    _data_labels: Labels | None = field(default=None, repr=False)

    def labelled(self, part: Literal["mean", "sd", "prediction"]) -> Any:
        """That part, with the labels of pandas or xarray that the first members or the data had, if any."""
        labels = self._data_labels if part == "prediction" else self._unknown_labels
        return getattr(self, part) if labels is None else labels.on(getattr(self, part))

    def plot(self) -> Any:
        """A figure of the convergence, the fit and the estimate. It needs matplotlib."""
        return _display.figure(self)

    def _repr_html_(self) -> str:
        return _display.html(self)

    @property
    def forward_runs(self) -> int:
        """The number of members that were evaluated, apart from the run at the estimate."""
        return sum(record.runs for record in self.history)

    @property
    def filled_predictions(self) -> int:
        """The number of missing predictions for which the other members' mean stood in."""
        return sum(record.filled for record in self.history)


def verdict_in_words(verdict: str | None, findings: Iterable[Mapping[str, str]]) -> str:
    return "\n- ".join([f"the verdict is {verdict!r}:", *(finding["message"] for finding in findings)])
