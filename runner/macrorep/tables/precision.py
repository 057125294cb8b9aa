"""How many replications a scenario needs to reach the study's `precision`."""

import math

import numpy as np

from macrorep.replication.records import Status
from macrorep.store.reading import State, Store
from macrorep.study.spec import Scenario
from macrorep.tables.lines import Sample, lines_of
from macrorep_core.analysis import summaries


def checkpoints(cap: int) -> list[int]:
    """100, 200, ..., each a quarter more than the last, in whole hundreds, and then the cap."""
    counts = [100]
    while counts[-1] < cap:
        counts.append(100 * math.ceil(counts[-1] * 1.25 / 100))
    return [*counts[:-1], cap]


def target(store: Store, scenario: Scenario) -> int:
    """The first checkpoint at which every rate is precise enough, or that is not yet reached.

    It depends on the outcomes alone, not on when they came, and later ones are never counted.
    """
    study = store.study
    if study.precision is None:
        return study.replications
    missing = (store.states(scenario, study.replications) == State.MISSING).any(axis=0)
    reached = int(np.argmax(missing)) if missing.any() else study.replications
    counts = [count for count in checkpoints(study.replications) if count <= reached]
    widest = np.full(len(counts), np.nan)
    for analysis in scenario.analyses if counts else ():
        for line in lines_of(store, scenario, analysis):
            sample = Sample(store, line, counts[-1])
            rates = [sample.rejects(study.alpha)]
            if sample.count(Status.INTERVAL) and (truth := line.expected().mean) is not None:
                rates.append(sample.covers(float(truth)))
            for hits in rates:
                at = np.array(counts) - 1
                totals = zip(np.nancumsum(hits)[at], np.cumsum(np.isfinite(hits))[at], strict=True)
                widest = np.fmax(widest, [_half_width(int(k), int(n)) for k, n in totals])
    precise = [
        count for count, width in zip(counts, widest, strict=True) if width <= study.precision
    ]
    ahead = checkpoints(study.replications)[len(counts) :]
    return (precise or ahead or [study.replications])[0]


def _half_width(hits: int, count: int) -> float:
    if not count:
        return math.nan
    rate = summaries.rate(hits, count)
    return (rate.ci_high - rate.ci_low) / 2
