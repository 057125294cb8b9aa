"""One sentence on how a measure moves along a parameter with three or more ordered values."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from macrorep.reduction import Reduction, ResultKey
from macrorep.render.rounding import is_real, to_error
from macrorep.render.wording import assuming, listed, setting, settings
from macrorep.results.finding import Finding
from macrorep.results.method_comparisons import mean_gap
from macrorep.results.pivot import Pivot
from macrorep.results.sweeps import Sweep, sweeps, varying_texts
from macrorep.results.values.rows import ValueRow
from macrorep.study.spec import Scenario

_MAX_LISTED = 5
"""A story of more values than this names only its ends, and where it turns."""
_VERBS = {1: "rises", -1: "falls"}


class Stories:
    """A measure has one story for each parameter, on the line along which it moves most. If any
    line holds a baseline, it is one of those."""

    def __init__(self, reduction: Reduction) -> None:
        self._pivot = Pivot(reduction, ValueRow)
        self._scenarios = [] if reduction.study.sampled else list(self._pivot.scenarios.values())
        self._baselines = {scenario.baseline for scenario in self._scenarios}
        self._told = functools.cache(lambda title: list(self._tell(title)))

    @functools.cached_property
    def _sweeps(self) -> list[Sweep]:
        return [sweep for sweep in sweeps(self._scenarios) if not sweep.moving]

    @functools.cached_property
    def _varying(self) -> list[str]:
        return list(varying_texts(self._scenarios))

    @functools.cached_property
    def _comparisons(self) -> int:
        lines = (line for sweep in self._sweeps for line in sweep.groups.values())
        pairs = sum(math.comb(len(line), 2) for line in lines if len(line) > 2)
        return pairs * len(self._pivot.by_method)

    def of(self, key: ResultKey) -> list[Finding]:
        return [story for _, story in self._told(self._pivot.title(key))]

    def through(self, key: ResultKey, other: Scenario) -> Finding | None:
        """Find the story that has both this key and the same in another scenario."""
        if key.store_row not in self._rows:
            return None
        both = {key.scenario.name, other.name}
        return next((s for line, s in self._told(self._pivot.title(key)) if both <= line), None)

    @functools.cached_property
    def _rows(self) -> set[int]:
        return {row.key.store_row for row in self._pivot.rows}

    def _tell(self, title: str) -> Iterator[tuple[set[str], Finding]]:
        for sweep in self._sweeps:
            if (line := self._line(title, sweep)) and (course := self._course(line, sweep)):
                first = line[0].key.scenario.parameters
                held = [
                    setting(n, first[n])
                    for n in self._varying
                    if n in first.keys() - {sweep.parameter}
                ]
                text = f"{title} {course}" + (
                    f", all with {listed(held, len(held))}" if held else ""
                )
                if any(is_real(row.mcse, row.mean) for row in line):
                    text += assuming(*(row.replications for row in line))
                story = Finding("trend", line, f"{text}.", first=line[0].mean, last=line[-1].mean)
                yield {row.key.scenario.name for row in line}, story

    def _line(self, title: str, sweep: Sweep) -> list[ValueRow]:
        def weight(line: list[ValueRow]) -> tuple[bool, float]:
            has_baseline = any(row.key.scenario.name in self._baselines for row in line)
            return has_baseline, float(np.ptp([row.mean for row in line]))

        rows = self._pivot.by_method[title]
        lines = ([rows[s.name] for s in line if s.name in rows] for line in sweep.groups.values())
        return max((line for line in lines if len(line) > 2), key=weight, default=[])

    def _course(self, line: Sequence[ValueRow], sweep: Sweep) -> str:
        """Word the line's course, as far as it is clear."""
        name, first, last = sweep.parameter, line[0], line[-1]

        def mean(row: ValueRow) -> str:
            return row.marked(to_error(row.mcse, row.mean)[0])

        def at(row: ValueRow) -> str:
            return f"{mean(row)} with {setting(name, row.key.scenario.parameters[name])}"

        extremes = (pick(line, key=lambda row: row.mean) for pick in (min, max))
        turns = [
            (row, way)
            for row in extremes
            if row in line[1:-1] and (way := self._way(first, row)) and self._way(row, last) == -way
        ]
        if turns[1:]:
            return f"both rises and falls, between {at(turns[0][0])} and {at(turns[1][0])}"
        values = [row.key.scenario.parameters[name] for row in line]
        course = f"from {' to '.join(map(mean, line))} with {settings(name, values)}"
        for row, way in turns:
            if len(line) > _MAX_LISTED:
                return (
                    f"{_VERBS[way]} from {at(first)} to {at(row)}, and {_VERBS[-way]} to {at(last)}"
                )
            return f"{_VERBS[way]} and then {_VERBS[-way]}, {course}"
        if not (way := self._way(first, last)):
            return ""
        if len(line) > _MAX_LISTED:
            return f"{_VERBS[way]} overall from {at(first)} to {at(last)}"
        steps = set(map(self._way, line, line[1:]))
        if steps == {way}:
            return f"{_VERBS[way]} {course}"
        if (way * np.diff([row.mean for row in line]) < 0).any():
            return f"goes {course}, and so {_VERBS[way]} overall"
        return f"{_VERBS[way]} {course}, though not clearly at each step"

    def _way(self, start: ValueRow, end: ValueRow) -> int:
        gap = mean_gap(self._pivot.reduction, [(end, start)], lambda _, own: own.measure())
        return int(np.sign(gap.value)) if gap.is_clear(self._comparisons) else 0
