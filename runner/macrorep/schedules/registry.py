"""The schedules that a study may choose, and the tables that they and any study may have."""

from macrorep.reduction.tally import Tally
from macrorep.results.registry import TABLES
from macrorep.results.table import ResultTable
from macrorep.schedules import best, precision, solve
from macrorep.schedules.schedule import Schedule
from macrorep.store.reading import Store

SCHEDULES: dict[str, type[Schedule]] = {
    "precision": precision.PrecisionSchedule,
    "best": best.RankAndSelect,
    "solve": solve.SearchSchedule,
}
"""By the attribute of `Study` that holds the schedule's keys. A study sets at most one."""


def schedule_of(store: Store) -> Schedule:
    chosen = (kind for key, kind in SCHEDULES.items() if getattr(store.study, key) is not None)
    return next(chosen, Schedule)(store)


def all_tables() -> dict[str, ResultTable]:
    tables = [*TABLES, *(kind.table for kind in SCHEDULES.values() if kind.table)]
    return {table.row.table: table for table in tables}


def tallies(store: Store) -> dict[str, Tally]:
    """Count how far each scenario is towards what its schedule asks."""
    totals = schedule_of(store).totals()
    return {s.name: Tally.of(store, s, totals[s.name]) for s in store.study.scenarios}
