"""Let Arrow split a block of lines in which nothing is odd."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from macrorep.readers.cells import MISSING
from macrorep.readers.table import FOOTER_ROWS

Reader = Callable[[Mapping[int, Any]], dict[int, Any] | None]
"""A reader takes columns' types and gives the columns, or None if a row or cell does not fit."""

_NULLS = sorted(
    {spelt(word) for word in MISSING for spelt in (str, str.upper, str.title)} | {"NaN"}
)
_LONGEST_CELL = 2**17
"""Python's `csv` refuses longer cells."""


def reader(data: bytes, separator: str | None, width: int) -> Reader | None:
    """Return a reader, or None if Arrow might split the lines otherwise than Python does."""
    step = _LONGEST_CELL // 2
    if any(data.find(b"\n", index, index + step) < 0 for index in range(0, len(data) - step, step)):
        return None
    if separator == " ":
        unusual = any(sign in data for sign in b'"\v\f\x1c\x1d\x1e\x1f') or not data.isascii()
        return None if unusual else functools.partial(_spaced, data, width)
    separator = separator or "\x1f"
    if b'"' in data:
        sign = rf"\x{ord(separator):02x}"
        cell = rf'(?:"(?:[^"\r\n]|"")*"|[^"\r\n{sign}]*)'
        whole = pa.array([data], pa.binary())
        if not pc.match_substring_regex(whole, rf"^(?:{cell}[\r\n{sign}])*{cell}$")[0].as_py():
            return None
    return functools.partial(_separated, data, separator, width)


def last_lines(data: bytes) -> bytes:
    start = len(data)
    for _ in range(FOOTER_ROWS + 1):
        start = data.rfind(b"\n", 0, max(start, 0))
    return data[start + 1 :]


def _separated(
    data: bytes, separator: str, width: int, types: Mapping[int, Any]
) -> dict[int, Any] | None:
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=[str(index) for index in range(width)]),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(
                include_columns=[str(index) for index in types],
                column_types={str(index): kind for index, kind in types.items()},
                null_values=_NULLS,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return {index: table[str(index)] for index in types}


def _spaced(data: bytes, width: int, types: Mapping[int, Any]) -> dict[int, Any] | None:
    if not (lines := _separated(data, "\x1f", 1, {0: pa.string()})):
        return None
    rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines[0]))
    if not pc.all(pc.equal(pc.list_value_length(rows), width)).as_py():
        return None
    try:
        return {index: pc.list_element(rows, index).cast(kind) for index, kind in types.items()}
    except pa.ArrowInvalid:
        return None
