"""Count how far each scenario is."""

from typing import NamedTuple

from macrorep.store.reading import State, Store
from macrorep.study.spec import Scenario
from macrorep.support.text import count


class Tally(NamedTuple):
    """Counts of replications. One in which any method failed is failed, not done."""

    total: int
    done: int
    failed: int

    @property
    def missing(self) -> int:
        return self.total - self.done - self.failed

    def __str__(self) -> str:
        """A replication that ran counts for the methods that did not fail in it."""
        ran = f"{self.done + self.failed:,} of {count(self.total, 'replication')}"
        if not self.failed:
            return f"{ran} done"
        return f"{ran} ran, and a model or method failed in {self.failed:,}"

    @classmethod
    def of(cls, store: Store, scenario: Scenario, total: int) -> "Tally":
        worst = store.states(scenario, total).min(axis=0)
        return cls(total, int((worst == State.DONE).sum()), int((worst == State.FAILED).sum()))


def overall(by_scenario: dict[str, Tally]) -> Tally:
    return Tally(*map(sum, zip(*by_scenario.values(), strict=True)))
