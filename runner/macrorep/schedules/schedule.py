"""What a schedule is made of: rules that ask for replications, and look at them once stored.

A rule yields how many replications some scenarios need, and is resumed when all of those are
stored, done or failed. It reads no outcome beyond what it has asked for, so neither workers nor
restarts play a part. A scenario counts the most that any rule has asked.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from macrorep.store.reading import State, Store
from macrorep.study.spec import Scenario

_AHEAD = 16

Demand = list[tuple[Scenario, int]]
Rule = Iterator[Demand]


def follow(store: Store, rules: Iterable[Rule]) -> Counter[str]:
    """How many replications each scenario counts, as far as what is stored can tell."""
    asked: Counter[str] = Counter()
    stored: Counter[str] = Counter()

    def is_stored(scenario: Scenario, stop: int) -> bool:
        if stop > (start := stored[scenario.name]):
            # Far ahead, since rules ask often and a read costs little more for being long.
            ahead = max(min(_AHEAD * stop, store.study.replications), stop)
            missing = (store.states(scenario, ahead, start) == State.MISSING).any(axis=0)
            stored[scenario.name] += int(missing.argmax()) if missing.any() else len(missing)
        return stop <= stored[scenario.name]

    for rule in rules:
        for demand in rule:
            for scenario, stop in demand:
                asked[scenario.name] = max(asked[scenario.name], stop)
            if not all(is_stored(*one) for one in demand):
                break
    return asked
