"""Open a file or a DataFrame as a table, by what it holds rather than by its name."""

import bz2
import contextlib
import datetime
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import EllipsisType
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import ArrowInvalid

from macrorep.readers.cells import Row
from macrorep.readers.formats import collecting, delimited, detection
from macrorep.readers.formats.text import TextSource
from macrorep.readers.messages import ReaderMessages, list_rows
from macrorep.readers.table import FOOTER_ROWS, Columns, Header, Table, TypeChooser
from macrorep.support.text import suggest
from macrorep_core.errors import InputError

_UNCOMPUTED_FORMULA = re.compile(
    rb'<c r="\w+"(?: s="\d+")?><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
MAX_BYTES = 4 * 2**30
"""The limit applies after decompression."""

_CHUNKS = 2**16, 2**22
"""The least and the most that is read at once. Most passes need only the start."""

_SAMPLE_ROWS = 100
_DAMAGED = EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError, zipfile.BadZipFile, ArrowInvalid

_COMPRESSED: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}


_SheetName = str | EllipsisType | None
"""`...` stands for the first sheet, and None for the only one."""


class Worksheet(NamedTuple):
    rows: Callable[[], Iterator[Row]]


@contextlib.contextmanager
def naming_errors(source: Any, messages: ReaderMessages) -> Iterator[None]:
    """Put the source's name, and the warnings so far, into whatever goes wrong with it."""
    name = source if isinstance(source, str | Path) else "the DataFrame"
    try:
        yield
    except InputError as error:
        raise InputError("\n".join([f"{name}: {error}", *messages.warnings])) from None
    except _DAMAGED as error:
        raise InputError(f"{name} is damaged or cut short: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None


def open_table(
    source: Any, messages: ReaderMessages, words: Sequence[str], **options: str | None
) -> Table:
    """Open a table. `words` are the user's names and values, which help to find the header."""
    opened = open_source(source, messages, words, **options)
    known = {word.lower() for word in words}
    if isinstance(opened, TextSource):
        return delimited.table(opened, messages, known, options["decimal"])
    if isinstance(opened, Worksheet):
        sample = detection.sample_of(opened.rows())
        structure = detection.detect_structure(sample, known, messages)
        return collecting.table(
            structure, sample, lambda: collecting.batches(opened.rows(), structure.first), messages
        )
    return opened


def open_source(
    source: Any,
    messages: ReaderMessages,
    words: Sequence[str] = (),
    *,
    encoding: str | None = None,
    sheet: _SheetName = None,
    decimal: str | None = None,
) -> TextSource | Worksheet | Table:
    """Open a source as far as its format goes: only typed formats are tables at once."""
    if not isinstance(source, str | Path):
        return _from_frame(source)
    path = Path(source)
    # A pipe can be read only once.
    piped = None if path.is_file() else _read_pipe(path)

    def raw() -> IO[bytes]:
        return path.open("rb") if piped is None else io.BytesIO(piped)

    with raw() as file:
        head = file.read(8)
    unpack: Callable[[IO[bytes]], IO[bytes]] | None = None
    for magic, (name, opener) in _COMPRESSED.items():
        if head.startswith(magic):
            messages.notes.append(f"compressed with {name}")
            unpack = opener
    if head.startswith(b"PAR1"):
        messages.notes.append("Parquet")
        return _from_parquet(raw)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file: save it as .xlsx or CSV")
    if head.startswith(b"PK\x03\x04"):
        with raw() as file:
            return _from_workbook(io.BytesIO(file.read()), sheet, decimal, messages)

    def chunks() -> Iterator[bytes]:
        with raw() as file:
            stream, total = unpack(file) if unpack else file, 0
            while chunk := stream.read(min(max(total, _CHUNKS[0]), _CHUNKS[1])):
                if (total := total + len(chunk)) > MAX_BYTES:
                    raise _too_large()
                yield chunk

    if piped is None and path.stat().st_size > MAX_BYTES:
        raise _too_large()
    return TextSource(chunks, encoding, words, messages)


def _too_large() -> InputError:
    return InputError(f"it is larger than the limit of {MAX_BYTES // 2**30} GiB")


def _read_pipe(path: Path) -> bytes:
    if path.is_dir() or path.is_char_device():
        raise InputError("it is not a file")
    return path.read_bytes()


def _from_workbook(
    data: io.BytesIO, sheet: _SheetName, decimal: str | None, messages: ReaderMessages
) -> Worksheet:

    with zipfile.ZipFile(data) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError("this is a zip archive and not an xlsx workbook: unpack or convert it")
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise _too_large()
        members = (name for name in archive.namelist() if name.startswith("xl/worksheets/sheet"))
        uncomputed = any(_UNCOMPUTED_FORMULA.search(archive.read(name)) for name in members)
    is_design = sheet is ...
    try:
        book = _load_workbook(data, computed=True)
    except (KeyError, ValueError, SyntaxError, OSError) as error:
        raise InputError(f"the workbook is damaged: {error}") from None
    filled = {
        worksheet.title: worksheet
        for worksheet in book.worksheets
        if any(cell is not None for row in worksheet.values for cell in row)
    }
    if sheet is ...:
        sheet = next(iter(filled), None)
        if len(filled) > 1:
            text = f"only the first of its sheets, `{sheet}`, is read"
            messages.warn("other_sheets_unread", text, sheets=len(filled))
    if sheet is None and len(filled) != 1:
        hint = suggest("", filled)
        raise InputError(f"give --sheet; {hint}" if filled else "the workbook is empty")
    matching = (title for title in filled if sheet is None or title.lower() == sheet.lower())
    if (name := next(matching, None)) is None:
        raise InputError(f"there is no sheet `{sheet}`; {suggest(sheet or '', filled)}")
    messages.notes.append(f"xlsx, sheet `{name}`")
    if uncomputed and (rows := _uncomputed_rows(data, filled[name])):
        remedy = "open the workbook in a spreadsheet, and save it"
        fault = f"a formula has no value in {list_rows(rows)}: {remedy}"
        if is_design:  # Its cell would take the default.
            raise InputError(fault)
        messages.warn("uncomputed_formula", f"{fault}. Until then it counts as missing")

    # Numbers in cells are spelt as the user says that those in text are, and never like thousands.
    def spelt(cell: Any) -> str:
        if not isinstance(cell, float):
            return _as_text(cell)
        return re.sub(r"\.\d{3}$", r"\g<0>0", str(cell)).replace(".", decimal or ".")

    return Worksheet(lambda: ([*map(spelt, row)] for row in filled[name].values))


def _load_workbook(data: io.BytesIO, *, computed: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(data, read_only=True, data_only=computed)
    for worksheet in book.worksheets:
        worksheet.reset_dimensions()  # Some writers state them wrongly.
    return book


def _uncomputed_rows(data: io.BytesIO, values: Any) -> list[int]:
    """Find the rows with a formula that has no value, as libraries write them."""
    formulas = _load_workbook(data, computed=False)[values.title]
    return [
        number
        for number, pair in enumerate(zip(formulas.values, values.values, strict=False), 1)
        if any(text is not None and value is None for text, value in zip(*pair, strict=False))
    ]


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(abs(cell.total_seconds()), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if cell is None else str(cell)


def _from_parquet(raw: Callable[[], IO[bytes]]) -> Table:
    import pyarrow.parquet as pq

    with raw() as file:
        parquet = pq.ParquetFile(file)
        names, first = parquet.schema_arrow.names, next(parquet.iter_batches(_SAMPLE_ROWS), None)
    if first is None:
        raise InputError("it has no rows")

    def load(wanted: Sequence[int], _types: TypeChooser) -> Columns:
        with raw() as file:
            table = pq.ParquetFile(file).read([names[index] for index in {0, *wanted}])
        return _columns({index: table[names[index]] for index in {0, *wanted}})

    sample = zip(*map(_sample_cells, first.columns), strict=True)
    return Table(Header(names, [*map(list, sample)]), load)


def _sample_cells(column: Any) -> list[str]:
    if pa.types.is_duration(column.type):
        column = column.cast(pa.duration("us"), safe=False)
        return [*map(_as_text, column.to_pylist())]
    try:
        return list(column.cast(pa.string()).fill_null("").to_pylist())
    except pa.ArrowException:
        return [str(column.type)] * len(column)


def _columns(arrays: dict[int, Any]) -> Columns:
    first = arrays[0]
    words = pa.types.is_string(first.type) or pa.types.is_large_string(first.type)
    labels = first if words else pa.chunked_array([pa.nulls(len(first), pa.string())])
    footer = labels[-FOOTER_ROWS:].fill_null("").to_pylist()
    return Columns(arrays, np.arange(1, len(first) + 1), labels, footer)


def _from_frame(frame: Any) -> Table:
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"give a path or a DataFrame, not {type(frame).__name__}")
    if frame.empty:
        raise InputError("it has no rows")
    # Labels that are numbers would be mistaken for positions, which count from 1.
    names = [name if isinstance(name, str) else "" for name in frame.columns]
    parts: list[Any] = [frame.iloc[:, index] for index in range(len(names))]
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if level.name or isinstance(level, pd.DatetimeIndex):
            names.append(str(level.name or "time"))
            parts.append(level.to_series())

    def convert(part: Any) -> Any:
        if isinstance(part.dtype, pd.PeriodDtype):
            part = part.dt.to_timestamp()
        try:
            return pa.table({"cells": part})["cells"]
        except (pa.ArrowException, TypeError):
            return pa.chunked_array([[_as_text(cell) for cell in part]])

    def load(wanted: Sequence[int], _types: TypeChooser) -> Columns:
        return _columns({index: convert(parts[index]) for index in {0, *wanted}})

    sample = zip(*(part.iloc[:_SAMPLE_ROWS] for part in parts), strict=True)
    return Table(Header(names, [[*map(_as_text, row)] for row in sample]), load)
