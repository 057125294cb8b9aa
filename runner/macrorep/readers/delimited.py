"""Split text into rows of cells, finding the separator from the rows themselves."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from macrorep.readers import grid
from macrorep.readers.cells import Remarks, Table, is_typed
from macrorep_core.errors import InputError

# The rarer a sign is inside a cell, the earlier it is believed.
_SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "pipes",
    ",": "commas",
    "  ": "runs of spaces",
    " ": "spaces",
}
_ONE_NUMBER = re.compile(r"\s*[-+]?\d[\d.]*(,\d+)?(e[-+]?\d+)?\s*", re.IGNORECASE)


def table(
    lines: Callable[[], Iterator[str]], remarks: Remarks, words: Sequence[str], decimal: str | None
) -> Table:
    sample = list(itertools.islice(lines(), grid.SAMPLE))
    if not any(map(str.strip, sample)):
        raise InputError("it is empty")
    separator = _separator(sample, decimal)
    remarks.notes.append(
        f"separated by {_SEPARATORS[separator]}" if separator else "one column of text"
    )
    found = grid.table(
        lambda: _checked(_split(lines(), separator, strict=True)),
        remarks,
        words,
        spaced=separator in (" ", "  "),
    )
    return found._replace(delimiter=separator)


def _split(
    lines: Iterable[str], separator: str | None, *, strict: bool = False
) -> Iterator[list[str]]:
    if separator == "  ":
        return (re.split(r"\s{2,}", line.strip()) for line in lines)
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(
        _tidy_quotes(lines, separator),
        delimiter=separator or "\x1f",
        skipinitialspace=True,
        strict=strict,
    )


def _tidy_quotes(lines: Iterable[str], separator: str | None) -> Iterator[str]:
    """Removes what would upset strict parsing, by which an open quote cannot swallow rows."""
    padded = re.compile(
        rf'" +(?={re.escape(separator)}|\s*$)'
        if separator not in (None, " ") and separator
        else r'" +$'
    )
    for line in lines:
        if '"' in line:
            line = (
                line.replace('"', "")
                if line[0] == "#"
                else padded.sub('"', line)
                if '" ' in line
                else line
            )
        yield line


def _checked(rows: Iterator[list[str]]) -> Iterator[list[str]]:
    try:
        yield from rows
    except csv.Error as error:
        line = getattr(rows, "line_num", "?")
        raise InputError(f"near line {line}: {error}. Is a quote left open?") from None


def _separator(sample: list[str], decimal: str | None) -> str | None:
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', sample[0]):
        return declared[1]
    filled = [line for line in sample if line.strip()]
    plain = [
        line for line in filled if not line.lstrip().startswith(("#", "%", "//", "; "))
    ] or filled
    body = [line for line in plain if re.search(r"\d", line)] or plain
    body = body[min(len(body) // 3, 30) :]
    titles = [line for line in plain[:30] if not re.search(r"(^|[\s,;|])[-+]?\d", line)]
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
            share *= len(widths) == 1 and not any(
                _holds_numbers(cell) for row in rows for cell in row
            )
        if share > best_share + 0.2 * bool(best):
            best, best_share = separator, share
    return best


def _holds_numbers(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+.\deE]+( [-+.\deE]+)+", cell))
