"""Power at the p-value that gives a test the size that it claims."""

import math
from collections.abc import Iterator

import numpy as np

from macrorep.reduction import Outcomes, ResultKey, Summaries
from macrorep.replication.records import Status
from macrorep.results.power.rows import POWER, SIZE, PowerRow
from macrorep.store.reading import Store
from macrorep.study.design.axes import identity
from macrorep.study.spec import Study


def add_size_adjusted(summaries: Summaries) -> None:
    """Of several null scenarios that are otherwise the same, the strictest sets the p-value."""
    null = [row for row in summaries.rows(PowerRow) if row.role == SIZE]
    cutoffs: dict[object, float] = {}
    for row, cutoff in zip(
        null, summaries.map(summaries.part(_cutoff, r.key) for r in null), strict=True
    ):
        for family in _families(summaries.study, row.key) if math.isfinite(cutoff) else ():
            cutoffs[family] = min(cutoff, cutoffs.get(family, math.inf))
    parts = {}
    for row in summaries.rows(PowerRow) if cutoffs else ():
        families = _families(summaries.study, row.key) if row.role == POWER else ()
        if own := [cutoffs[family] for family in families if family in cutoffs]:
            parts[row] = summaries.part(_share_below, row.key, min(own))
    for row, power in zip(parts, summaries.map(parts.values()), strict=True):
        row.size_adjusted = power


def _families(study: Study, key: ResultKey) -> Iterator[object]:
    """Name each set of keys that differ from this one only in what makes a scenario null."""
    test = key.analysis.title, key.analysis.systems, key.term
    values = {name: identity(value) for name, value in key.scenario.parameters.items()}
    for free in study.null_parameters or [[name] for name in values]:
        yield test, tuple(free), frozenset(item for item in values.items() if item[0] not in free)


def _cutoff(store: Store, key: ResultKey, stop: int) -> float:
    """Give the highest p-value that at most `alpha` of the others lie below. It is NaN if they are
    too few for any to."""
    pvalues = Outcomes(store, key, stop).of(Status.TEST, "pvalue")
    allowed = math.floor(store.study.alpha * len(pvalues) + 1e-9)
    return float(np.partition(pvalues, allowed)[allowed]) if allowed else math.nan


def _share_below(store: Store, key: ResultKey, stop: int, cutoff: float) -> float:
    return float((Outcomes(store, key, stop).of(Status.TEST, "pvalue") < cutoff).mean())
