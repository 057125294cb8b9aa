"""Estimate how long the rest of a run will take, and report replications that are far slower."""

import numpy as np

from macrorep.driver.batching import MAX_SHARED_SECONDS
from macrorep.driver.work import Work
from macrorep.study.spec import Study
from macrorep.support.events import Observer
from macrorep.support.text import duration
from macrorep.worker.block import BlockResult
from macrorep.worker.sandbox.supervisor import SlowStepNotice
from macrorep_core.errors import CodedWarning

_SAMPLES = 16
_GOLDEN = (5**0.5 - 1) / 2
_WARM_SECONDS = 60.0
"""Loading libraries is a small part of a replication that takes this long."""
_MAX_UNSHARED = 100
"""After this many blocks, scenarios that have not shared a task are taken never to."""
_SLOW_FACTOR = 20
_SLOW_SECONDS = 30.0
_MAX_NOTICES = 5


class EtaEstimator:
    """It estimates costs by scenario, and separately for the replications that keep something.

    A sample of the scenarios is timed early, and those between them are taken to cost in between.
    A first block runs alone, so its cost is scaled by what sharing tasks has saved the others.
    """

    def __init__(self, study: Study, observer: Observer) -> None:
        self._observer, self._timeout = observer, study.timeout
        self._columns = {scenario.name: index for index, scenario in enumerate(study.scenarios)}
        shape = 2, len(self._columns)
        self._left, self._seconds, self._count = np.zeros((3, *shape))
        self._first = np.full(shape, np.nan)
        self._awaited = np.zeros(shape, bool)
        self._shares, self._has_shared = np.zeros((2, len(self._columns)), bool)
        self._unshared = 0
        self._reported: set[tuple[str, int]] = set()

    def add(self, works: list[Work]) -> set[Work]:
        """Add works to the estimate, and return those that should be timed early."""
        samples = set()
        for keeps in (False, True):
            alike = [work for work in works if bool(work.kept) == keeps]
            # Uneven steps, which no axis of a grid can keep time with.
            spread = [0, -1, *(int(n * _GOLDEN % 1 * len(alike)) for n in range(1, _SAMPLES - 1))]
            samples |= set(alike if len(alike) <= _SAMPLES else (alike[index] for index in spread))
        for work in works:
            self._left[self._cell(work)] += len(work.pending)
            self._awaited[self._cell(work)] |= work in samples
            self._shares[self._cell(work)[1]] |= work.shares
        return samples

    def record_result(self, work: Work, result: BlockResult, *, shared: bool = False) -> None:
        cell = self._cell(work)
        self._has_shared[cell[1]] |= shared
        self._unshared += not shared
        self._left[cell] -= result.done
        if not result.done or (result.cold and result.cost < _WARM_SECONDS):
            return
        if np.isnan(self._first[cell]):
            self._first[cell] = max(result.cost, 1e-9)
        else:
            self._seconds[cell] += result.cost * result.done
            self._count[cell] += result.done

    def seconds_left(self, workers: int) -> float | None:
        timed, again, open_ = np.isfinite(self._first), self._count > 0, self._left > 0
        unknown = open_ & ((self._awaited & ~timed) | ~timed.any(axis=1, keepdims=True))
        if not workers or unknown.any() or self._expects_sharing():
            return None
        costs = np.zeros(self._left.shape)
        for row in np.flatnonzero(timed.any(axis=1)):
            first, count, known = self._first[row], self._count[row], np.flatnonzero(timed[row])
            costs[row] = np.interp(np.arange(len(first)), known, first[known])
            if (twice := again[row]).any():
                later = self._seconds[row, twice] / count[twice]
                costs[row] *= later.sum() / first[twice].sum()
                costs[row, twice] = later
        return max(float((costs * self._left).sum()) / workers, costs[open_].max(initial=0))

    def report_slow(self, scenario: str, notice: SlowStepNotice) -> None:
        """Name a replication that has run for far longer than others did."""
        if (scenario, notice.number) in self._reported or len(self._reported) >= _MAX_NOTICES:
            return
        with np.errstate(invalid="ignore"):
            costs = np.fmax(self._first, self._seconds / self._count)
        own = float(np.fmax.reduce([*costs[:, self._columns[scenario]], notice.longest]))
        usual = own or float(np.fmax.reduce(costs, axis=None, initial=0))
        if notice.seconds < max(_SLOW_FACTOR * usual, 0 if own else _SLOW_SECONDS):
            return
        if not usual and self._reported:
            return
        self._reported.add((scenario, notice.number))
        text = (
            f"replication {notice.number} of {scenario} has run for {duration(notice.seconds)}"
            f"{f', now in {notice.step}' if notice.step else ''}"
        )
        advice = "" if self._timeout else ". If it may never end, stop the run and set a `timeout`"
        if usual:
            others = f"{usual * 1000:.2g} ms" if usual < 0.095 else duration(usual)
            text += f": far longer than others, which take {others}{advice}"
            numbers = {"replication": notice.number, "seconds": notice.seconds, "usual": usual}
            self._observer.warn(CodedWarning("slow_replication", text, **numbers))
        else:
            self._observer.note(f"{text}, and none has been timed yet{advice}")

    def _expects_sharing(self) -> bool:
        cheap = self._shares & (self._left[0] > 0) & (self._first[0] <= MAX_SHARED_SECONDS / 2)
        many = 0.75 * min(cheap.sum(), _SAMPLES)
        return bool(many > 1 and self._has_shared.sum() < many and self._unshared < _MAX_UNSHARED)

    def _cell(self, work: Work) -> tuple[int, int]:
        return int(bool(work.kept)), self._columns[work.scenario.name]
