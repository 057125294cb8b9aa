"""Keep some work within a share of the time."""

import contextlib
import time
from collections.abc import Callable, Iterator


class Budget:
    """Credit grows with time, up to `most` seconds. Work may overdraw it, and then has to wait.

    So over any span the work takes at most `share` of it, plus `most`, plus one piece of work.
    """

    def __init__(
        self, share: float, most: float, clock: Callable[[], float] = time.perf_counter
    ) -> None:
        self._share, self._most, self._clock = share, most, clock
        self._credit, self._at = most, clock()

    def allows(self) -> bool:
        now = self._clock()
        self._credit = min(self._credit + (now - self._at) * self._share, self._most)
        self._at = now
        return self._credit > 0

    @contextlib.contextmanager
    def spending(self, besides: float = 0) -> Iterator[None]:
        """`besides` is what the work costs outside the block."""
        started = self._clock()
        try:
            yield
        finally:
            self._credit -= self._clock() - started + besides
