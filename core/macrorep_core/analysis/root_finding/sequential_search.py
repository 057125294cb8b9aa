"""Spend a budget of replications, in rounds, on finding where a response crosses a target."""

import itertools

import numpy as np

from macrorep_core.analysis.root_finding import crossing
from macrorep_core.analysis.root_finding.crossing import CrossingFit
from macrorep_core.analysis.root_finding.response import Trials
from macrorep_core.data.arrays import Floats, Integers

_SHARES = (0.1, 0.05, 0.1, 0.15, 0.25, 0.35)
"""Each round's share of the budget. The first covers the range, and the rest go to the crossing."""
_MAX_OFFSET = 2
"""From the third round, trials this many half-widths from the solution give the slope."""
_FIRST_TRIALS = 9
_MIN_FIRST_REPLICATIONS = 5


Outcomes = list[Floats]
"""Each candidate's outcomes, without failures. A test's are 1 where it rejects, and else 0."""


class SequentialSearch:
    """A search in rounds, each of which depends only on the outcomes of those before it.

    So a search can be taken up again from what is stored, and goes the same way whenever and in
    whatever order its outcomes came.
    """

    def __init__(self, candidates: Floats, target: float, budget: int) -> None:
        self._candidates, self._target, self._budget = candidates, target, budget
        self._round = 0
        initial = np.unique(np.linspace(0, len(candidates) - 1, _FIRST_TRIALS).round().astype(int))
        first = max(int(budget * _SHARES[0]), _MIN_FIRST_REPLICATIONS * len(initial))
        self.counts = _allocate(first, initial, len(candidates))
        """How many replications each candidate is to have by the end of this round."""
        self.finished = self.is_rate = False
        self.trials = _trials(np.empty(0), [])
        self.fit: CrossingFit | None = None

    def update(self, outcomes: Outcomes) -> None:
        """Take all the outcomes that `counts` asks for, and plan the next round."""
        self._round += 1
        pooled = np.concatenate(outcomes)
        self.is_rate = 0 < self._target < 1 and bool(np.all((pooled == 0) | (pooled == 1)))
        usable = np.array([len(sample) >= (1 if self.is_rate else 2) for sample in outcomes])
        self.trials = _trials(self._candidates[usable], list(itertools.compress(outcomes, usable)))
        if usable.sum() < 2:
            self.finished, self.fit = True, None
            return
        self.fit = crossing.find(self.trials, self._target, is_rate=self.is_rate)
        shares = _SHARES[self._round :]
        self.finished = not shares or (self.fit.settled and self._round > 1)
        if not self.finished:
            spend = round((self._budget - self.counts.sum()) * shares[0] / sum(shares))
            # A value at which everything has failed is not tried again.
            alive = np.flatnonzero((self.counts < _MIN_FIRST_REPLICATIONS) | usable)
            offset = min(self._round, _MAX_OFFSET)
            chosen = _next_trials(self._candidates[alive], self.trials.x, self.fit, offset)
            self.counts = self.counts + _allocate(spend, alive[chosen], len(usable))


def _trials(x: Floats, outcomes: list[Floats]) -> Trials:
    sizes = np.array([len(sample) for sample in outcomes], float)
    means = np.array([sample.mean() for sample in outcomes])
    variances = np.array([sample.var(ddof=len(sample) > 1) for sample in outcomes])
    return Trials(x, sizes, means, variances)


def _next_trials(
    candidates: Floats, tried: Floats, finding: CrossingFit, offset: float
) -> Integers:
    """The two sides of each crossing and a value beyond each, all to get an equal share."""
    if not finding.crossings:
        # A peak between two trials might reach the target, so look around the nearest too.
        neighbours = np.searchsorted(tried, finding.nearest) + np.array([-1, 0, 0, 1])
        around = np.searchsorted(candidates, tried[np.clip(neighbours, 0, len(tried) - 1)])
        halfway: Integers = (around + around[1]) // 2
        return halfway
    solutions, lows, highs = np.array(finding.crossings).T
    ends = solutions + offset * (np.array([lows, highs]) - solutions)
    lows, highs = np.clip(ends, tried[0], tried[-1])
    below = np.searchsorted(candidates, [solutions, lows], "right") - 1
    return np.stack([below, np.searchsorted(candidates, [solutions, highs])], axis=1).ravel()


def _allocate(replications: int, chosen: Integers, candidates: int) -> Integers:
    each, spare = divmod(replications, len(chosen))
    counts = np.zeros(candidates, np.int64)
    np.add.at(counts, chosen, each + (np.arange(len(chosen)) < spare))
    return counts
