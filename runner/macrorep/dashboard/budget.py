"""Keep some work within a share of one core."""

import contextlib
import time
from collections.abc import Callable, Iterator

Clock = Callable[[], float]


class Budget:
    """Credit grows with time, up to `most` seconds. Work may overdraw it, and then has to wait.

    So over any span the work takes at most `share` of it, plus `most`, plus one piece of work.
    Work is measured by `meter`, in CPU time, since the driver often waits for a core.
    """

    def __init__(
        self,
        share: float,
        most: float,
        meter: Clock = time.thread_time,
        clock: Clock = time.monotonic,
    ) -> None:
        self._share, self._most, self._meter, self._clock = share, most, meter, clock
        self._credit, self._at = most, clock()
        self.spent = 0.0

    def allows(self) -> bool:
        now = self._clock()
        self._credit = min(self._credit + (now - self._at) * self._share, self._most)
        self._at = now
        return self._credit > 0

    @contextlib.contextmanager
    def spending(self, besides: float = 0) -> Iterator[None]:
        """`besides` is what the work costs outside the block."""
        started = self._meter()
        try:
            yield
        finally:
            cost = self._meter() - started + besides
            self._credit -= cost
            self.spent += cost


class Budgets:
    """The page's parts, which take 1.5% of a core together. A slow one holds up no other."""

    def __init__(self) -> None:
        self.estimates = Budget(0.009, most=0.5)
        self.doubts = Budget(0.001, most=0.001)
        self.answers = Budget(0.005, most=0.25, meter=self._apart_from_the_others)

    def _apart_from_the_others(self) -> float:
        return time.thread_time() - self.estimates.spent - self.doubts.spent
