"""Find the header, and the columns of numbers and times, among the first rows of cells."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence, Sized
from typing import NamedTuple, TypeVar

from macrorep.readers import roles
from macrorep.readers.cells import Row, fit_width, has_text, is_missing, is_number_or_time, is_typed
from macrorep.readers.messages import ReaderMessages
from macrorep_core.errors import InputError

MAX_COLUMNS = 20_000
SAMPLE = 500
NO_DATA = "it has no rows with numbers or times"
_SAMPLE_SIZE = 2**19
_COMMENTS = ("#", "%", "//", ";")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_MARKER = re.compile(r"(?i)[#%@!/]*\s*((fields|columns|variables)\s*[:=]?)?")

_Line = TypeVar("_Line", bound=Sized)


class TableStructure(NamedTuple):
    first: int
    """The index of the first row below the header."""
    names: list[str]
    usual_width: int
    """The number of cells in most rows."""
    typed: list[int]
    """The columns of numbers and times."""
    comments: tuple[str, ...] = _COMMENTS
    spaced: bool = False
    """This is true where spaces separate, so that an empty cell leaves no trace."""

    def is_data(self, row: Row) -> bool:
        typed = sum(is_typed(row[index]) for index in self.typed if index < len(row))
        return 2 * typed >= max(len(self.typed), 1) and not is_comment(row, self.comments)


def sample_of(lines: Iterable[_Line], width: Callable[[_Line], int] = len) -> list[_Line]:
    """Take the first lines or rows: fewer, if they are long."""
    sample, size, long = [], 0, 0
    for line in itertools.islice(lines, SAMPLE):
        if width(line) > MAX_COLUMNS:
            raise InputError(f"it has more columns than the limit of {MAX_COLUMNS:,}")
        sample.append(line)
        size, long = size + len(line), long + (len(line) > _SAMPLE_SIZE / SAMPLE)
        if size > _SAMPLE_SIZE and long > 8:
            break
    return sample


def typed_columns(rows: Sequence[Row], width: int) -> list[int]:
    columns = zip(*(fit_width(row, width) for row in rows), strict=True)
    return [
        index
        for index, column in enumerate(columns)
        if sum(map(is_typed, column)) > sum(not is_missing(cell) for cell in column) / 2
    ]


def detect_structure(
    sample: list[Row], words: set[str], messages: ReaderMessages
) -> TableStructure:
    """Find the header and typed columns. `words` are those the user gave, in lower case."""
    filled = [row for row in sample if has_text(row)]
    body = [row for row in filled if any(map(is_typed, row))]
    body = body[min(len(body) // 3, 30) :]
    if not body:
        raise InputError(NO_DATA)
    # A sign that starts most rows, as in #1024, marks no comment.
    starts = {sign: sum(is_comment(row, (sign,)) for row in body) for sign in _COMMENTS}
    comments = tuple(sign for sign in starts if starts[sign] <= len(body) / 2)
    body = [row for row in body if not is_comment(row, comments)] or body
    usual = Counter(map(len, body)).most_common(1)[0][0]
    typed = typed_columns(body, usual)
    found = TableStructure(0, [], usual, typed, comments)
    data = [index for index, row in enumerate(sample) if found.is_data(row)]
    if not data:
        raise InputError("it has no column of numbers or times")
    # A title may hold a date or a number, and so pass for data, above the header.
    above = range(data[min(3, len(data) - 1)])
    # R writes no heading over its row names, which are text or count up.
    labels = [row[0].strip() for row in body]
    counted = all(map(str.isdecimal, labels)) and all(
        int(a) + 1 == int(b) for a, b in itertools.pairwise(labels)
    )
    row_names = 0 not in typed or (counted and sample[1:2] != [] and sample[1][:1] == ["1"])
    candidates = {index: _as_names(sample[index], usual, typed, row_names) for index in above}
    headers = {index: names for index, names in candidates.items() if names}

    def score(index: int) -> tuple[int, ...]:
        names = headers[index]
        known = sum(name.lower() in words for name in names), sum(map(roles.is_known, names))
        return *known, not is_comment(sample[index], comments), len(set(names)), index

    best = headers[max(headers, key=score)] if headers else None
    header_row = next((index for index in headers if headers[index] == best), None)
    # Text among the first rows of a file without a header is a bad row, unless its names are known.
    if (
        header_row is not None
        and (header_row > data[0] or is_comment(sample[header_row], comments))
        and not any(score(header_row)[:2])
    ):
        earlier = (fit_width(sample[index], usual) for index in data if index < header_row)
        complete = any(all(is_typed(row[index]) for index in typed) for row in earlier)
        header_row = None if complete or len(headers[header_row]) != usual else header_row
    if header_row is None:
        first = next((index for index in data if len(sample[index]) >= usual), data[0])
        names = [""] * max(map(len, body))
        messages.notes.append("no header")
        lost = [n for n, row in enumerate(sample[:first], 1) if _holds_values(row, comments)]
        messages.warn_of("rows_above_data", lost, "above the data not used")
    else:
        first, names = header_row + 1, headers[header_row]
        messages.notes.append(f"header in row {first}")
        # Unquoted decimal commas look the same as a column without a heading.
        headed = len(sample[header_row])
        pointed = any("." in cell for row in body for cell in row if is_typed(cell))
        if not pointed and sum(has_text(row[headed:]) for row in body) > len(body) / 2:
            messages.warn(
                "unnamed_columns",
                f"the header has {headed} cells and the rows have {usual}, so the "
                f"{'last are' if names[0] else 'first is'} taken to have no name: that is wrong "
                "if the separator also stands in numbers or text",
                names=headed,
                cells=usual,
            )
    return found._replace(first=first, names=names)


def _holds_values(row: Row, comments: tuple[str, ...]) -> bool:
    values = (is_typed(cell) or (has_text([cell]) and is_missing(cell)) for cell in row)
    return any(values) and not is_comment(row, comments)


def _as_names(row: Row, usual: int, typed: list[int], row_names: bool) -> Row | None:
    """Return the row as a header, if it names the columns of numbers and times."""
    names = strip_marker(row, usual)
    if row_names and len(names) == usual - 1 and all(names) and usual - 1 in typed:
        names = ["", *names]
    names = fit_width(names, max(usual, len(names)))
    typed_names = [names[index] for index in typed]
    named = sum(not is_missing(name) and not is_number_or_time(name) for name in typed_names)
    named *= not all(is_typed(name) or is_missing(name) for name in typed_names)
    may_lack = (not names[0]) + (len(typed_names) // 2 if len(typed_names) > 4 else 0)
    return names if named and named >= len(typed_names) - may_lack else None


def strip_marker(row: Row, usual: int) -> Row:
    """Return a header's names, without a comment's sign or a word such as `Fields:`."""
    names = [cell.strip().lstrip("\ufeff") for cell in row]
    if not names or not re.match(r"[#%]|//|@(?!\w)", names[0]):  # `@timestamp` is a name.
        return names
    if len(names) > usual and _MARKER.fullmatch(names[0]):
        return names[1 + (len(names) > usual + 1 and bool(_MARKER.fullmatch(names[1]))) :]
    first = re.sub(r"(?i)^[#%@!/ ]+((fields|columns)\s*:\s*)?", "", names[0])
    return [first or names[0], *names[1:]]


def is_comment(row: Row, signs: tuple[str, ...]) -> bool:
    """Tell whether a row is a comment. A spreadsheet's error, such as #N/A, is not."""
    return bool(row) and row[0].lstrip().startswith(signs) and not _SPREADSHEET_ERROR.match(row[0])
