"""Collect the columns that are wanted, block by block.

Arrow reads a block in which every row is plainly data. Any other goes through Python, row by row.
"""

import collections
import contextlib
import functools
import gc
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from macrorep.readers.cells import MISSING, Row, fit_width
from macrorep.readers.formats.arrow import Reader
from macrorep.readers.formats.detection import TableStructure
from macrorep.readers.formats.row_filter import NUMBER_STARTS, RowFilter
from macrorep.readers.messages import ReaderMessages
from macrorep.readers.table import FOOTER_ROWS, Columns, Header, Table, TypeChooser
from macrorep.readers.values import numbers

_BATCH_ROWS = 50_000
_TEXT_ROWS = 1000
"""Rows that are read as text before any column is given a type."""


class RowBlock(NamedTuple):
    rows: Callable[[], list[Row]]
    arrow_reader: Reader | None = None
    last: Sequence[Row] = ()
    """These are the block's last rows, if it has an Arrow reader."""


class _TypeMismatch(Exception):
    """A cell does not fit the type that the first ones have."""


def table(
    structure: TableStructure,
    sample: Sequence[Row],
    blocks: Callable[[], Iterator[RowBlock]],
    messages: ReaderMessages,
    delimiter: str | None = None,
) -> Table:
    def load(wanted: Sequence[int], choose_types: TypeChooser) -> Columns:
        with _no_garbage_collection():
            with contextlib.suppress(_TypeMismatch):
                return _ColumnCollector(structure, wanted).collect(blocks(), choose_types, messages)
            return _ColumnCollector(structure, wanted).collect(blocks(), lambda _: {}, messages)

    rows = filter(structure.is_data, sample[structure.first :])
    data = [fit_width(row, len(structure.names)) for row in rows]
    return Table(Header(structure.names, data, delimiter), load)


def batches(rows: Iterable[Row], skip: int = 0) -> Iterator[RowBlock]:
    rows = itertools.islice(rows, skip, None)
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        yield RowBlock(batch.copy)


class _ColumnCollector:
    def __init__(self, structure: TableStructure, wanted: Sequence[int]) -> None:
        self._structure, self._filter = structure, RowFilter(structure, wanted)
        self._types = dict.fromkeys([*wanted, 0, self._filter.key], pa.string())
        self._chunks: dict[int, list[Any]] = {index: [] for index in wanted}
        self._labels: list[Any] = []
        self._footer: collections.deque[Row] = collections.deque(maxlen=FOOTER_ROWS)
        self._left_out: list[int] = []
        self._rows_read = 0

    def collect(
        self, blocks: Iterator[RowBlock], choose_types: TypeChooser, messages: ReaderMessages
    ) -> Columns:
        chosen = False
        for block in blocks:
            if not chosen and self._rows_read - len(self._left_out) >= _TEXT_ROWS:
                chosen = True
                self._types |= choose_types(self._arrays(pa.string()))
                for index, chunks in self._chunks.items():
                    chunks[:] = [_cast(chunk, self._types[index]) for chunk in chunks]
            arrays = self._read_with_arrow(block) or self._read_with_python(block.rows())
            self._labels += map(_text_labels, arrays[0].chunks)
            for index, chunks in self._chunks.items():
                chunks += [_cast(chunk, self._types[index]) for chunk in arrays[index].chunks]
        first = self._structure.first + 1
        stop = first + self._rows_read
        rows = np.arange(first, stop, dtype=np.min_scalar_type(-2 * stop))
        rows = np.delete(rows, self._left_out) if self._left_out else rows
        self._filter.report(self._rows_read, range(*rows[[0, -1]]) if len(rows) else (), messages)
        footer = [next(filter(None, map(str.strip, row)), "") for row in self._footer]
        return Columns(self._arrays(), rows, pa.chunked_array(self._labels, pa.string()), footer)

    def _arrays(self, kind: Any = None) -> dict[int, Any]:
        return {
            index: pa.chunked_array(chunks, kind or self._types[index])
            for index, chunks in self._chunks.items()
        }

    def _read_with_arrow(self, block: RowBlock) -> dict[int, Any] | None:
        if not block.arrow_reader or not self._filter.settled:
            return None
        as_text = dict.fromkeys(self._types, pa.string())
        for types in [self._types, as_text][self._types == as_text :]:
            if (arrays := block.arrow_reader(types)) and self._is_plain(arrays):
                self._rows_read += len(arrays[0])
                self._footer += block.last
                return arrays
        return None

    def _is_plain(self, arrays: Mapping[int, Any]) -> bool:
        """Tell whether `RowFilter` would keep every row without a warning."""
        if any(map(_has_nan, arrays.values())):
            return False
        key, first = arrays[self._filter.key], arrays[0]
        signs = "|".join(map(re.escape, self._structure.comments))
        if signs and numbers.is_text(first) and _matches(first, rf"^\s*({signs})", b"#%/;"):
            return False
        if numbers.is_text(key):
            starts = re.escape("".join(sorted(NUMBER_STARTS)))
            non_numeric = key[:0]
            if not _only_numbers(key):
                non_numeric = key.filter(pc.match_substring_regex(key, rf"^ *([^ {starts}]|$)"))
            non_numeric = pc.ascii_lower(pc.ascii_trim_whitespace(non_numeric))
            if not pc.all(pc.is_in(non_numeric, pa.array(MISSING)), min_count=0).as_py():
                return False
            if _matches(key, r"^\s*-[-+]*\s*$|--", b"-"):  # It may be a rule across the table.
                return False
            if not len(non_numeric):
                return True
        elif not key.null_count:
            return True
        # Without a number in its place, a row needs one elsewhere.
        numbered = (
            pc.match_substring_regex(column, r"^ *-?\d")
            if numbers.is_text(column)
            else column.is_valid()
            for column in arrays.values()
        )
        return bool(pc.all(functools.reduce(pc.or_, numbered)).as_py())

    def _read_with_python(self, rows: list[Row]) -> dict[int, Any]:
        keep = self._filter.keep(rows, self._structure.first + 1 + self._rows_read)
        self._left_out += (self._rows_read + np.flatnonzero(~keep)).tolist()
        self._rows_read += len(rows)
        rows = rows if keep.all() else list(itertools.compress(rows, keep))
        self._footer += rows[-FOOTER_ROWS:]
        return {
            index: pa.chunked_array([pa.array([row[index] for row in rows], pa.string())])
            for index in self._types
        }


def _cast(chunk: Any, kind: Any) -> Any:
    if chunk.type == kind:
        return chunk
    try:
        cast = numbers.cleaned(chunk).cast(kind)
    except pa.ArrowInvalid:
        raise _TypeMismatch from None
    if _has_nan(cast):
        raise _TypeMismatch
    return cast


def _has_nan(column: Any) -> bool:
    """Look for NaN, of which Arrow reads more spellings than count as missing."""
    return bool(pa.types.is_floating(column.type) and pc.any(pc.is_nan(column)).as_py())


def _bytes(chunk: Any) -> bytes:
    """Return all of a chunk's text at once, which is far quicker to search than cell by cell."""
    return bytes(chunk.buffers()[2] or b"")


def _matches(column: Any, pattern: str, needs: bytes) -> bool:
    """Tell whether a cell matches, which it cannot without one of the bytes `needs`."""
    return any(
        any(map(_bytes(chunk).__contains__, needs))
        and pc.any(pc.match_substring_regex(chunk, pattern)).as_py()
        for chunk in column.chunks
    )


def _only_numbers(column: Any) -> bool:
    return pc.min(pc.binary_length(column)).as_py() > 0 and not any(
        _bytes(chunk).translate(None, b"0123456789+-.") for chunk in column.chunks
    )


def _text_labels(chunk: Any) -> Any:
    """Return the chunk, or nulls if it has no letter and so cannot label a total."""
    lettered = numbers.is_text(chunk) and np.frombuffer(_bytes(chunk), np.uint8).max(initial=0) > 64
    return chunk if lettered else _shared_nulls(len(chunk).bit_length())[: len(chunk)]


@functools.cache
def _shared_nulls(bits: int) -> Any:
    return pa.nulls(2**bits, pa.string())


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Pause the collector, which would double the time by walking each block's lists."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
