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

Settings = frozenset[tuple[str, str]]


def add_size_adjusted(summaries: Summaries) -> None:
    """Of several null scenarios that would do, the most alike sets the p-value, and then the
    strictest."""
    rows = summaries.rows(PowerRow)
    if not (powers := [row for row in rows if row.role == POWER]):
        return
    null = [row for row in rows if row.role == SIZE]
    found = summaries.map(summaries.part(_cutoff, row.key) for row in null)
    cutoffs: dict[object, list[tuple[Settings, float]]] = {}
    for row, cutoff in zip(null, found, strict=True):
        for family in _families(summaries.study, row.key) if math.isfinite(cutoff) else ():
            cutoffs.setdefault(family, []).append((_settings(row.key), cutoff))
    parts = {}
    for row in powers if cutoffs else ():
        own = _settings(row.key)
        families = _families(summaries.study, row.key)
        if near := [(len(own ^ other), p) for f in families for other, p in cutoffs.get(f, ())]:
            parts[row] = summaries.part(_share_below, row.key, min(near)[1])
    for row, power in zip(parts, summaries.map(parts.values()), strict=True):
        row.size_adjusted = power


def _settings(key: ResultKey) -> Settings:
    return frozenset((name, identity(value)) for name, value in key.scenario.parameters.items())


def _families(study: Study, key: ResultKey) -> Iterator[object]:
    """Name each set of keys that differ from this one only in what makes a scenario null."""
    settings = _settings(key)
    for free in study.null_parameters or [[name] for name in key.scenario.parameters]:
        yield key.subject, tuple(free), frozenset(item for item in settings if item[0] not in free)


def _cutoff(store: Store, key: ResultKey, stop: int) -> float:
    """Give the highest p-value that at most `alpha` of the others lie below. It is NaN if they are
    too few for any to."""
    pvalues = Outcomes(store, key, stop).of(Status.TEST, "pvalue")
    allowed = math.floor(store.study.alpha * len(pvalues) + 1e-9)
    return float(np.partition(pvalues, allowed)[allowed]) if allowed else math.nan


def _share_below(store: Store, key: ResultKey, stop: int, cutoff: float) -> float:
    return float((Outcomes(store, key, stop).of(Status.TEST, "pvalue") < cutoff).mean())
