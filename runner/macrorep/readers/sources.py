"""Open a file or a DataFrame as a table, by what it holds rather than by its name."""

import bz2
import codecs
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
from typing import IO, Any

import numpy as np
import pyarrow as pa

from macrorep.readers import delimited, grid
from macrorep.readers.cells import Columns, Header, Remarks, Table
from macrorep.support.text import suggest
from macrorep_core.errors import InputError

MOST_BYTES = 4 * 2**30
"""After decompression."""

DAMAGED = (
    EOFError,
    gzip.BadGzipFile,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    pa.ArrowInvalid,
)

_COMPRESSED: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "mac_roman",
    "cp850",
    "cp932",
    "gb18030",
    "cp949",
    "cp1253",
)


def open_table(
    source: Any,
    remarks: Remarks,
    words: Sequence[str],
    *,
    encoding: str | None,
    sheet: str | None,
    decimal: str | None,
) -> Table:
    """`words` are the names and values that the user gave, which help to find the header."""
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
            remarks.notes.append(f"compressed with {name}")
            unpack = opener
    if head.startswith(b"PAR1"):
        remarks.notes.append("Parquet")
        return _from_parquet(raw)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file: save it as .xlsx or CSV")
    if head.startswith(b"PK\x03\x04"):
        with raw() as file:
            return _from_workbook(io.BytesIO(file.read()), sheet, decimal, remarks, words)

    def chunks() -> Iterator[bytes]:
        with raw() as file:
            stream, total = unpack(file) if unpack else file, 0
            while chunk := stream.read(2**22):
                if (total := total + len(chunk)) > MOST_BYTES:
                    raise _too_large()
                yield chunk

    if piped is None and path.stat().st_size > MOST_BYTES:
        raise _too_large()
    chosen = _encoding(chunks, encoding, words, remarks)

    def lines() -> Iterator[str]:
        with (
            raw() as file,
            io.TextIOWrapper(
                unpack(file) if unpack else file, chosen, "replace", newline=""
            ) as text,
        ):
            yield from text

    return delimited.table(lines, remarks, words, decimal)


def _too_large() -> InputError:
    return InputError(f"it is larger than the limit of {MOST_BYTES // 2**30} GiB")


def _read_pipe(path: Path) -> bytes:
    if path.is_dir() or path.is_char_device():
        raise InputError("it is not a file")
    return path.read_bytes()


def _encoding(
    chunks: Callable[[], Iterator[bytes]], given: str | None, words: Sequence[str], remarks: Remarks
) -> str:
    head = next(chunks(), b"")
    if given:
        try:
            b"x".decode(given, "replace")
            codecs.getincrementaldecoder(given)("replace").decode(head)
        except LookupError:
            raise InputError(f"unknown encoding {given}; try utf-8, cp1252 or latin-1") from None
        except UnicodeError:
            raise InputError(f"it is not {given} text: try without --encoding") from None
        return "utf-8-sig" if codecs.lookup(given).name == "utf-8" else given
    wide = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if not wide and head[:400].count(0) > 2:
        even, odd = head[:400:2].count(0), head[1:400:2].count(0)
        if abs(even - odd) < len(head[:400]) / 4:
            raise InputError("this is not a text, xlsx or Parquet file")
        wide = "utf-16-be" if even > odd else "utf-16-le"
    decoder = codecs.getincrementaldecoder(wide or "utf-8")()
    try:
        for chunk in chunks():
            decoder.decode(chunk)
    except UnicodeDecodeError:
        if wide:
            raise InputError(f"its {wide.upper()} text is damaged") from None
        # Numbers and dates are the same in every code page, so only the user's words can tell.
        page = max(
            _CODE_PAGES,
            key=lambda name: sum(w.lower() in head.decode(name, "replace").lower() for w in words),
        )
        remarks.notes.append(f"not UTF-8, so read as {page} (--encoding changes that)")
        return page
    remarks.notes += [wide.upper()] if wide else []
    return wide or "utf-8-sig"


def _from_workbook(
    data: io.BytesIO, sheet: str | None, decimal: str | None, remarks: Remarks, words: Sequence[str]
) -> Table:
    import openpyxl

    with zipfile.ZipFile(data) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError("this is a zip archive and not an xlsx workbook: unpack or convert it")
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise _too_large()
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
    except (KeyError, ValueError, SyntaxError, OSError) as error:
        raise InputError(f"the workbook is damaged: {error}") from None
    for page in book.worksheets:
        page.reset_dimensions()  # Some writers state them wrongly.
    filled = {
        page.title: page
        for page in book.worksheets
        if any(any(c is not None for c in row) for row in page.values)
    }
    if sheet is None and len(filled) != 1:
        raise InputError(
            f"give --sheet; {suggest('', filled)}" if filled else "the workbook is empty"
        )
    name = next(
        (title for title in filled if sheet is None or title.lower() == sheet.lower()), None
    )
    if name is None:
        raise InputError(f"there is no sheet `{sheet}`; {suggest(sheet or '', filled)}")
    remarks.notes.append(f"xlsx, sheet `{name}`")

    # Numbers in cells are spelt as the user says that those in text are, and never like thousands.
    def spelt(cell: Any) -> str:
        if not isinstance(cell, float):
            return _as_text(cell)
        return re.sub(r"\.\d{3}$", r"\g<0>0", str(cell)).replace(".", decimal or ".")

    return grid.table(lambda: ([*map(spelt, row)] for row in filled[name].values), remarks, words)


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(abs(cell.total_seconds()), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if cell is None else str(cell)


def _from_parquet(raw: Callable[[], IO[bytes]]) -> Table:
    import pyarrow.parquet as pq

    with raw() as file:
        parquet = pq.ParquetFile(file)
        names, first = parquet.schema_arrow.names, next(parquet.iter_batches(1), None)
    if first is None:
        raise InputError("it has no rows")

    def load(wanted: Sequence[int]) -> Columns:
        with raw() as file:
            table = pq.ParquetFile(file).read([names[at] for at in wanted])
        return Columns({at: table[names[at]] for at in wanted}, np.arange(1, len(table) + 1))

    return Table(Header(names, [str(column[0]) for column in first.columns]), load)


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
    parts: list[Any] = [frame.iloc[:, at] for at in range(len(names))]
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

    def load(wanted: Sequence[int]) -> Columns:
        return Columns({at: convert(parts[at]) for at in wanted}, np.arange(1, len(frame) + 1))

    return Table(Header(names, [str(part.iloc[0]) for part in parts]), load)
