"""What all readers share: a table's columns as they were written, and what is said about them."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from macrorep.support.text import count, shorten
from macrorep_core.data.arrays import Integers

MISSING = (
    "",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "nat",
    "null",
    "none",
    "<na>",
    "\\n",
    "-",
    "--",
    ".",
    "?",
    "missing",
    "unknown",
    "-nan",
)

FOOTER_ROWS = 208
"""How many of a table's last rows are searched for labels of totals."""

AMOUNT_SIGN = (
    r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪%]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|INR|[SND][EOK]K|kr\.?|zł|Kč)"
)
"""Of a currency, or of per cent."""

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NUMBER_OR_TIME = re.compile(
    rf"[-+−]?[.,]?\d[\d\s.,'’_/:+-]*(e[-+]?\d+|t[\d:.,+-]+)?\s*([ap]\.?m\.?)?\s*(z|[a-z]{{2,3}}t|utc)?([-+][\d:]+)?"
    rf"|([a-z]{{3,9}},?\s+)?(\d{{1,4}}(st|nd|rd|th)?[\s./-]*)?{_MONTH}[\s.,/-]*\d.*"
    r"|[-+]?inf(inity)?|true|false|\d+ days?,? .*",
    re.IGNORECASE,
)
_WITH_UNITS = re.compile(
    rf"[-+−(]*({AMOUNT_SIGN}\s*[-−(]?[\d.,'’\s]*\d|\d[\d.,'’\s]*{AMOUNT_SIGN})\)?"
    r"|-?(\d+([.,]\d+)?\s*(w|weeks?|d|days?|h|hrs?|hours?|m|mins?|minutes?|[mµun]?s|secs?|seconds?"
    r"|millis)[\s,]*(and )?)+[\d:]*|P[\dYMWD]*(T[\d.,HMS]+|\d[WD])"
)

Row = list[str]
Mask = NDArray[np.bool_]


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_number_or_time(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time."""
    return len(cell) < 80 and bool(_NUMBER_OR_TIME.fullmatch(cell.strip()))


@functools.lru_cache(2**14)
def is_typed(cell: str) -> bool:
    """Whether it looks like one of those, an amount or a length of time. A name might, too."""
    return is_number_or_time(cell) or (len(cell) < 80 and bool(_WITH_UNITS.fullmatch(cell.strip())))


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_typed(cell)


def has_text(row: Row) -> bool:
    return any(cell.strip(" \t\x1a\0") for cell in row)


def fit_width(row: Row, width: int) -> Row:
    return row[:width] + [""] * (width - len(row))


def to_mask(array: Any) -> Mask:
    """An Arrow array of truth values, in which null is false."""
    found: Mask = array.fill_null(False).to_numpy(zero_copy_only=False)
    return found


def release_memory() -> None:
    """Arrow and the C library each keep what they have freed, which large arrays cannot use."""
    pa.default_memory_pool().release_unused()
    pa.system_memory_pool().release_unused()


@dataclass
class ReaderMessages:
    notes: list[str] = field(default_factory=list)
    """How the file was read."""
    warnings: list[str] = field(default_factory=list)

    def warn_of(self, rows: Sequence[int] | Integers, what: str) -> None:
        if len(rows):
            self.warnings.append(f"{count(len(rows), 'row')} {what}: {list_rows(rows)}")


def list_rows(rows: Sequence[int] | Integers) -> str:
    first = ", ".join(str(row) for row in np.sort(rows)[:8])
    return f"row{'s' * (len(rows) > 1)} {first}{', ...' * (len(rows) > 8)}"


class Header(NamedTuple):
    names: list[str]
    """Empty where a column has none."""
    sample: list[Row]
    """The first rows."""

    def cells(self, column: int) -> list[str]:
        """Those of the sample that are not missing."""
        return [row[column].strip() for row in self.sample if not is_missing(row[column])]

    def title(self, column: int) -> str:
        return f"`{self.names[column]}`" if self.names[column] else f"column {column + 1}"

    def listing(self) -> str:
        lines = [
            f"  {position}: {shorten(name, 40)}{' ' * bool(name)}({shorten(example, 30)})"
            for position, name in enumerate(self.names[:60], 1)
            for example in self.cells(position - 1)[:1] or [""]
        ]
        return "\n".join(["The columns are:", *lines, *["  ..."] * (len(self.names) > 60)])


class Columns(NamedTuple):
    arrays: dict[int, Any]
    """Arrow arrays by position: text, or numbers and times where the source has such types."""
    rows: Integers
    """Each row's number, as an editor or a spreadsheet shows it."""
    labels: Any
    """The first column, where it holds words."""
    footer: list[str]
    """The first filled cell of each of the last rows."""


TypeChooser = Callable[[Mapping[int, Any]], Mapping[int, Any]]
"""From the first cells of some columns, the Arrow types that the rest may be read as."""


class Table(NamedTuple):
    header: Header
    load: Callable[[Sequence[int], TypeChooser], Columns]
    delimiter: str | None = None
