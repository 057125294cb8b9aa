"""The tidy tables, as rows and as files."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from macrorep.reduction.outcomes import ResultKey, Summary
from macrorep.reduction.tables import Reduction
from macrorep.results.columns import COLUMNS, COUNTS, YIELDING
from macrorep.store.folder import Folder
from macrorep.study.spec import Study
from macrorep.support.text import flow, suggest
from macrorep_core.errors import InputError

_NUMBER = re.compile(r"[-+]?[0-9.]+(e[-+]?[0-9]+)?")


class KeyColumns:
    """The columns that say which line a row belongs to."""

    def __init__(
        self,
        study: Study,
        others: tuple[str, ...],
        without: str | None = None,
        *,
        has_level: bool = False,
    ) -> None:
        """With `has_level`, one of the `others` already shows a varied `level`."""
        scenarios = study.scenarios
        parameters = list({name: 0 for one in scenarios for name in one.parameters})
        self._parameters = [name for name in parameters if name != without]
        varied = {name: 0 for one in scenarios for each in one.analyses for name in each.varied}
        self._options = [name for name in varied if not (has_level and name == "level")]
        taken = {"scenario", "system", "method", "term", *others}
        options = renamed(self._options, taken, "option_")
        parameters = renamed(self._parameters, taken | set(options), "param_")
        self.option_columns = dict(zip(self._options, options, strict=True))
        self.columns = ["scenario", *parameters, "system", "method", *options, "term"]

    def of(self, line: ResultKey) -> list[Any]:
        scenario, analysis = line.scenario, line.analysis
        return [
            scenario.name,
            *(_cell(scenario.parameters.get(name)) for name in self._parameters),
            analysis.system,
            analysis.label,
            *(_cell(analysis.varied.get(name)) for name in self._options),
            line.term,
        ]


class TidyTable:
    """One table. An empty cell is None."""

    def __init__(self, reduction: Reduction, name: str) -> None:
        if name not in COLUMNS:
            raise InputError(f"there is no table `{name}`; {suggest(name, COLUMNS)}")
        self._summaries, self.figures = reduction.summaries[name], COLUMNS[name]
        late = list(YIELDING.get(name, ()))
        ours = (*COUNTS, *self.figures[: len(self.figures) - len(late)])
        solve = reduction.study.solve if name == "solutions" else None
        without = solve.parameter if solve else None
        has_level = name == "coverage" and all(map(_shows_its_level, self._summaries))
        self._labels = KeyColumns(reduction.study, ours, without, has_level=has_level)
        self.columns = [*self._labels.columns, *ours]
        self.columns += renamed(late, set(self.columns), "mean_")

    def rows(self) -> Iterator[list[Any]]:
        for line, replications, failed, not_applicable, figures in self._summaries:
            labels = self._labels.of(line)
            if figures.get("level") is None and "level" in line.analysis.varied:
                figures = figures | {"level": _cell(line.analysis.varied["level"])}
            cells = [replications, failed, not_applicable, *map(figures.get, self.figures)]
            points = np.size(replications)
            columns = [c.tolist() if isinstance(c, np.ndarray) else [c] * points for c in cells]
            for row in zip(*columns, strict=True):
                yield labels + [None if cell != cell else cell for cell in row]

    def csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(inert, self.columns))
        writer.writerows(map(inert, row) for row in self.rows())
        return text.getvalue()

    def json(self) -> str:
        def finite(cell: Any) -> Any:
            return flow(cell) if isinstance(cell, float) and math.isinf(cell) else cell

        rows = (dict(zip(self.columns, map(finite, row), strict=True)) for row in self.rows())
        return "[\n" + ",\n".join(json.dumps(row, ensure_ascii=False) for row in rows) + "\n]\n"


def _shows_its_level(summary: Summary) -> bool:
    """A user's option `level` may be something other than the level of the intervals."""
    level = summary.figures.get("level")
    return level is None or summary.line.analysis.varied.get("level", level) == level


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets the apostrophe that marks it as
    text."""
    if isinstance(cell, bool):
        return flow(cell)
    if isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return cell if _NUMBER.fullmatch(cell) else f"'{cell}"
    return cell


def write_tables(reduction: Reduction, folder: Folder) -> None:
    """Write the tables that have rows, and the tracebacks of what failed."""
    for name in COLUMNS:
        path = folder.tables / f"{name}.csv"
        if name in reduction.names:
            folder.write(path, TidyTable(reduction, name).csv().encode())
        else:
            path.unlink(missing_ok=True)
    failures = [
        f"{note.method}: {note.count:,} times, first in replication {note.first[1]} of "
        f"{note.first[0]}\n{note.text}\n"
        for note in reduction.notes("failed")
    ]
    if failures:
        folder.write(folder.failures, "\n".join(failures).encode())
    else:
        folder.failures.unlink(missing_ok=True)


def remove_tables(folder: Folder) -> None:
    for path in (folder.failures, *(folder.tables / f"{name}.csv" for name in COLUMNS)):
        path.unlink(missing_ok=True)


def _cell(value: Any) -> Any:
    return flow(value) if isinstance(value, dict | list) else value


def renamed(names: list[str], taken: set[str], prefix: str) -> list[str]:
    """The names, with `prefix` before those that are taken."""
    columns = []
    for name in names:
        column = name
        while column in taken or column in columns or (column != name and column in names):
            column = prefix + column
        columns.append(column)
    return columns
