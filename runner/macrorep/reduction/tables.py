"""Reduce the outcomes of every replication to summaries, each with its Monte Carlo error."""

import functools

from macrorep.reduction.diagnostics import Diagnostic
from macrorep.reduction.outcomes import Outcomes, ResultKey, Summary
from macrorep.reduction.summarising import MapFunction, Summaries
from macrorep.reduction.tally import Tally, overall, tallies
from macrorep.results import unused_keys
from macrorep.schedules import solve
from macrorep.store.reading import Store

__all__ = ["Reduction", "Summary"]


class Reduction:
    def __init__(self, store: Store, spread: MapFunction | None = None) -> None:
        self.store, self.study = store, store.study
        self.tallies = tallies(store)
        self.tally: Tally = overall(self.tallies)
        totals = {name: tally.total for name, tally in self.tallies.items()}
        found = Summaries(store, self.study.scenarios, totals, spread)
        self.summaries, self._notes = found.tables, found.notes
        self.searches = solve.searches(store)
        self.summaries["solutions"] = [search.summary() for search in self.searches]

    @property
    def complete(self) -> bool:
        """Whether every replication is done, none failed, and each search has its solution."""
        return self.tally.done == self.tally.total and all(one.crossing for one in self.searches)

    @property
    def names(self) -> list[str]:
        """The tables that have rows."""
        return [name for name, rows in self.summaries.items() if rows]

    @functools.cached_property
    def warnings(self) -> list[str]:
        """About keys of the study that did not have their effect."""
        return list(unused_keys.warnings(self.store, self.summaries, self.tallies))

    def notes(self, kind: str) -> list[Diagnostic]:
        """Those of one kind: "failed", "not applicable" or "warning", the most frequent first."""
        found = [note for note in self._notes.notes() if note.kind == kind]
        return sorted(found, key=lambda note: -note.count)

    def sample(self, line: ResultKey, most: int | None = None) -> Outcomes:
        """The replications that the line's scenario counts, or the first `most` of them."""
        total = self.tallies[line.scenario.name].total
        return Outcomes(self.store, line, min(total, most or total))
