"""Track each scenario's progress from the driver's events. Nothing here reads the store."""

import time
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from macrorep.support.events import Progress
from macrorep.support.text import duration

_RECENT = 48
"""A scenario with none among this many latest results is waiting, as after its early timing."""


class ScenarioProgress(NamedTuple):
    """It counts a scenario's replications, including those of earlier runs."""

    name: str
    total: int
    left: int
    failed: int
    cost: float | None
    """While the scenario is running, one replication takes this many seconds."""

    @property
    def done(self) -> int:
        return self.total - self.left - self.failed

    @property
    def state(self) -> str:
        return "finished" if not self.left else "waiting" if self.cost is None else "running"


ORDERS = {
    "running": lambda count: ("running", "finished", "waiting").index(count.state),
    "failed": lambda count: -count.failed,
}


class ProgressTracker:
    def __init__(self) -> None:
        self._left, self._failed = Counter[str](), Counter[str]()
        self._costs: dict[str, float] = {}
        self._results = 0
        self._latest: dict[str, tuple[int, float]] = {}

    @property
    def begun(self) -> bool:
        return bool(self._left)

    def added(self, scenario: str, replications: int) -> None:
        self._left[scenario] += replications

    def computed(self, scenario: str, replications: int, failed: int, cost: float) -> None:
        self._left[scenario] -= replications
        self._failed[scenario] += failed
        if replications:
            self._costs[scenario] = (cost + self._costs.get(scenario, cost)) / 2
            self._results += 1
            self._latest[scenario] = self._results, time.monotonic()

    def counts(self, targets: Mapping[str, int]) -> list[ScenarioProgress]:
        now = time.monotonic()
        running = {
            name: self._costs[name]
            for name, (result, when) in self._latest.items()
            if self._results - result < _RECENT or now - when < 3 * self._costs[name]
        }
        left, failed = self._left.get, self._failed.get
        return [
            ScenarioProgress(name, total, left(name, 0), failed(name, 0), running.get(name))
            for name, total in targets.items()
            if total
        ]


def overall(counts: list[ScenarioProgress]) -> dict[str, Any]:
    return {
        "done": sum(count.done for count in counts),
        "failed": sum(count.failed for count in counts),
        "total": sum(count.total for count in counts),
        "states": Counter(count.state for count in counts),
    }


def times_left(
    shown: list[ScenarioProgress], counts: list[ScenarioProgress], progress: Progress
) -> list[str | None]:
    """Estimate the time left for each scenario that is shown.

    The running scenarios share the workers equally, and one that waits takes any free place.
    """
    running = (count for count in counts if count.state == "running")
    seconds = {count.name: count.left * (count.cost or 0) for count in running}
    queue = any(count.state == "waiting" for count in counts)
    found: list[str | None] = []
    for count in shown:
        if count.name not in seconds or progress.seconds_left is None or not progress.workers:
            found.append(None)
            continue
        own = seconds[count.name]
        meanwhile = sum(own if queue else min(own, other) for other in seconds.values())
        found.append(duration(min(meanwhile / progress.workers, progress.seconds_left)))
    return found
