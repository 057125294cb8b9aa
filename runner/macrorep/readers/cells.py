"""Tell what a cell holds: nothing, a number, a time or a word."""

import functools
import re
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

MISSING = (
    "", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n", "-", "--", ".", "?",
    "missing", "unknown", "-nan",
)  # fmt: skip


AMOUNT_SIGN = (
    r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪%]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|INR|[SND][EOK]K|kr\.?|zł|Kč)"
)
"""This matches the sign of a currency, or of per cent."""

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
    """Tell whether a cell looks like a number, a date or a time."""
    return len(cell) < 80 and bool(_NUMBER_OR_TIME.fullmatch(cell.strip()))


@functools.lru_cache(2**14)
def is_typed(cell: str) -> bool:
    """Tell whether a cell looks like a number, a time, an amount or a duration, as names may."""
    return is_number_or_time(cell) or (len(cell) < 80 and bool(_WITH_UNITS.fullmatch(cell.strip())))


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_typed(cell)


def has_text(row: Row) -> bool:
    return any(cell.strip(" \t\x1a\0") for cell in row)


def fit_width(row: Row, width: int) -> Row:
    return row[:width] + [""] * (width - len(row))


def to_mask(array: Any) -> Mask:
    """Convert an Arrow array of truth values, taking null for false."""
    found: Mask = array.fill_null(False).to_numpy(zero_copy_only=False)
    return found


def release_memory() -> None:
    """Make Arrow and the C library return freed memory, which large arrays cannot reuse."""
    pa.default_memory_pool().release_unused()
    pa.system_memory_pool().release_unused()
