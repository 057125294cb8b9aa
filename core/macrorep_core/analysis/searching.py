"""Spend a budget of replications, in rounds, on finding where a response crosses a target."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from macrorep_core.analysis import crossing
from macrorep_core.analysis.crossing import Finding
from macrorep_core.analysis.response import Trials
from macrorep_core.data.arrays import Floats, Integers

_SHARES = (0.1, 0.05, 0.1, 0.15, 0.25, 0.35)
"""Of the budget, by round. The first is spread over the range, and the rest go to the crossing."""
_REACH = 2
"""In half-widths of the interval. Trials this far out give the slope, from the third round."""
_FIRST_TRIALS = 9
_LEAST_FIRST = 5


Outcomes = list[Floats]
"""For each candidate, without those that failed. A test's are 1 where it rejects, and else 0."""


class Progress(NamedTuple):
    counts: Integers
    """How many replications each candidate is to have."""
    finished: bool
    trials: Trials | None = None
    finding: Finding | None = None
    """From the last round that is complete, if it has two trials."""


def search(
    candidates: Floats, target: float, budget: int, observe: Callable[[Integers], Outcomes | None]
) -> Progress:
    """Go through the rounds for as long as `observe` has the replications that they ask for.

    Each round depends on the outcomes of those before it alone, so the search can be taken up
    again from what is stored, and goes the same way whenever its outcomes came.
    """
    spread = np.unique(np.linspace(0, len(candidates) - 1, _FIRST_TRIALS).round().astype(int))
    first = max(int(budget * _SHARES[0]), _LEAST_FIRST * len(spread))
    progress = Progress(_dealt(first, spread, len(candidates)), finished=False)
    for done in range(1, len(_SHARES) + 1):
        counts = progress.counts
        if (seen := observe(counts)) is None:
            return progress
        every = np.concatenate(seen)
        is_rate = 0 < target < 1 and bool(np.all((every == 0) | (every == 1)))
        usable = np.array([len(one) > (not is_rate) for one in seen])
        trials = _trials(candidates[usable], list(itertools.compress(seen, usable)))
        if usable.sum() < 2:
            return Progress(counts, True, trials)
        finding = crossing.find(trials, target, is_rate=is_rate)
        if done == len(_SHARES) or (finding.settled and done > 1):
            break
        spend = round((budget - counts.sum()) * _SHARES[done] / sum(_SHARES[done:]))
        # A value at which everything has failed is not tried again.
        alive = np.flatnonzero((counts < _LEAST_FIRST) | usable)
        chosen = alive[_promising(candidates[alive], trials.x, finding, min(done, _REACH))]
        progress = Progress(counts + _dealt(spend, chosen, len(counts)), False, trials, finding)
    return Progress(counts, True, trials, finding)


def _trials(x: Floats, outcomes: list[Floats]) -> Trials:
    sizes = np.array([len(one) for one in outcomes], float)
    means = np.array([one.mean() for one in outcomes])
    return Trials(x, sizes, means, np.array([one.var(ddof=len(one) > 1) for one in outcomes]))


def _promising(candidates: Floats, tried: Floats, finding: Finding, reach: float) -> Integers:
    """The two sides of each crossing and a value beyond each, all to get an equal share."""
    if not finding.crossings:
        # A peak between two trials might reach the target, so look around the nearest too.
        at = np.searchsorted(tried, finding.nearest) + np.array([-1, 0, 0, 1])
        around = np.searchsorted(candidates, tried[np.clip(at, 0, len(tried) - 1)])
        halfway: Integers = (around + around[1]) // 2
        return halfway
    solutions, lows, highs = np.array(finding.crossings).T
    lows, highs = (
        np.clip(solutions + reach * (ends - solutions), tried[0], tried[-1]) for ends in (lows, highs)
    )
    below = np.searchsorted(candidates, [solutions, lows], "right") - 1
    return np.stack([below, np.searchsorted(candidates, [solutions, highs])], axis=1).ravel()


def _dealt(replications: int, chosen: Integers, candidates: int) -> Integers:
    each, spare = divmod(replications, len(chosen))
    counts = np.zeros(candidates, np.int64)
    np.add.at(counts, chosen, each + (np.arange(len(chosen)) < spare))
    return counts
