"""Split text into rows of cells, finding the separator from the rows themselves."""

import csv
import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from macrorep.readers.cells import Row, has_text, is_typed
from macrorep.readers.formats import arrow, collecting, detection, dialects, embedded
from macrorep.readers.formats.collecting import RowBlock
from macrorep.readers.formats.detection import MAX_COLUMNS, TableStructure
from macrorep.readers.formats.text import TextSource, lines_of
from macrorep.readers.messages import ReaderMessages
from macrorep.readers.table import Table
from macrorep_core.errors import InputError

# The rarer a sign is inside a cell, the earlier it is believed.
_SEPARATORS = {
    "\t": "tabs", ";": "semicolons", "|": "pipes", ",": "commas",
    "  ": "runs of spaces", " ": "spaces",
}  # fmt: skip
_SEVERAL_NUMBERS = re.compile(r"[-+.\deE]+( [-+.\deE]+)+")
_ONE_NUMBER = re.compile(r"\s*[-+]?\d[\d.]*(,\d+)?(e[-+]?\d+)?\s*", re.IGNORECASE)


_Lines = Callable[[], Iterator[str]]
"""Each call reads the file again from its first line."""


class _TextLayout(NamedTuple):
    separator: str | None
    structure: TableStructure
    sample: list[Row]
    skip: int
    """The lines above the data. A quoted cell may take up several."""
    messages: ReaderMessages


def table(
    text: TextSource, messages: ReaderMessages, words: set[str], decimal: str | None
) -> Table:
    rewrite = dialects.rewriter(sample_of(text.lines()), messages)

    def lines() -> Iterator[str]:
        return map(rewrite, text.lines()) if rewrite else text.lines()

    separator, structure, sample, skip, layout_messages = _find_layout(lines, words, decimal)
    how = f"separated by {_SEPARATORS[separator]}" if separator else "one column of text"
    messages.notes += [how, *layout_messages.notes]
    messages.warnings += layout_messages.warnings
    structure = structure._replace(spaced=separator in (" ", "  "))

    def blocks() -> Iterator[RowBlock]:
        below = rows(itertools.islice(lines(), skip, None), separator, skip)
        if rewrite or separator == "  ":
            return collecting.batches(below)
        return _blocks(text.blocks(skip), separator, len(structure.names), below)

    return collecting.table(structure, sample, blocks, messages, separator)


def sample_of(lines: Iterable[str]) -> list[str]:
    def width(line: str) -> int:
        return 1 + max(*map(line.count, "\t;|,"), len(line.split(maxsplit=MAX_COLUMNS)) - 1)

    sample = detection.sample_of(lines, width)
    if not any(map(str.strip, sample)):
        raise InputError("it is empty")
    return sample


def rows(lines: Iterable[str], separator: str | None, above: int = 0) -> Iterator[Row]:
    """Split lines into rows. `above` counts the file's earlier lines, for error messages."""
    reader = _split(lines, separator, strict=True)
    try:
        yield from reader
    except csv.Error as error:
        line = above + getattr(reader, "line_num", 0)
        raise InputError(f"near line {line}: {error}. Is a quote left open?") from None


def _find_layout(lines: _Lines, words: set[str], decimal: str | None) -> _TextLayout:
    """Take the whole file for one table, unless a table among other text fits better."""
    try:
        whole = _whole_file_layout(lines, words, decimal)
    except InputError:
        if found := embedded.find(lines(), words):
            return _embedded_layout(found)
        raise
    structure = whole.structure
    body = [
        len(row) == structure.usual_width and structure.is_data(row)
        for row in whole.sample[structure.first :]
        if has_text(row) and not detection.is_comment(row, structure.comments)
    ]
    ragged = sum(body) < 0.9 * len(body) or not body
    score = embedded.name_score(structure.names, words)
    # Where spaces separate, any line above the table may pass for its header.
    spaced = whole.separator in (" ", "  ")
    has_preamble = bool(structure.first > 1 or whole.messages.warnings)
    unsure = not any(structure.names) or (spaced and has_preamble)
    if not (ragged or unsure) and (score[0] or all(map(str.isdecimal, words))):
        return whole
    if not (found := embedded.find(lines(), words)):
        return whole
    other = embedded.name_score(found.names, words)
    likely = len(found.rows) >= sum(body) / 2 or (spaced and other[0] > 0)
    better = other[0] > score[0] or (other >= score and (ragged or unsure) and likely)
    detached = unsure and not any(body[:3]) and found.first > structure.first
    labelled = found.labelled and other[0] >= score[0]
    return _embedded_layout(found) if better or detached or labelled else whole


def _whole_file_layout(lines: _Lines, words: set[str], decimal: str | None) -> _TextLayout:
    head, messages = sample_of(lines()), ReaderMessages()
    if not re.search(r"(?i)\d|true|false|inf", "".join(head)):  # No separator would be found.
        raise InputError(detection.NO_DATA)
    separator = _separator(head, decimal)
    sample = list(itertools.islice(rows(lines(), separator), len(head)))
    structure = detection.detect_structure(sample, words, messages)
    taken = itertools.count()
    counted = (line for line, _ in zip(lines(), taken, strict=False))
    list(itertools.islice(rows(counted, separator), structure.first))
    skip = next(taken)
    if separator == " " and 0 < skip <= len(head) and any(structure.names):
        structure = _with_spaces_in_names(structure, head[skip - 1], sample, messages)
    return _TextLayout(separator, structure, sample, skip, messages)


def _with_spaces_in_names(
    structure: TableStructure, line: str, sample: list[Row], messages: ReaderMessages
) -> TableStructure:
    """Split the header again if it has more words than any row has cells."""
    widest = max(map(len, filter(structure.is_data, sample[structure.first :])), default=0)
    if len(structure.names) <= widest:
        return structure
    if names := embedded.spaced_names(line, widest):
        return structure._replace(names=names)
    messages.warn(
        "spaces_in_names",
        f"the header has {len(structure.names)} words and the rows have {widest} cells: if a name "
        "has a space in it, those after it are misplaced, so give columns by position",
        names=len(structure.names),
        cells=widest,
    )
    return structure


def _embedded_layout(found: embedded.EmbeddedTable) -> _TextLayout:
    width, first = len(found.names), found.first
    typed = detection.typed_columns(found.rows, width)
    structure = TableStructure(first, found.names, width, typed)
    sample: list[Row] = [[]] * first + found.rows
    note = f"names above row {first + 1}" if found.labelled else f"header in row {first}"
    return _TextLayout(found.separator, structure, sample, first, ReaderMessages([note]))


def _blocks(
    blocks: Iterator[bytes], separator: str | None, width: int, all_rows: Iterator[Row]
) -> Iterator[RowBlock]:
    """Yield the blocks, each with an Arrow reader if Arrow would split it as `_split` does."""

    def split(data: bytes) -> list[Row]:
        return list(_split(lines_of(data), separator, strict=True))

    for data in blocks:
        if reader := arrow.reader(data, separator, width):
            yield RowBlock(functools.partial(split, data), reader, split(arrow.last_lines(data)))
            continue
        while True:
            try:
                found = split(data)
                break
            except csv.Error as error:
                # A quoted cell may go on in the next block.
                if "end of data" not in str(error) or not (more := next(blocks, b"")):
                    for _ in all_rows:  # This knows the line.
                        pass
                    raise
                data += more
        yield RowBlock(found.copy)


def _split(lines: Iterable[str], separator: str | None, *, strict: bool = False) -> Iterator[Row]:
    if separator == "  ":
        return (re.split(r"\s{2,}", line.strip()) for line in lines)
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    lines = _tidy_quotes(lines, separator)
    return csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True, strict=strict)


def _tidy_quotes(lines: Iterable[str], separator: str | None) -> Iterator[str]:
    """Remove what would upset strict parsing, which keeps an open quote from swallowing rows."""
    ending = rf"{re.escape(separator)}|\s*$" if separator and separator != " " else "$"
    padded = re.compile(f'" +(?={ending})')
    for line in lines:
        if '"' in line and line[0] == "#":
            yield line.replace('"', "")
        else:
            yield padded.sub('"', line) if '" ' in line else line


def _separator(sample: list[str], decimal: str | None) -> str | None:
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', sample[0]):
        return declared[1]
    filled = [line for line in sample if line.strip()]
    comments = "#", "%", "//", "; "
    plain = [line for line in filled if not line.lstrip().startswith(comments)] or filled
    body = [line for line in plain if re.search(r"\d", line)] or plain
    body = body[min(len(body) // 3, 30) :]
    worded = [not re.search(r"(^|[\s,;|])[-+]?\d", line) for line in plain[:30]]
    while worded and worded[-1] and not all(worded):  # Text below the rows heads nothing.
        worded.pop()
    titles = list(itertools.compress(plain, worded))
    # Under a heading without a comma, 1,5 is one number.
    one_heading = titles and "," not in titles[-1]
    numbers = sum(bool(_ONE_NUMBER.fullmatch(line)) for line in body)
    if (one_heading or decimal == ",") and numbers > 0.7 * len(body):
        return None
    whole = sum(is_typed(line) and not re.search(r"[\t;|,]", line) for line in body)
    if whole > 0.8 * len(body) and titles and len(titles[-1].split()) == 1:
        return None
    best, best_share = None, 0.5
    for separator in _SEPARATORS:
        try:
            rows = list(_split(body, separator))
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if any(map(is_typed, row)))
        share = sum(times for width, times in widths.items() if width > 1) / len(rows)
        if separator == "  ":  # Only where columns are aligned throughout.
            cells = itertools.chain.from_iterable(rows)
            share *= len(widths) == 1 and not any(map(_SEVERAL_NUMBERS.fullmatch, cells))
        if share > best_share + 0.2 * bool(best):
            best, best_share = separator, share
    return best
