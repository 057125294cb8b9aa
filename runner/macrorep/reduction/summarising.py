"""Cut the reduction into parts that each read their own chunks, and put their answers together."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, TypeVar

from macrorep.reduction.diagnostics import Diagnostic, DiagnosticCollector
from macrorep.reduction.keys import ResultKey, keys_of, number_terms
from macrorep.reduction.outcomes import Flaws, NoteCount, Outcomes
from macrorep.reduction.rows import R, Row
from macrorep.reduction.tally import Tally, overall
from macrorep.replication.records import Status
from macrorep.store.reading import Store
from macrorep.study.spec import Scenario

_KINDS = (Status.TEST, Status.INTERVAL, Status.CURVE, Status.VALUE)
T = TypeVar("T")

Summariser = Callable[[Row, Outcomes], Row | None]
"""Adds a table's statistics to a key's counts. Workers import it, so it cannot be a lambda."""


class Part(NamedTuple, Generic[T]):
    """A function of the store, whose answer is the same wherever it runs."""

    function: Callable[..., T]
    arguments: tuple[Any, ...]
    size: int
    """About how many replications or points it reads."""

    def __call__(self, store: Store) -> T:
        return self.function(store, *self.arguments)


MapFunction = Callable[[list[Part[Any]]], list[Any]]
"""Gives the answer of each part."""


@dataclass(frozen=True, eq=False)
class Reducer:
    """How the rows of one table are made."""

    row: type[Row]
    summarise: Mapping[Status, Summariser] = field(default_factory=dict)
    """For each kind of outcome that the table takes, how one key's row is made."""
    lists_silent_keys: bool = True
    """Whether a key that gave nothing gets a row with its counts."""
    combine: Callable[["Summaries"], None] = lambda _: None
    """Adds or completes the rows that need several keys, once each key is summarised."""


class _KeySummary(NamedTuple):
    counts: Row
    kinds: dict[Status, int]
    """How many replications gave each kind of outcome."""
    declined: bool
    """Whether it was ever said to be not applicable, rather than just left out."""
    rows: list[tuple[str, Row]]
    tried: int
    notes: list[NoteCount]
    flaws: Flaws


class Summaries:
    """The rows of some tables for some scenarios, each over as many replications as its total."""

    def __init__(
        self,
        store: Store,
        reducers: Sequence[Reducer],
        totals: Mapping[str, int],
        scenarios: Iterable[Scenario],
        map_parts: MapFunction | None = None,
    ) -> None:
        self.store, self.study, self.totals = store, store.study, totals
        self._reducers, self._map_parts = reducers, map_parts
        self._diagnostics = DiagnosticCollector(store)
        self.tables: dict[str, list[Row]] = {reducer.row.table: [] for reducer in reducers}
        self.scalars: list[Row] = []
        """The counts of the keys whose outcomes are values, intervals or tests."""
        self.counts: dict[int, Row] = {}
        """The counts of every key, by its row in the store. `replications` has any outcome."""
        self.flaws: list[tuple[ResultKey, Flaws]] = []
        """The keys that have any."""
        self._noted: set[tuple[str, str, str]] = set()
        steps = [(kind, r.row.table, step) for r in reducers for kind, step in r.summarise.items()]
        counted = [(scenario, stop) for scenario in scenarios if (stop := totals[scenario.name])]
        self.numbers = number_terms(store, counted)
        analyses = [keys_of(store, s, a, self.numbers, n) for s, n in counted for a in s.analyses]
        found = self.map(self.part(_summarise, k, steps) for keys in analyses for k in keys)
        self._kinds = {
            own.counts.key.analysis.label: kind for own in found[::-1] for kind in own.kinds
        }
        """What each method gives, in a scenario where it answers."""
        rest = iter(found)
        for keys in analyses:
            self._add_analysis(keys, itertools.islice(rest, len(keys)))
        for reducer in reducers:
            reducer.combine(self)

    @property
    def names(self) -> list[str]:
        """The tables that have rows."""
        return [name for name, rows in self.tables.items() if rows]

    @functools.cached_property
    def by_subject(self) -> dict[tuple[str, ...], list[Row]]:
        """The counts of each method and term in its scenarios."""
        found: dict[tuple[str, ...], list[Row]] = {}
        for row in self.counts.values():
            found.setdefault(row.key.subject, []).append(row)
        return found

    def rows(self, row_type: type[R]) -> list[R]:
        """List the rows of a table that have statistics."""
        return [row for row in self.tables[row_type.table] if isinstance(row, row_type)]

    def diagnostics(self, *kinds: str) -> list[Diagnostic]:
        """List the "failed", "not applicable" or "warning" ones, the most frequent first."""
        found = sorted(self._diagnostics.collected(), key=lambda diagnostic: -diagnostic.count)
        return [diagnostic for kind in kinds for diagnostic in found if diagnostic.kind == kind]

    def has_warnings(self, key: ResultKey) -> bool:
        """Tell whether any term of the key's analysis may have one."""
        return (key.scenario.name, key.analysis.title, key.analysis.system) in self._noted

    def outcomes(self, key: ResultKey, limit: int | None = None) -> Outcomes:
        """Give the replications that the key's scenario counts, or the first `limit` of them."""
        total = self.totals[key.scenario.name]
        return Outcomes(self.store, key, min(total, limit or total))

    def part(
        self, function: Callable[..., T], key: ResultKey, *more: Any, width: int = 1
    ) -> Part[T]:
        """Plan `function(store, key, total, *more)`, which reads `width` values a replication."""
        total = self.totals[key.scenario.name]
        return Part(function, (key, total, *more), total * width)

    def map(self, parts: Iterable[Part[T]]) -> list[T]:
        return self._map_parts(list(parts)) if self._map_parts else [p(self.store) for p in parts]

    def _add_analysis(self, keys: list[ResultKey], summaries: Iterable[_KeySummary]) -> None:
        rows: list[tuple[str, Row]] = []
        given: list[Status] = []
        silent, scalars = [], []
        for key, summary in zip(keys, summaries, strict=True):
            counts, kinds, declined, own, tried, notes, flaws = summary
            self.flaws += [(key, flaws)] * any(flaws)
            if key.store_row < 0 and not kinds:
                continue
            for row in (counts, *(row for _, row in own)):
                row.key = key  # Not the copy that a worker sent back.
            self._diagnostics.count(key, tried, notes)
            self.counts[key.store_row] = replace(counts, replications=sum(kinds.values()))
            if notes:
                self._noted.add((key.scenario.name, key.analysis.title, key.analysis.system))
            rows += own
            given += kinds
            if not kinds and (not key.term or declined):
                silent.append(counts)
            count = sum(kinds.values()) - kinds.get(Status.CURVE, 0)
            if count or (key.term and declined and not kinds):
                scalars.append(replace(counts, replications=count))
        # Until a user's method answers, it is taken for an interval if it has a truth, or a test.
        method, analysis = keys[0].method, keys[0].analysis
        guess = method.kind if method else "test" if analysis.truth is None else "interval"
        kind = given[0] if given else self._kinds.get(analysis.label, Status[guess.upper()])
        for reducer in self._reducers:
            if reducer.lists_silent_keys and kind in reducer.summarise:
                rows += [(reducer.row.table, row) for row in silent if row.key.term or not given]
        if keys[0].is_measure:
            places = {key.term: index for index, key in enumerate(keys)}
            rows.sort(key=lambda item: places[item[1].key.term])
        for table, row in rows:
            self.tables[table].append(row)
        if kind is not Status.CURVE or any(row.replications for row in scalars):
            self.scalars += scalars


class Reduction(Summaries):
    """The summaries of all of a study's scenarios, with how far each scenario is."""

    def __init__(
        self,
        store: Store,
        reducers: Sequence[Reducer],
        tallies: dict[str, Tally],
        map_parts: MapFunction | None = None,
    ) -> None:
        self.tallies, self.tally = tallies, overall(tallies)
        totals = {name: tally.total for name, tally in tallies.items()}
        super().__init__(store, reducers, totals, store.study.scenarios, map_parts)

    @property
    def is_conclusive(self) -> bool:
        """Whether all has run and something came of it, so that an unused study key shows."""
        rows = itertools.chain.from_iterable(self.tables.values())
        return not self.tally.missing and any(row.has_statistics for row in rows)


def _summarise(
    store: Store, key: ResultKey, stop: int, steps: list[tuple[Status, str, Summariser]]
) -> _KeySummary:
    outcomes = Outcomes(store, key, stop)
    kinds = {status: count for status in _KINDS if (count := outcomes.count(status))}
    failed, declined = outcomes.count(Status.FAILED), outcomes.count(Status.NOT_APPLICABLE)
    counts = Row(key, 0, failed, declined + outcomes.count(Status.ABSENT), stop)
    rows = [
        (table, row)
        for status, count in kinds.items()
        for kind, table, step in steps
        if kind is status and (row := step(replace(counts, replications=count), outcomes))
    ]
    notes, flaws = outcomes.note_counts(), outcomes.flaws()
    return _KeySummary(counts, kinds, bool(declined), rows, outcomes.tried, notes, flaws)
