"""A study's reduced tables, with all that they have to say: findings, warnings and problems."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from macrorep.reduction import Reduction, idle_parameters
from macrorep.reduction.diagnostics import Diagnostic, PythonWarning
from macrorep.reduction.summarising import MapFunction
from macrorep.render.wide import WideTable
from macrorep.render.wording import MAX_NAMED, listed
from macrorep.replication.notes import without_numbers
from macrorep.report import findings as findings_table
from macrorep.reproducibility.warnings import accepted_changes, reproducibility_warnings
from macrorep.results.finding import Finding
from macrorep.results.table import Ranked, ResultTable, Section
from macrorep.schedules.registry import all_tables, schedule_of, tallies
from macrorep.store.reading import Store
from macrorep.support.text import suggest
from macrorep_core.errors import InputError

_MAX_FINDINGS = 5
T = TypeVar("T")


class StudyResults(Reduction):
    def __init__(self, store: Store, map_parts: MapFunction | None = None) -> None:
        self._all = list(all_tables().values())
        super().__init__(store, self._all, tallies(store), map_parts)
        self._leading = [t for t in self._all if t.supersedes and self.tables[t.row.table]]

    @property
    def complete(self) -> bool:
        """Whether every replication is done, none failed, and no table has a problem."""
        return self.tally.done == self.tally.total and not self.problems

    @property
    def problems(self) -> list[str]:
        return [text for table in self._all for text in table.problems(self)]

    @functools.cached_property
    def warnings(self) -> list[str]:
        """What a reader must know before believing any finding."""
        return [
            *reproducibility_warnings(self.store),
            *accepted_changes(self.store),
            *idle_parameters.warnings(self),
            *schedule_of(self.store).warnings(self),
            *itertools.chain(*self._by_rank(self._all, lambda table: table.warnings)),
        ]

    @property
    def hints(self) -> list[str]:
        return list(itertools.chain(*self._by_rank(self._all, lambda table: table.hints)))

    @property
    def table_names(self) -> list[str]:
        """The tables that have rows, with that of the findings."""
        return [*self.names, *[findings_table.NAME] * bool(self.all_findings)]

    @functools.cached_property
    def findings(self) -> list[Finding]:
        """The most important few. Every topic has its first before any has its second."""
        found = {
            (turn, topic): finding
            for topic, own in enumerate(self._topics)
            for turn, finding in enumerate(own[:_MAX_FINDINGS])
        }
        return [found[k] for k in sorted(sorted(found)[:_MAX_FINDINGS], key=lambda k: k[1])]

    @functools.cached_property
    def all_findings(self) -> list[Finding]:
        """Every finding, each about one method and term."""
        return list(findings_table.itemised(itertools.chain(*self._topics)))

    def more_findings(self, shown: int = _MAX_FINDINGS) -> str:
        """Say where the rest are, if the first few leave any out."""
        stated = {*self.findings[:shown]}
        named = (f.parts for f in stated - {*self.all_findings} if len(f.parts) <= MAX_NAMED)
        if stated.union(*named) >= {*self.all_findings}:
            return ""
        return f"tables/{findings_table.NAME}.csv has all {len(self.all_findings):,} findings."

    @functools.cached_property
    def _topics(self) -> list[list[Finding]]:
        return list(map(list, self._by_rank(self._leading or self._all, lambda t: t.findings)))

    def sections(self) -> list[Section]:
        sources = self._by_rank(self._leading or self._all, lambda table: table.sections)
        return list(itertools.chain(*sources))

    def wide(self, name: str, measures: Sequence[str], *, turned: bool) -> WideTable:
        """Lay out a table for people: whole, or the `measures` that are asked for."""
        table = all_tables().get(name)
        for measure in measures:
            if not (table and table.measures):
                raise InputError(
                    f"--measure cannot go with {name}, which has no measures to choose from"
                )
            if measure not in table.measures:
                raise InputError(
                    f"{name} has no measure `{measure}`; {suggest(measure, table.measures)}"
                )
        if not table:
            wide = findings_table.wide(self.all_findings)
        else:
            laid_out = (measures or not turned) and table.by_factors(self, measures)
            wide = laid_out or table.wide(self)
        return wide.transposed() if turned else wide

    def headline(self) -> list[WideTable]:
        """Give the table that carries the findings, and then briefer forms of it."""
        forms = map(list, self._by_rank(self._all, lambda table: table.headlines))
        return next(filter(None, forms), [])

    def significant_diagnostics(self, *kinds: str) -> list[Diagnostic]:
        """List those that chance does not explain. Methods that give the same message share one."""
        alike: dict[tuple[str, str], list[Diagnostic]] = {}
        found = [note for note in self.diagnostics(*kinds) if note.significant]
        # Python's warnings come first among warnings, since only a few may be shown.
        found.sort(key=lambda note: (kinds.index(note.kind), not isinstance(note, PythonWarning)))
        for note in found:
            source = note.method if isinstance(note, PythonWarning) else note.kind
            text = without_numbers(note.text.partition("\n")[0])
            alike.setdefault((source, text), []).append(note)
        return [
            dataclasses.replace(
                notes[0],
                method=listed(list({note.method: 0 for note in notes})),
                cases=[case for note in notes for case in note.cases],
                significant=[case for note in notes for case in note.significant],
                out_of=sum({note.method: note.out_of for note in notes}.values()),
                varies=any(note.varies or note.text != notes[0].text for note in notes),
            )
            for notes in alike.values()
        ]

    def _by_rank(
        self, tables: list[ResultTable], sources: Callable[[ResultTable], Ranked[T]]
    ) -> Iterator[Iterable[T]]:
        ranked = [item for table in tables for item in sources(table).items()]
        return (source(self) for _, source in sorted(ranked, key=lambda item: item[0]))
