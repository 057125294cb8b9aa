"""A table's rows arranged by method and scenario."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Generic

from macrorep.reduction import Outcomes, Reduction, ResultKey, Row
from macrorep.reduction.rows import R
from macrorep.render.styles import COLOURS, LineStyle
from macrorep.render.wording import listed
from macrorep.results.places import place
from macrorep.results.titles import Titles
from macrorep.study.spec import Scenario

MAX_DRAWN = 100_000
"""The most replications in a figure that shows each one."""


class Pivot(Generic[R]):
    """The rows of a table that have statistics and pass `keep`.

    A method that is also in the table `styled_as` keeps the line style that it has there.
    """

    def __init__(
        self,
        reduction: Reduction,
        row_type: type[R],
        keep: Callable[[R], object] = lambda _: True,
        styled_as: type[Row] | None = None,
    ) -> None:
        self.reduction, self._styled = reduction, (styled_as or row_type, row_type)
        self.title = Titles(reduction.tables[row_type.table])
        self.by_scenario: dict[str, dict[str, R]] = {}
        self.scenarios: dict[str, Scenario] = {}
        by_method: dict[str, dict[str, R]] = {}
        for row in filter(keep, reduction.rows(row_type)):
            method, scenario = self.title(row.key), row.key.scenario
            by_method.setdefault(method, {})[scenario.name] = row
            self.by_scenario.setdefault(scenario.name, {})[method] = row
            self.scenarios[scenario.name] = scenario
        self.by_method = {m: by_method[m] for m in self.title.in_order() if m in by_method}
        self.rows = [row for own in self.by_scenario.values() for row in own.values()]

    def __bool__(self) -> bool:
        return bool(self.rows)

    def key(self, method: str) -> ResultKey:
        """Give a method's key in the first scenario that has it."""
        return next(iter(self.by_method[method].values())).key

    def drawn(self, row: Row) -> Outcomes:
        return self.reduction.outcomes(row.key, MAX_DRAWN)

    def how_many_drawn(self) -> str:
        """Give the remark for the caption of a figure that uses `drawn`."""
        largest = max(self.reduction.totals[name] for name in self.scenarios)
        return f" Drawn from the first {MAX_DRAWN:,} replications." * (largest > MAX_DRAWN)

    def style(self, method: str) -> LineStyle:
        """Give a method's line style, which is the same in every figure."""
        return self._styles[self.key(method).subject]

    @functools.cached_property
    def _styles(self) -> dict[tuple[str, ...], LineStyle]:
        tables = (self.reduction.tables[row_type.table] for row_type in self._styled)
        keys = list({row.key.subject: 0 for rows in tables for row in rows})
        variants = Counter(label for label, _ in {key[:2] for key in keys})
        if len(variants) == 1 or max(variants.values()) <= len(COLOURS):
            return {key: LineStyle.number(index) for index, key in enumerate(keys)}
        # With too many variants for a colour each, they share their method's.
        families: dict[str, list[tuple[str, ...]]] = {}
        for key in keys:
            families.setdefault(key[0], []).append(key)
        return {
            key: LineStyle.variant(family, index)
            for family, own in enumerate(families.values())
            for index, key in enumerate(own)
        }

    def where(self, row: Row, before: str = " ") -> str:
        """Name a row's scenario in a sentence, unless the study has no other."""
        return f"{before}{place(row.key.scenario)}" * (len(self.reduction.totals) > 1)

    def without(self, off: Iterable[Row]) -> dict[str, list[R]]:
        """Give the rows of the methods that have none among `off`."""
        faulty = {self.title(row.key) for row in off}
        return {m: list(rows.values()) for m, rows in self.by_method.items() if m not in faulty}

    def lacks_answers(self, methods: Iterable[str]) -> bool:
        """Tell whether any gave nothing in some replication, or in a whole scenario."""
        counts = self.reduction.by_subject
        return any(
            len(counts[subject]) < len(counts[(*subject[:-1], "")])
            or any(row.share() for row in counts[subject])
            for subject in (self.key(method).subject for method in methods)
        )

    def footnote(self, methods: Iterable[str] | None = None) -> str:
        """Say which of the methods, by default all, rest on part of the replications."""
        partial = []
        for method in self.by_method if methods is None else dict.fromkeys(methods):
            rows = self.by_method[method].values()
            if own := [row for row in rows if row.share()]:
                fewest, others = min(own, key=lambda row: row.used), len(own) - 1
                where = f" in {fewest.key.scenario.name}" * (len(rows) > 1)
                where += f", and in {others:,} more" * bool(others)
                partial.append(f"{method} ({fewest.share()}{where})")
        return partial_footnote(partial)


def partial_footnote(names: Sequence[str]) -> str:
    return f"From part of the replications: {listed(names, 3)}." if names else ""
