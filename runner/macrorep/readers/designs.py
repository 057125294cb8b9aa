"""A table of settings, such as a study's scenarios, with each cell as the value that it spells."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from macrorep.readers.cells import Row, has_text, is_number_or_time
from macrorep.readers.formats import delimited, detection, dialects, sources
from macrorep.readers.formats.text import TextSource
from macrorep.readers.messages import ReaderMessages
from macrorep.readers.table import Table
from macrorep.readers.values import numbers
from macrorep_core.errors import InputError

_NUMBER = re.compile(r"[-+−]?(?!0\d)[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False, "inf": math.inf, "-inf": -math.inf}
_STRAY_TEXT = re.compile(r"(?i).*\d.*|n/?a|nan|-+|#.*")
"""Among numbers, text that is unlikely to be meant as a setting."""


_Rows = dict[int, dict[str, Any]]


class DesignTable(NamedTuple):
    names: list[str]
    rows: _Rows
    """The keys are a spreadsheet's row numbers. Empty cells are absent, and so are empty rows."""
    warnings: tuple[str, ...]


def read_table(source: Any, max_rows: int) -> DesignTable:
    """Read a text, xlsx or Parquet file, or a DataFrame, whose cells are taken as they are."""
    messages = ReaderMessages()
    with sources.naming_errors(source, messages):
        opened = sources.open_source(source, messages, sheet=...)
        if isinstance(opened, Table):
            names, rows = _from_frame(source, max_rows)
        elif isinstance(opened, TextSource):
            if opened.guessed:
                messages.warn(
                    "encoding_guessed",
                    f"it is not UTF-8, so its letters are read as {opened.guessed}: if they come "
                    "out wrong, save it as UTF-8",
                )
            names, rows = _from_cells(*_split(opened, messages), max_rows, messages)
        else:
            names, rows = _from_cells(opened.rows(), None, max_rows, messages)
        if repeated := [name for name, times in Counter(names).items() if times > 1]:
            raise InputError(f"several columns are named `{repeated[0]}`")
        if not rows:
            raise InputError("it has no rows below its header")
    return DesignTable(names, rows, tuple(messages.warnings))


def _too_long(max_rows: int) -> InputError:
    return InputError(f"it has more rows than the limit of {max_rows:,}")


def _from_frame(source: Any, max_rows: int) -> tuple[list[str], _Rows]:
    import pandas as pd

    frame = pd.read_parquet(source) if isinstance(source, str | Path) else pd.DataFrame(source)
    if len(frame) > max_rows:
        raise _too_long(max_rows)
    frame = frame.reset_index([name for name in frame.index.names if name is not None])
    for position, name in enumerate(frame.columns, 1):
        if not isinstance(name, str):
            raise InputError(f"column {position} needs a name that is text")
    names = [name.strip() for name in frame.columns]
    columns = []
    for _, column in frame.items():
        cells = [
            None if absent else cell.tolist() if hasattr(cell, "tolist") else cell
            for cell, absent in zip(column, column.isna(), strict=True)
        ]
        # pandas turns whole numbers into floats where a cell is empty.
        if None in cells and all(c is None or (type(c) is float and c.is_integer()) for c in cells):
            cells = [None if cell is None else int(cell) for cell in cells]
        columns.append(cells)
    rows = {}
    for number, row in enumerate(zip(*columns, strict=True), 1):
        if cells_by_name := {k: v for k, v in zip(names, row, strict=True) if v is not None}:
            rows[number] = cells_by_name
    return names, rows


def _split(text: TextSource, messages: ReaderMessages) -> tuple[Iterator[Row], str | None]:
    """Split the text by the separator that gives most rows one width. Cells may all be words."""
    sample = delimited.sample_of(text.lines())
    rewritten = dialects.rewriter(sample, messages) or str
    lines = [line for line in map(rewritten, sample) if line.strip() and line[0] != "#"]

    def agreeing(separator: str) -> int:
        try:
            rows = list(delimited.rows(lines, separator))
        except InputError:
            return 0
        # The names have it too: under a single one, 0,5 is a number.
        widths = Counter(len(row) for row in rows if len(row) > 1)
        named = {len(row) for row in rows if not any(map(is_number_or_time, row[-1:] + row[:1]))}
        return max((widths[width] for width in named), default=0)

    best = max("\t;|,", key=agreeing)
    separator = best if agreeing(best) else None
    if not separator and lines and len(lines[0].split()) > 1:
        separator = " " if len({len(line.split()) for line in lines}) == 1 else None
    return delimited.rows(map(rewritten, text.lines()), separator), separator


def _from_cells(
    cells: Iterable[Row], separator: str | None, max_rows: int, messages: ReaderMessages
) -> tuple[list[str], _Rows]:
    filled = ((n, [*map(str.strip, row)]) for n, row in enumerate(cells, 1) if has_text(row))
    rows = dict(itertools.islice(filled, max_rows + detection.SAMPLE))
    comments = {n: row for n, row in rows.items() if re.match(r"sep=|#( |$)|```", row[0])}
    rows = {number: row for number, row in rows.items() if number not in comments}
    if not rows:
        raise InputError("it is empty")
    top = _header_row(rows)
    titles = [number for number in rows if number < top]
    messages.warn_of("rows_above_header", titles, "above the header not used")
    header, rows = rows[top], {number: row for number, row in rows.items() if number > top}
    if len(rows) + len(comments) >= max_rows + detection.SAMPLE - top or len(rows) > max_rows:
        raise _too_long(max_rows)
    like_rows = [n for n, row in comments.items() if n > top and sum(map(bool, row)) > 1]
    messages.warn_of("commented_rows", like_rows, "taken for comments, and not used")
    # pandas and R write the rows' numbers under no name, and R may leave the cell out too.
    wider = all(len(row) == len(header) + 1 for row in rows.values())
    if wider and _are_numbered(rows) and any(row[-1] for row in rows.values()):
        header = ["", *header]
        messages.warn(
            "unnamed_row_numbers",
            "each row has one cell more than the header, so the first is taken for its number",
        )
    for number, row in rows.items():
        for index, cell in enumerate(row):
            if cell and not any(header[index : index + 1]) and (index or not _are_numbered(rows)):
                place = f"column {index + 1}, which has no name in row {top}"
                raise InputError(f"row {number} has {cell!r} in {place}")
    values = _values({cell for row in rows.values() for cell in row}, separator)
    named = {
        number: {k: values[v] for k, v in zip(header, row, strict=False) if k and v}
        for number, row in rows.items()
    }
    names = list(filter(None, header))
    _check_stray_text(names, named, messages)
    return names, {number: row for number, row in named.items() if row}


def _check_stray_text(names: list[str], rows: _Rows, messages: ReaderMessages) -> None:
    for name in names:
        cells = {number: row[name] for number, row in rows.items() if name in row}
        words = {number: cell for number, cell in cells.items() if isinstance(cell, str)}
        if 2 * len(words) <= len(cells):
            strays = [number for number, cell in words.items() if _STRAY_TEXT.fullmatch(cell)]
            messages.warn_of(
                "text_among_numbers", strays, f"with text among the numbers of `{name}`"
            )
    last = max(rows, default=0)
    if last and str(next(iter(rows[last].values()), "")).lower() in ("total", "totals", "sum"):
        messages.warn_of("possible_total", [last], "used that looks like a total")


def _header_row(rows: dict[int, Row]) -> int:
    """Find the first row that is no title: it has no numbers, and is as wide as most."""
    counts = {number: sum(map(bool, row)) for number, row in rows.items()}
    usual = sorted(counts.values())[len(counts) // 2]
    for number, row in itertools.islice(rows.items(), 20):
        if counts[number] >= max(usual - 1, min(usual, 2)) and not any(map(is_number_or_time, row)):
            return number
    raise InputError(f"row {next(iter(rows))} must name the columns")


def _are_numbered(rows: dict[int, Row]) -> bool:
    return all(row[0].isdecimal() for row in rows.values())


def _values(cells: set[str], separator: str | None) -> dict[str, Any]:
    values: dict[str, Any] = {cell: _WORDS.get(cell.lower(), cell) for cell in cells}
    numerals = sorted(filter(_NUMBER.fullmatch, cells))
    column = pa.chunked_array([numerals], pa.string())
    mark = _decimal_mark(column, separator)
    for cell, number in zip(numerals, numbers.parse(column, mark).tolist(), strict=True):
        if cell.lstrip("+-").isdecimal():
            values[cell] = int(cell)
        elif math.isfinite(number):
            whole = mark not in cell and "e" not in cell.lower()
            values[cell] = int(number) if whole else number
    return values


def _decimal_mark(column: Any, separator: str | None) -> str:
    try:
        return numbers.decimal_mark([column], separator)
    except InputError as error:
        cause = str(error).partition(": give")[0]
        raise InputError(f"{cause}: write all numbers alike, as 1200 and 1.25 are") from None
