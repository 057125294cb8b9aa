"""Decode bytes as lines of text, whatever their encoding."""

import codecs
import io
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

from macrorep.readers.messages import ReaderMessages
from macrorep_core.errors import InputError

MAX_LINE = 4 * 2**20
"""The limit is in bytes."""

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gb18030", "cp949", "cp1253",
)  # fmt: skip

_Chunks = Callable[[], Iterator[bytes]]
"""Each call reads the file again from its start."""


class TextSource:
    def __init__(
        self, chunks: _Chunks, encoding: str | None, words: Sequence[str], messages: ReaderMessages
    ) -> None:
        self._chunks: _Chunks = lambda: _limit_line_length(chunks())
        self._encoding = _detect_encoding(self._chunks, encoding, words, messages)
        self.guessed = self._encoding if self._encoding in _CODE_PAGES and not encoding else None

    def blocks(self, skip: int = 0) -> Iterator[bytes]:
        """Yield blocks of whole lines in UTF-8, after the first `skip` lines."""
        for block in _whole_lines(self._recoded()):
            if skip:
                lines = block.splitlines(keepends=True)
                block, skip = b"".join(lines[skip:]), max(skip - len(lines), 0)
            if block:
                yield block

    def lines(self) -> Iterator[str]:
        return itertools.chain.from_iterable(map(lines_of, self.blocks()))

    def _recoded(self) -> Iterator[bytes]:
        chunks = self._chunks()
        if self._encoding == "utf-8-sig":
            return itertools.chain([next(chunks, b"").removeprefix(codecs.BOM_UTF8)], chunks)
        decoded = codecs.iterdecode(chunks, self._encoding, "replace")
        return (text.encode(errors="replace") for text in decoded)


def lines_of(block: bytes) -> Iterable[str]:
    return io.StringIO(block.decode(errors="replace"), newline="")


def _whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        # A carriage return at the very end may have a line feed to come.
        if end := chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1:
            yield rest + memoryview(chunk)[:end]
            rest = b""
        rest += chunk[end:]
    yield rest


def _limit_line_length(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Pass the chunks on, and raise at an overlong line. No chunk may exceed `MAX_LINE`."""
    length = 0
    for chunk in chunks:
        end = b"\n" if b"\n" in chunk else b"\r"
        first = chunk.find(end)
        if length + (len(chunk) if first < 0 else first) > MAX_LINE:
            raise InputError(f"it has a line longer than the limit of {MAX_LINE // 2**20} MiB")
        length = length + len(chunk) if first < 0 else len(chunk) - chunk.rfind(end) - 1
        yield chunk


def _detect_encoding(
    chunks: _Chunks, given: str | None, words: Sequence[str], messages: ReaderMessages
) -> str:
    head = b"".join(itertools.islice(chunks(), 6))
    if given:
        try:
            b"x".decode(given, "replace")
            codecs.getincrementaldecoder(given)("replace").decode(head)
        except LookupError:
            raise InputError(f"unknown encoding {given}; try utf-8, cp1252 or latin-1") from None
        except UnicodeError:
            raise InputError(f"it is not {given} text: try without --encoding") from None
        return "utf-8-sig" if codecs.lookup(given).name == "utf-8" else given
    wide = next((name for mark, name in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)
    if not wide and head[:400].count(0) > 2:
        even, odd = head[:400:2].count(0), head[1:400:2].count(0)
        if abs(even - odd) < len(head[:400]) / 4:
            raise InputError("this is not a text, xlsx or Parquet file")
        wide = "utf-16-be" if even > odd else "utf-16-le"
    decoder = codecs.getincrementaldecoder(wide or "utf-8")()
    try:
        for chunk in chunks():
            if wide or decoder.getstate()[0] or not chunk.isascii():
                decoder.decode(chunk)
    except UnicodeDecodeError:
        if wide:
            raise InputError(f"its {wide.upper()} text is damaged") from None
        # Numbers and dates are the same in every code page, so only the user's words can tell.
        page = max(
            _CODE_PAGES,
            key=lambda name: sum(w.lower() in head.decode(name, "replace").lower() for w in words),
        )
        messages.notes.append(f"not UTF-8, so read as {page} (--encoding changes that)")
        return page
    messages.notes += [wide.upper()] if wide else []
    return wide or "utf-8-sig"
