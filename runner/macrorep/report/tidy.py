"""The tidy tables, as rows and as files."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from macrorep.reduction import ResultKey, Row
from macrorep.reduction.rows import COUNTS
from macrorep.report import findings
from macrorep.report.study_results import StudyResults
from macrorep.schedules.registry import all_tables
from macrorep.store.folder import Folder
from macrorep.study.spec import Study
from macrorep.support.text import flow, suggest
from macrorep_core.data.arrays import Integers
from macrorep_core.errors import InputError

_NUMBER = re.compile(r"[-+]?[0-9.]+(e[-+]?[0-9]+)?")


class KeyColumns:
    """The columns that say which key a row belongs to. They give way to the `others`.

    The parameter `omitted` gets no column, nor do the varied options that are `shown` elsewhere.
    """

    def __init__(
        self,
        study: Study,
        others: Iterable[str],
        omitted: str | None = None,
        shown: Container[str] = (),
    ) -> None:
        parameters = list({name: 0 for scenario in study.scenarios for name in scenario.parameters})
        self._parameters = [name for name in parameters if name != omitted]
        varied = {name: 0 for s in study.scenarios for a in s.analyses for name in a.varied}
        self._options = [name for name in varied if name not in shown]
        taken = {"scenario", "system", "method", "term", *others}
        options = renamed(self._options, taken, "option_")
        parameters = renamed(self._parameters, taken | set(options), "param_")
        self.option_columns = dict(zip(self._options, options, strict=True))
        self.columns = ["scenario", *parameters, "system", "method", *options, "term"]

    def of(self, key: ResultKey) -> list[Any]:
        scenario, analysis = key.scenario, key.analysis
        return [
            scenario.name,
            *(_cell(scenario.parameters.get(name)) for name in self._parameters),
            analysis.system,
            analysis.label,
            *(_cell(analysis.varied.get(name)) for name in self._options),
            key.term,
        ]


class TidyTable(NamedTuple):
    """One table. An empty cell is None."""

    columns: list[str]
    float_columns: list[str]
    rows: Callable[[], Iterable[Sequence[Any]]]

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


def table_names() -> list[str]:
    return [*all_tables(), findings.NAME]


def tidy_table(results: StudyResults, name: str) -> TidyTable:
    if name == findings.NAME:
        return TidyTable(findings.COLUMNS, [], lambda: map(findings.cells, results.all_findings))
    if not (table := all_tables().get(name)):
        raise InputError(f"there is no table `{name}`; {suggest(name, table_names())}")
    sources, own, study = results.tables[name], table.row.columns(), results.study
    cells = [*COUNTS, *own] if table.by_scenario else list(own)
    early = [column for column in cells if column not in table.late_columns]
    shown = [c for c in table.option_columns if all(_shows(row, c) for row in sources)]
    labels = KeyColumns(study, early, table.omitted_parameter(study), shown)
    first = 0 if table.by_scenario else labels.columns.index("system")
    columns = [*labels.columns[first:], *early]
    for column, prefix in table.late_columns.items():
        columns += renamed([column], set(columns), prefix)

    def rows() -> Iterator[list[Any]]:
        for source in sources:
            keys, given = labels.of(source.key)[first:], dict(source.cells())
            for column in table.option_columns:
                if given.get(column) is None:
                    given[column] = _cell(source.key.analysis.varied.get(column))
            points = np.size(given["replications"])
            values = (given.get(column) for column in cells)
            lists = [c.tolist() if isinstance(c, np.ndarray) else [c] * points for c in values]
            for row in zip(*lists, strict=True):
                yield keys + [None if cell != cell else cell for cell in row]

    kinds = zip(columns[-len(own) :], own.values(), strict=True)
    floats = [column for column, kind in kinds if kind not in (str, str | None, int, Integers)]
    return TidyTable(columns, floats, rows)


def _shows(row: Row, column: str) -> bool:
    """Tell whether a column agrees with the option of its name, which may mean something else."""
    cell = row.cells().get(column)
    return cell is None or row.key.analysis.varied.get(column, cell) == cell


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets the apostrophe that marks it as
    text."""
    if isinstance(cell, bool):
        return flow(cell)
    if isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return cell if _NUMBER.fullmatch(cell) else f"'{cell}"
    return cell


def write_tables(results: StudyResults, folder: Folder) -> None:
    """Write the tables that have rows, and the tracebacks of what failed."""
    for name in table_names():
        path = folder.tables / f"{name}.csv"
        if results.all_findings if name == findings.NAME else name in results.names:
            folder.write(path, tidy_table(results, name).csv().encode())
        else:
            path.unlink(missing_ok=True)
    failures = [
        f"{note.method}: {note.count:,} times, first in replication {note.first[1]} of "
        f"{note.first[0]}\n{note.text}\n"
        for note in results.diagnostics("failed")
    ]
    if failures:
        folder.write(folder.failures, "\n".join(failures).encode())
    else:
        folder.failures.unlink(missing_ok=True)


def remove_tables(folder: Folder) -> None:
    for path in (folder.failures, *(folder.tables / f"{name}.csv" for name in table_names())):
        path.unlink(missing_ok=True)


def _cell(value: Any) -> Any:
    return flow(value) if isinstance(value, dict | list) else value


def renamed(names: list[str], taken: set[str], prefix: str) -> list[str]:
    """Put `prefix` before the names that are taken."""
    columns = []
    for name in names:
        column = name
        while column in taken or column in columns or (column != name and column in names):
            column = prefix + column
        columns.append(column)
    return columns
