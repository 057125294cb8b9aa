"""Warn of a varied parameter that changes no outcome, as when a model accepts any keyword.

Under common random numbers, such a parameter leaves scenarios equal to the bit. Those are twins.
"""

import hashlib
import json
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from macrorep.reduction.summarising import Reduction
from macrorep.replication.records import NOTE, STATUS, VALUE, Status, numbers_only
from macrorep.store.reading import Store
from macrorep.study.spec import Analysis, Scenario, is_function
from macrorep.support.text import count
from macrorep_core.data.arrays import Floats
from macrorep_core.errors import CodedWarning

_STAGES = (2, 128, None)
"""More replications are read only for the points that are still twins. None stands for all."""
_MIN_COUNTS, _MIN_YES_OR_NO = 20, 100
"""Coarse outcomes may be equal by chance, and so need this many replications."""
_MAX_COUNTED, _MAX_NAMED = 100_000, 5
T = TypeVar("T")


class _Point(NamedTuple):
    """A scenario, or one variant of a method in a scenario."""

    values: dict[str, str]
    """Each parameter's value, as JSON."""
    scenario: Scenario
    analyses: tuple[Analysis, ...]

    @property
    def task(self) -> str:
        """What is computed. Points that differ in a label or a `truth` alone have the same."""
        return repr([self.scenario.systems, [(a.options, a.of, a.above) for a in self.analyses]])


def warnings(reduction: Reduction) -> Iterator[str]:
    study = reduction.study
    scenarios = [scenario for scenario in study.scenarios if reduction.totals[scenario.name]]
    # A setting that leaks between scenarios can make them equal too.
    verdicts = reduction.store.catalogue.evidence.verdicts.values()
    if reduction.tally.missing or any(verdict.difference for verdict in verdicts):
        return
    if study.seeding.scenarios:
        points = [_Point(_json(s.parameters, study.labels), s, s.analyses) for s in scenarios]
        for name, number in _idle(reduction, points, lambda _: True):
            yield _warning(f"`{name}`", number)
    variants = [(s, a) for s in scenarios for a in s.analyses if a.varied and is_function(a.method)]
    for group in _grouped(variants, lambda pair: pair[1].label):
        points = [_Point(_json(a.varied | {"": [s.name, a.system]}), s, (a,)) for s, a in group]
        for name, number in _idle(reduction, points, bool):
            yield _warning(f"`{name}` of the method {group[0][1].label}", number)


def _warning(what: str, replications: int) -> str:
    text = (
        f"Varying {what} changed no outcome: each of {count(replications, 'replication')} gave "
        "the same with another value. Check that it is spelt as your code expects, and is used."
    )
    return CodedWarning("idle_parameter", text, replications=replications)


def _idle(
    reduction: Reduction, points: list[_Point], asked: Callable[[str], bool]
) -> list[tuple[str, int]]:
    """List the idle parameters, each with the number of replications that show it."""
    names = list(dict.fromkeys(name for point in points for name in point.values))
    suspects = [n for n in names if asked(n) and len({p.values.get(n) for p in points}) > 1]
    twins = [points]
    for stage in _STAGES:
        twins = [part for group in twins if suspects for part in _split(reduction, group, stage)]
        suspects = [name for name in suspects if _links_all_values(name, twins, points)]
    if not suspects:
        return []
    # Text that never varies by itself may be no more than the name of a row.
    captions = {
        n for n in names if asked(n) and _is_text(n, points) and not _varied_alone(n, points)
    }
    classes = {id(point): id(group) for group in twins for point in group}
    twins = [group for group in twins if _is_telling(reduction, group)]
    return [
        (name, min(_common(reduction, group) for group in twins))
        for name in suspects
        if name not in captions
        and _links_all_values(name, twins, points)
        and all(
            len({classes.get(id(point), id(point)) for point in group}) == 1
            for group in _alike_but_for({name, *captions}, points)
        )
    ][:_MAX_NAMED]


def _split(reduction: Reduction, points: list[_Point], stage: int | None) -> list[list[_Point]]:
    """Group the points whose first replications are equal, and drop those that stand alone."""
    stop = min(common := _common(reduction, points), stage or common)
    groups = _grouped(points, lambda point: _fingerprint(reduction.store, point, stop))
    return [group for group in groups if len(group) > 1 and len({p.task for p in group}) > 1]


def _links_all_values(name: str, twins: list[list[_Point]], points: list[_Point]) -> bool:
    """Whether twins lead from any value of a parameter to any other."""
    linked = {(value := point.values.get(name)): {value} for point in points}
    for group in twins:
        values = {point.values.get(name) for point in group}
        joined = set().union(*{id(linked[value]): linked[value] for value in values}.values())
        linked |= dict.fromkeys(joined, joined)
    return len(next(iter(linked.values()))) == len(linked)


def _is_telling(reduction: Reduction, twins: list[_Point]) -> bool:
    """Whether there are enough replications for these to be equal by more than chance."""
    stop, store = _common(reduction, twins), reduction.store
    needed = float("inf")
    for _, row in _terms(store, twins[0]):
        fields = numbers_only(store.fields(row, min(stop, _MIN_YES_OR_NO)))
        numbers = fields[NOTE + 1 :][np.isfinite(fields[NOTE + 1 :])]
        if (fields[STATUS] == Status.CURVE).any() or (numbers.round(3) != numbers).any():
            return True
        if len(numbers) and not _is_rare_event(store.fields(row, min(stop, _MAX_COUNTED))):
            needed = min(needed, _MIN_COUNTS if len(set(numbers)) > 2 else _MIN_YES_OR_NO)
    return stop >= needed


def _is_rare_event(fields: Floats) -> bool:
    """Whether a term is 0 or 1, and too seldom the one or the other to show a change."""
    values = fields[VALUE, fields[STATUS] == Status.VALUE]
    counts = [np.count_nonzero(values == side) for side in (0, 1)]
    return bool(0 < sum(counts) == len(values) and min(counts) < _MIN_COUNTS)


def _fingerprint(store: Store, point: _Point, stop: int) -> bytes:
    hashed = hashlib.sha256(repr([(a.label, a.systems) for a in point.analyses]).encode())
    for term, row in _terms(store, point):
        arrays = [fields := numbers_only(store.fields(row, stop))]
        if (fields[STATUS] == Status.CURVE).any():
            arrays.append(store.curves(row, min(stop, _MIN_YES_OR_NO)))
        hashed.update(term.encode() + b"".join(array.tobytes() for array in arrays))
    return hashed.digest()


def _terms(store: Store, point: _Point) -> list[tuple[str, int]]:
    cells = (store.cell(point.scenario, analysis) for analysis in point.analyses)
    return [pair for cell in cells for pair in sorted(cell.rows.items())]


def _common(reduction: Reduction, points: list[_Point]) -> int:
    return min(reduction.totals[point.scenario.name] for point in points)


def _is_text(name: str, points: list[_Point]) -> bool:
    return all(point.values.get(name, '"').startswith('"') for point in points)


def _varied_alone(name: str, points: list[_Point]) -> bool:
    return any(
        len({p.values.get(name) for p in group}) > 1 for group in _alike_but_for({name}, points)
    )


def _alike_but_for(names: set[str], points: list[_Point]) -> list[list[_Point]]:
    return _grouped(points, lambda p: frozenset(i for i in p.values.items() if i[0] not in names))


def _grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups: dict[Hashable, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _json(values: dict[str, Any], without: tuple[str, ...] = ()) -> dict[str, str]:
    return {name: json.dumps(value) for name, value in values.items() if name not in without}
