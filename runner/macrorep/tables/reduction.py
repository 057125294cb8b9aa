"""Reduce the outcomes of every replication to summaries, each with its Monte Carlo error."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from macrorep.replication.records import Status
from macrorep.store.reading import Store
from macrorep.study.spec import Analysis, Scenario
from macrorep.tables.incidents import Collector, Note
from macrorep.tables.lines import Line, Sample, lines_of
from macrorep.tables.tally import Tally, overall, tallies
from macrorep_core.analysis import summaries
from macrorep_core.data.arrays import Floats
from macrorep_core.methods import METHODS

_SPREAD = ("mean", "sd", "mcse", "q025", "q50", "q975", "theory")
COLUMNS = {
    "power": ("alpha", "rejection_rate", "mcse", "ci_low", "ci_high"),
    "statistics": (
        "mean", "sd", "mean_abs", "median_abs", "q025", "q25", "q50", "q75", "q975", "q95_abs",
    ),
    "coverage": (
        "level", "truth", "coverage", "mcse", "ci_low", "ci_high", "mean_half_width", "bias",
    ),
    "curves": ("x", *_SPREAD),
    "values": _SPREAD,
}  # fmt: skip

_TABLES = {
    Status.TEST: ("power", "statistics"),
    Status.INTERVAL: ("coverage",),
    Status.CURVE: ("curves",),
    Status.VALUE: ("values",),
}


class Summary(NamedTuple):
    """One line in one table. For a curve, `replications` and the figures are arrays along x."""

    line: Line
    replications: Any
    failed: int
    not_applicable: int
    figures: dict[str, Any]


class Reduction:
    def __init__(self, store: Store) -> None:
        self.store, self.study = store, store.study
        self.tallies = tallies(store)
        self.tally: Tally = overall(self.tallies)
        self.summaries: dict[str, list[Summary]] = {name: [] for name in COLUMNS}
        self._notes = Collector(store)
        for scenario in self.study.scenarios:
            for analysis in scenario.analyses:
                self._reduce(scenario, analysis)

    @property
    def names(self) -> list[str]:
        """The tables that have rows."""
        return [name for name, rows in self.summaries.items() if rows]

    def notes(self, kind: str) -> list[Note]:
        """Those of one kind: "failed", "not applicable" or "warning", the most frequent first."""
        found = [note for note in self._notes.notes() if note.kind == kind]
        return sorted(found, key=lambda note: -note.count)

    def sample(self, line: Line) -> Sample:
        return Sample(self.store, line, self.tallies[line.scenario.name].total)

    def _reduce(self, scenario: Scenario, analysis: Analysis) -> None:
        silent: list[Summary] = []
        given: list[Status] = []
        for line in lines_of(self.store, scenario, analysis):
            sample = self.sample(line)
            self._notes.add(line, sample)
            counts = sample.count(Status.FAILED), sample.count(Status.NOT_APPLICABLE, Status.ABSENT)
            kinds = {status: count for status in _TABLES if (count := sample.count(status))}
            for status, replications in kinds.items():
                for name, figures in self._figures(status, line, sample):
                    count = figures.pop("replications", replications)
                    self.summaries[name].append(Summary(line, count, *counts, figures))
            given += kinds
            if not kinds and (not line.term or sample.count(Status.NOT_APPLICABLE)):
                silent.append(Summary(line, 0, *counts, {}))
        # Their counts still need a place. A user's method is taken for a test until it answers.
        method = METHODS.get(analysis.method)
        for name in _TABLES[
            given[0] if given else Status[method.kind.upper() if method else "TEST"]
        ]:
            self.summaries[name] += [one for one in silent if one.line.term or not given]

    def _figures(
        self, status: Status, line: Line, sample: Sample
    ) -> Iterator[tuple[str, dict[str, Any]]]:
        if status is Status.TEST:
            alpha, statistics = self.study.alpha, sample.of(status, "statistic")
            yield "power", {"alpha": alpha} | _rate("rejection_rate", sample.rejects(alpha))
            size = summaries.describe(np.abs(statistics), {"median_abs": 0.5, "q95_abs": 0.95})
            size = {
                "mean_abs": size["mean"],
                "median_abs": size["median_abs"],
                "q95_abs": size["q95_abs"],
            }
            yield "statistics", summaries.describe(statistics) | size
        elif status is Status.INTERVAL:
            yield "coverage", _coverage(line, sample)
        elif status is Status.CURVE:
            points = self.store.curves(line.row, len(sample.status))
            yield "curves", _curve(line, points[:, :, sample.status == status])
        else:
            theory = {"theory": line.expected().mean}
            yield "values", summaries.describe(sample.of(status, "value")) | theory


def _rate(name: str, hits: Floats) -> dict[str, float]:
    figures = summaries.rate(int(np.nansum(hits)), int(np.isfinite(hits).sum()))._asdict()
    return {name: figures.pop("rate")} | figures


def _coverage(line: Line, sample: Sample) -> dict[str, Any]:
    estimates, low, high, levels = (
        sample.of(Status.INTERVAL, name) for name in ("estimate", "low", "high", "level")
    )
    widths = summaries.describe(high / 2 - low / 2, {})
    figures: dict[str, Any] = {
        "level": float(levels[0]) if (levels == levels[0]).all() else None,
        "mean_half_width": widths["mean"],
        "half_width_mcse": widths.get("mcse"),
    }
    if (truth := line.expected().mean) is not None:
        truth = float(truth)
        figures |= {"truth": truth, "bias": summaries.describe(estimates, {})["mean"] - truth}
        figures |= _rate("coverage", sample.covers(truth))
    return figures


def _curve(line: Line, points: Floats) -> dict[str, Any]:
    """Summaries at each x, over the replications that have it."""
    x, y = points
    if (x == x[:, :1]).all():
        at, groups = x[:, 0], list(y)
    else:
        present = np.isfinite(x)
        order = np.argsort(x[present], kind="stable")
        at, starts = np.unique(x[present][order], return_index=True)
        groups = np.split(y[present][order], starts[1:])
    described = [summaries.describe(group) for group in groups]
    figures = {key: np.array([one.get(key, np.nan) for one in described]) for key in _SPREAD[:-1]}
    theory, theory_sd = line.expected(at)
    counts = np.array([len(group) for group in groups])
    return figures | {"x": at, "replications": counts, "theory": theory, "theory_sd": theory_sd}
