"""The interface of a schedule: rules that ask for replications, and look at them once stored.

A rule yields how many replications some scenarios need, and is resumed when all of those are
stored, done or failed. It reads no outcome beyond what it has asked for, so neither workers nor
restarts play a part. A scenario counts the most that any rule has asked.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import ClassVar, NamedTuple

from macrorep.reduction import Outcomes, Reduction
from macrorep.reduction.keys import all_keys, number_key
from macrorep.results.table import ResultTable
from macrorep.store.reading import State, Store
from macrorep.study.binding import gives_measures
from macrorep.study.spec import Analysis, Scenario
from macrorep.support.text import suggest
from macrorep_core.analysis.replications.stopping import FIRST_CHECK, RARE_EVENT_COUNT
from macrorep_core.errors import CodedWarning, InputError

_AHEAD = 16

Demand = list[tuple[Scenario, int]]
Rule = Iterator[Demand]


class NamedTerms(NamedTuple):
    """The terms that a study key names, and which analyses may give them."""

    key: str = ""
    terms: tuple[str, ...] = ()
    may_give: Callable[[Analysis], bool] = lambda _: True


class Schedule:
    """The fixed schedule, which runs every scenario to the cap. The others override parts of it."""

    table: ClassVar[ResultTable | None] = None

    def __init__(self, store: Store) -> None:
        self.store, self.study = store, store.study

    def rules(self) -> list[Rule]:
        """Give the rules that stop scenarios early. With none, all run to the cap."""
        return []

    def named_terms(self) -> NamedTerms:
        """Give the terms without which the run should stop at once."""
        return NamedTerms()

    def warnings(self, reduction: Reduction) -> Iterable[CodedWarning]:
        """Say where the schedule did not have its effect."""
        return ()

    def budgets(self) -> list[tuple[Scenario, int]]:
        """Give each scenario whose trials share a budget, with what later rounds may spend."""
        return []

    def to_the_cap(self) -> list[Rule]:
        return [iter([[(scenario, self.study.replications) for scenario in self.study.scenarios]])]

    def totals(self) -> Counter[str]:
        """Give the replications that each scenario counts. Later ones that are stored never do."""
        if rules := self.rules():
            return follow(self.store, rules)
        return Counter(
            {scenario.name: self.study.replications for scenario in self.study.scenarios}
        )

    def require_terms(self, count: int = FIRST_CHECK) -> Rule:
        """Raise as soon as it shows that no scenario has one of the named terms."""
        study_key, terms, may_give = self.named_terms()
        if not terms:
            return
        count = min(count, self.study.replications)
        yield [(scenario, count) for scenario in self.study.scenarios]
        known: dict[str, None] = {}
        for scenario in self.study.scenarios:
            for key in all_keys(self.store, scenario):
                if may_give(key.analysis) and (key.term or Outcomes(self.store, key, count).kind):
                    known |= dict.fromkeys([key.name] if key.term else [key.name, ""])
            if known.keys() >= set(terms):
                return
        # With none at all everything has failed, which is the thing to say.
        if known:
            term = next(term for term in terms if term not in known)
            if self._counts_as_zero(term, count):
                if count < min(RARE_EVENT_COUNT, self.study.replications):
                    yield from self.require_terms(RARE_EVENT_COUNT)
                    return
                advice = "return it as 0 where it does not happen"
            else:
                advice = "return None where it has no value"
            raise InputError(
                f"`{study_key}` names `{term}`, which no scenario gave in its first {count} "
                f"replications; {suggest(term, filter(None, known))}\n"
                f"If it is rare, {advice}."
            )

    def _counts_as_zero(self, term: str, count: int) -> bool:
        return any(
            Outcomes(self.store, number_key(self.store, *pair, term), count).kind
            for pair in self.study.analyses()
            if gives_measures(pair[1].method)
        )


def follow(store: Store, rules: Iterable[Rule]) -> Counter[str]:
    """Count the replications that each scenario is asked for, as far as what is stored can tell."""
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
            if not all(is_stored(*pair) for pair in demand):
                break
    return asked
