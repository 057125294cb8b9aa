"""Find a table among other text, as in a simulator's log, and names that are given in comments."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from macrorep.readers import roles
from macrorep.readers.cells import Row, fit_width, is_missing, is_typed, is_word
from macrorep.readers.formats import detection

MAX_LINES = 20_000
"""A table must start within this many lines."""

_MAX_SIZE = 2**21
_SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMENT_OR_RULE = re.compile(r"\s*([#@%!]|//|[-=+|:_*\s]*$)")
_GRACE = re.compile(r'@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+)|([xy])axis\s+label)\s+"(.*)"')
_NUMBERED = re.compile(r"(?i)[#%!]+\s*(?:col(?:umn|\.)?\s*)?\[?(\d{1,4})[\s:.=)\]-]+(\S.*)")


class EmbeddedTable(NamedTuple):
    first: int
    """The index of the line after the names."""
    names: list[str]
    separator: str
    rows: list[Row]
    """These are only the table's first rows."""
    labelled: bool = False
    """Whether each name has a line of its own."""


def find(lines: Iterable[str], words: set[str]) -> EmbeddedTable | None:
    """Find the first table that has most of the user's words as names, or else the longest."""
    head: list[str] = []
    size = 0
    for line in lines:
        if len(head) == MAX_LINES or (size := size + len(line)) > _MAX_SIZE:
            break
        head.append(line.strip("\r\n"))
    tables = list(_tables(head, words))
    if any(name_score(table.names, words)[0] for table in tables):
        return max(tables, key=lambda table: name_score(table.names, words)[0])
    return max(tables, key=lambda table: (table.labelled, len(table.rows)), default=None)


def name_score(names: list[str], words: set[str]) -> tuple[int, int]:
    """Count the user's words among the names, and the names that suggest a role."""
    forms = {form for name in names for form in (name.lower(), roles.without_unit(name))}
    return len(words & forms - {""}), sum(map(roles.is_known, names))


def spaced_names(line: str, width: int) -> Row | None:
    """Split a header into `width` names, although they may have spaces in them."""
    for gap in (r"\s+", r"\s{2,}|\t", r"\s+(?![\s(\[])", r"\s*,\s*"):
        names = detection.strip_marker(re.split(gap, line.strip()), width)
        if len(names) == width:
            return [name.strip('"') for name in names]
    return None


def _tables(lines: list[str], words: set[str]) -> Iterator[EmbeddedTable]:
    previous = -1
    for index, line in enumerate(lines):
        if _COMMENT_OR_RULE.match(line):
            continue
        since = range(index - 1, max(previous, 0) - 1, -1)
        previous = index
        # Most lines are rows that follow rows, and the cheapest sign of a name is a letter.
        above = [earlier for earlier in since if re.search(r"[^\W\d_eET]", lines[earlier])]
        if above and re.search(r"\d", line) and (found := _starting_at(lines, index, above, words)):
            yield found


def _starting_at(
    lines: list[str], index: int, above: list[int], words: set[str]
) -> EmbeddedTable | None:
    """Find the table whose first row this is, if one of the lines `above` names its columns."""
    for separator in _SEPARATORS:
        row = _cells(lines[index], separator)
        if len(row) < 2 or not _is_row(row, len(row), separator):
            continue
        if names := _labels([lines[earlier] for earlier in reversed(above)], len(row)):
            rows = _rows(lines, index, separator, len(row))
            return EmbeddedTable(index, names, separator, rows, labelled=True)
        headers = {
            earlier: names
            for earlier in above[: detection.SAMPLE]
            if (names := _names(lines[earlier], separator, len(row))) and _is_header(names, row)
        }
        # A line that is no comment is the likelier, as above Stan's comments, or else the nearest.
        header_row = max(
            headers,
            key=lambda earlier: (
                name_score(headers[earlier], words)[0],
                not _COMMENT_OR_RULE.match(lines[earlier]) or "fields" in lines[earlier].lower(),
            ),
            default=None,
        )
        if header_row is None:
            return None
        rows = _rows(lines, index, separator, len(row))
        return EmbeddedTable(header_row + 1, headers[header_row], separator, rows)
    return None


def _names(line: str, separator: str, width: int) -> Row | None:
    if separator == " ":
        return spaced_names(line, width)
    names = detection.strip_marker(_cells(line, separator), width)
    return names if len(names) == width else None


def _cells(line: str, separator: str) -> Row:
    if separator == " ":
        return line.split()
    if '"' not in line or separator not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _is_row(row: Row, width: int, separator: str) -> bool:
    """Tell whether cells are a row of data, and not a sentence with a number in it."""
    if len(row) != width:
        return False
    typed = sum(map(is_typed, row))
    return typed > 0 and (separator != " " or typed >= sum(map(is_word, row)))


def _is_header(names: Row, row: Row) -> bool:
    over = [name for name, cell in zip(names, row, strict=True) if is_typed(cell)]
    return not any(map(is_typed, names)) and sum(map(is_missing, over)) < min(len(over), 2)


def _rows(lines: list[str], start: int, separator: str, width: int) -> list[Row]:
    rows = []
    for line in lines[start : start + detection.SAMPLE]:
        if not _COMMENT_OR_RULE.match(line):
            if not _is_row(row := _cells(line, separator), width, separator):
                break
            rows.append(row)
    return rows


def _labels(lines: list[str], width: int) -> Row | None:
    """Read names from Grace's legends, as GROMACS writes, or from `# Column 2: energy`."""
    grace = {
        int(match[1] or match[2]) + 1 if not match[3] else match[3]: match[4]
        for line in lines
        if (match := _GRACE.match(line))
    }
    if grace:
        names = [grace.get(index, "") for index in range(1, width)]
        only = [grace.get("y", "")] if width == 2 and not any(names) else names
        return fit_width([grace.get("x", ""), *only], width)
    numbered = [match for line in lines if (match := _NUMBERED.match(line))]
    numbers = [int(match[1]) for match in numbered]
    if numbers in (list(range(width)), list(range(1, width + 1))):
        return [re.split(r"\s{2,}|\t", match[2].strip())[0] for match in numbered]
    return None
