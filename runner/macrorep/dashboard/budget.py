"""Keep some work within a share of one core."""

import contextlib
import time
from collections.abc import Callable, Iterator

Clock = Callable[[], float]


class Budget:
    """A token bucket of CPU time. Work may overdraw it, and then has to wait.

    Credit grows with time, up to `max_credit` seconds. So over any span the work takes at most
    `share` of it, plus `max_credit`, plus one piece of work. Work is measured by `meter`, in CPU
    time, since the driver often waits for a core.
    """

    def __init__(
        self,
        share: float,
        max_credit: float,
        meter: Clock = time.thread_time,
        clock: Clock = time.monotonic,
    ) -> None:
        self._share, self._max_credit, self._meter, self._clock = share, max_credit, meter, clock
        self._credit, self._updated = max_credit, clock()
        self.spent = 0.0

    def allows(self) -> bool:
        now = self._clock()
        self._credit = min(self._credit + (now - self._updated) * self._share, self._max_credit)
        self._updated = now
        return self._credit > 0

    @contextlib.contextmanager
    def spending(self, overhead: float = 0) -> Iterator[None]:
        """`overhead` is what the work costs outside the block."""
        started = self._meter()
        try:
            yield
        finally:
            cost = self._meter() - started + overhead
            self._credit -= cost
            self.spent += cost


class Budgets:
    """Each part of the page has a budget, so a slow one delays no other. They total 1.5% of a
    core."""

    def __init__(self) -> None:
        self.estimates = Budget(0.009, max_credit=0.5)
        self.warnings = Budget(0.001, max_credit=0.001)
        self.answers = Budget(0.005, max_credit=0.25, meter=self._remaining_time)

    def _remaining_time(self) -> float:
        return time.thread_time() - self.estimates.spent - self.warnings.spent
