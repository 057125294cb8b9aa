"""Find the header and the data among rows of cells, and collect the columns that are wanted."""

import contextlib
import gc
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from macrorep.readers import roles
from macrorep.readers.cells import (
    FOOT,
    Columns,
    Header,
    Remarks,
    Table,
    is_missing,
    is_typed,
    listed,
)
from macrorep_core.data.arrays import Integers
from macrorep_core.errors import InputError

SAMPLE = 500
_BLOCK = 50_000
_COMMENTS = ("#", "%", "//", ";")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TOTAL = re.compile(
    r"((grand |sub ?)?totals?|sum(me)?|gesamt|mean|average|avg|median|(min|max)(imum)?|count"
    r"|sd|std?\.? ?(dev)?|standard deviation)( \D*|\W*| \(.*\))",
    re.IGNORECASE,
)

_LONG = "with too many cells not used"
_SHORT = "cut short, so the last cells count as missing"
_SHIFTED = "not used, since it is not clear which cell is missing"
_COMMENTED = "taken for comments"
_EMPTY = "left empty between values"
_SUMS = "of totals not used"

Row = list[str]


@dataclass
class _Shape:
    first: int
    """The index of the first row below the header."""
    width: int
    usual: int
    """The number of cells in most rows."""
    comments: tuple[str, ...]
    names: list[str]
    spaced: bool = False


def table(
    rows: Callable[[], Iterator[Row]],
    remarks: Remarks,
    words: Sequence[str],
    *,
    spaced: bool = False,
) -> Table:
    """In a `spaced` file, an empty cell leaves no trace."""
    sample = list(itertools.islice(rows(), SAMPLE))
    shape = _shape(sample, {word.lower() for word in words}, remarks)
    shape.spaced = spaced
    example = next(
        (
            row
            for row in sample[shape.first :]
            if any(map(is_typed, row)) and not _is_comment(row, shape.comments)
        ),
        [],
    )
    header = Header(shape.names, [cell.strip() for cell in _fitted(example, shape.width)])
    return Table(header, lambda wanted: _collect(rows(), shape, wanted, remarks))


def _shape(sample: list[Row], words: set[str], remarks: Remarks) -> _Shape:
    filled = [row for row in sample if _has_text(row)]
    late = [row for row in filled if any(map(is_typed, row))]
    late = late[min(len(late) // 3, 30) :]
    if not late:
        raise InputError("it has no rows with numbers or times")
    # A sign that starts most rows, as in #1024, marks no comment.
    comments = tuple(
        c for c in _COMMENTS if sum(_is_comment(row, (c,)) for row in late) <= len(late) / 2
    )
    late = [row for row in late if not _is_comment(row, comments)] or late
    usual = Counter(map(len, late)).most_common(1)[0][0]
    cells = zip(*(_fitted(row, usual) for row in late), strict=True)
    typed = [
        at
        for at, column in enumerate(cells)
        if sum(map(is_typed, column)) > sum(not is_missing(c) for c in column) / 2
    ]

    def is_data(row: Row) -> bool:
        own = [_fitted(row, usual)[at] for at in typed]
        return not _is_comment(row, comments) and 2 * sum(map(is_typed, own)) >= max(len(own), 1)

    data = [at for at, row in enumerate(sample) if is_data(row)]
    if not data:
        raise InputError("it has no column of numbers or times")
    # A title may hold a date or a number, and so pass for data, above the header.
    above = range(data[min(3, len(data) - 1)])
    # R writes no heading over its row names, which are text or count up.
    labels = [row[0].strip() for row in late]
    counted = all(map(str.isdecimal, labels)) and all(
        int(a) + 1 == int(b) for a, b in itertools.pairwise(labels)
    )
    row_names = 0 not in typed or (counted and sample[1:2] != [] and sample[1][:1] == ["1"])
    candidates = {at: _as_names(sample[at], usual, typed, row_names) for at in above}
    headers = {at: names for at, names in candidates.items() if names}

    def fit(at: int) -> tuple[int, ...]:
        names = headers[at]
        known = sum(name.lower() in words for name in names), sum(map(roles.is_known, names))
        return *known, not _is_comment(sample[at], comments), len(set(names)), at

    top = max(headers, key=fit, default=None)
    top = next((at for at in headers if top is not None and headers[at] == headers[top]), None)
    # Text among the first rows of a file without a header is a bad row, unless its names are known.
    if (
        top is not None
        and (top > data[0] or _is_comment(sample[top], comments))
        and not any(fit(top)[:2])
    ):
        complete = any(
            at < top and all(is_typed(_fitted(sample[at], usual)[c]) for c in typed) for at in data
        )
        top = None if complete or len(headers[top]) != usual else top
    if top is None:
        first = next((at for at in data if len(sample[at]) >= usual), data[0])
        names = [""] * max(map(len, late))
        remarks.notes.append("no header")
        remarks.warn_of(
            [
                at + 1
                for at in range(first)
                if any(
                    is_typed(cell) or (_has_text([cell]) and is_missing(cell))
                    for cell in sample[at]
                )
                and not _is_comment(sample[at], comments)
            ],
            "above the data not used",
        )
    else:
        first, names = top + 1, headers[top]
        remarks.notes.append(f"header in row {first}")
        # Unquoted decimal commas look the same as a column without a heading.
        headed = len(sample[top])
        pointed = any("." in cell for row in late for cell in row if is_typed(cell))
        if not pointed and sum(_has_text(row[headed:]) for row in late) > len(late) / 2:
            remarks.warnings.append(
                f"the header has {headed} cells and the rows have {usual}, so the "
                f"{'last are' if names[0] else 'first is'} taken to have no name: that is wrong "
                "if the separator also stands in numbers or text"
            )
    return _Shape(first, len(names), usual, comments, names)


def _as_names(row: Row, usual: int, typed: list[int], row_names: bool) -> Row | None:
    """The row as a header, if it names the columns of numbers and times."""
    names = [cell.strip().lstrip("\ufeff") for cell in row]
    if names and names[0].startswith(("#", "%")) and (len(names[0]) > 1 or len(names) > usual):
        names = [names[0].lstrip("#% "), *names[1:]] if len(names[0]) > 1 else names[1:]
    if row_names and len(names) == usual - 1 and all(names) and usual - 1 in typed:
        names = ["", *names]
    names = _fitted(names, max(usual, len(names)))
    own = [names[at] for at in typed]
    named = sum(not is_missing(name) and not is_typed(name) for name in own)
    return (
        names
        if named and named >= len(own) - (not names[0]) - (len(own) > 4) * len(own) // 2
        else None
    )


def _collect(
    rows: Iterator[Row], shape: _Shape, wanted: Sequence[int], remarks: Remarks
) -> Columns:
    chunks: dict[int, list[pa.Array]] = {at: [] for at in wanted}
    numbers: list[Integers] = []
    odd: dict[str, list[int]] = defaultdict(list)
    rows, start = itertools.islice(rows, shape.first, None), shape.first + 1
    with _no_garbage_collection():
        block = list(itertools.islice(rows, _BLOCK))
        while block:
            following = list(itertools.islice(rows, _BLOCK))
            kept = _screen(block, start, shape, max(wanted), odd)
            for at in () if following else _totals(block):
                odd[_SUMS].append(start + at)
                kept[at] = False
            for column, parts in chunks.items():
                parts.append(pa.array([row[column] for row in block], pa.string()).filter(kept))
            numbers.append(start + np.flatnonzero(kept))
            start, block = start + len(block), following
    if len(odd[_LONG]) > max(2, 0.02 * (start - shape.first)):
        raise InputError(
            f"there are more cells than the {shape.width} of the header in {listed(odd[_LONG])}: "
            "does the separator also stand, unquoted, in numbers or text?"
        )
    used = np.concatenate(numbers)
    odd[_EMPTY] = [row for row in odd[_EMPTY] if len(used) and used[0] < row < used[-1]]
    for what, found in odd.items():
        remarks.warn_of(found, what)
    return Columns({at: pa.chunked_array(parts) for at, parts in chunks.items()}, used)


def _screen(
    block: list[Row], start: int, shape: _Shape, last: int, odd: dict[str, list[int]]
) -> NDArray[np.bool_]:
    """Bring the rows to one width, and say which are data. `last` is the last column wanted."""
    kept, width, comments = np.ones(len(block), bool), shape.width, shape.comments
    for at in [
        at for at, row in enumerate(block) if len(row) != width or row[0].startswith(comments)
    ]:
        row, block[at] = block[at], _fitted(block[at], width)
        if _is_comment(row, comments) or not _has_text(row):
            kept[at] = False
            if not _has_text(row):
                odd[_EMPTY] += [start + at] * (width == 1)
            elif len(row) == width and _may_be_data(row):
                odd[_COMMENTED].append(start + at)
        elif shape.spaced and last + 1 < shape.usual > len(row) and any(map(is_typed, row)):
            odd[_SHIFTED].append(start + at)
            kept[at] = False
        elif _has_text(row[width:]):
            odd[_LONG].append(start + at)
            kept[at] = False
        elif len(row) < min(shape.usual, last + 1) and any(map(is_typed, row)):
            odd[_SHORT].append(start + at)
    return kept


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """It would walk each block's lists over and over, which doubles the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _totals(block: list[Row]) -> list[int]:
    """The last rows that are labelled as sums, unless such labels are part of the data."""

    def labelled(row: Row) -> bool:
        return bool(_TOTAL.fullmatch(next((cell.strip() for cell in row if cell.strip()), "")))

    end = next((at + 1 for at in reversed(range(len(block))) if _has_text(block[at])), 0)
    tail = max(end - FOOT, end // 2)
    if any(map(labelled, block[max(tail - 200, 0) : tail])):
        return []
    return [at for at in range(tail, end) if labelled(block[at])]


def _may_be_data(comment: Row) -> bool:
    """A spreadsheet writes ##### for a number that does not fit its column."""
    first, *rest = comment
    return any(map(is_typed, [first.lstrip("#%/; "), *rest])) or set(first) == {"#"} != {first}


def _fitted(row: Row, width: int) -> Row:
    return row[:width] + [""] * (width - len(row))


def _has_text(row: Row) -> bool:
    return any(cell.strip(" \t\x1a\0") for cell in row)


def _is_comment(row: Row, signs: tuple[str, ...]) -> bool:
    """A spreadsheet's error, such as #N/A, is a cell and no comment."""
    return bool(row) and row[0].lstrip().startswith(signs) and not _SPREADSHEET_ERROR.match(row[0])
