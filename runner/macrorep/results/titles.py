"""What people call the lines of a table."""

from collections.abc import Sequence

import numpy as np

from macrorep.reduction.outcomes import ResultKey, term_order
from macrorep.reduction.tables import Reduction, Summary


class Titles:
    """Names for lines, with the system only where a method runs on several. A measure goes by its
    own name, unless that could be taken for another line's."""

    def __init__(self, summaries: Sequence[Summary]) -> None:
        self._lines = [summary.line for summary in summaries]
        self._systems: dict[str, set[str]] = {}
        for line in self._lines:
            self._systems.setdefault(line.analysis.label, set()).add(line.analysis.system)
        self._bare = len({line.analysis.title for line in self._lines if is_measure(line)}) == 1

    def __call__(self, line: ResultKey) -> str:
        analysis = line.analysis
        if self._bare and is_measure(line) and line.term and line.term not in self._systems:
            title = line.term
        else:
            title = analysis.title + (f": {line.term}" if line.term else "")
        return f"{title}, {analysis.system}" if len(self._systems[analysis.label]) > 1 else title

    def in_order(self) -> list[str]:
        """All the titles, with a method's terms together even if only some scenarios have them."""
        methods: dict[tuple[str, str], dict[str, ResultKey]] = {}
        for line in self._lines:
            methods.setdefault((line.analysis.title, line.analysis.system), {})[line.term] = line
        return [
            self(line)
            for terms in methods.values()
            for line in sorted(
                terms.values(), key=lambda line: () if is_measure(line) else term_order(line.term)
            )
        ]


def is_measure(line: ResultKey) -> bool:
    return line.analysis.method == "measures"


def part(reduction: Reduction, summary: Summary, count: int | None = None) -> str:
    """As "33 of 100", if a figure rests on part of its scenario's replications."""
    figures = summary.figures
    if count is None:
        count = int(np.min(figures.get("pairs", summary.replications)))
    total = figures.get("out_of", reduction.tallies[summary.line.scenario.name].total)
    return f"{count:,} of {total:,}" if count < total else ""
