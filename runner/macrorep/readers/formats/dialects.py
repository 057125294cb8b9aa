"""Ways of writing a table that are undone line by line, before it is split."""

import functools
import itertools
import re
from collections.abc import Callable

from macrorep.readers.cells import is_number_or_time
from macrorep.readers.messages import ReaderMessages

_QUOTED_WHOLE = re.compile(r'"((?:[^"]|"")*+)"[;,\t]*\s*')
_QUOTED_WITHIN = re.compile(r'[,;\t]""|""[,;\t]')
_UNDERLINED = re.compile(r" *-+( +-+)+\s*")


def rewriter(sample: list[str], messages: ReaderMessages) -> Callable[[str], str] | None:
    if _is_requoted(sample):
        messages.notes.append("rows quoted whole")
        return _unquoted
    if starts := _underlined(sample):
        messages.notes.append("columns as their names are underlined")
        return functools.partial(_cut, starts=starts)
    return None


def _is_requoted(sample: list[str]) -> bool:
    """Tell whether rows are quoted whole, as by a spreadsheet that expects another separator."""
    filled = [line for line in sample if line.strip()]
    inner = [match[1] for line in filled if (match := _QUOTED_WHOLE.fullmatch(line))]
    split = [text for text in inner if re.search(r"[,;\t]", text)]
    if any(map(_QUOTED_WITHIN.search, split)):
        return True
    # One column is quoted too, if it has decimal commas or dates such as May 5, 2024.
    several = any(
        re.search(r"[;\t]|\.\d+,|,\S", text) and not is_number_or_time(text) for text in split
    )
    pointed = any(re.search(r"[;\t]|\.\d+,\d+\.", text) for text in split)
    return len(split) > len(filled) / 2 and (several or pointed) and not _is_one_column(filled)


def _is_one_column(lines: list[str]) -> bool:
    """Tell whether a single name heads the lines."""
    return not re.search(r"[,;\t\d]", lines[0]) and bool(re.search(r"\d", "".join(lines[1:2])))


def _unquoted(line: str) -> str:
    match = _QUOTED_WHOLE.fullmatch(line)
    return match[1].replace('""', '"') + "\n" if match else line


def _underlined(sample: list[str]) -> list[int]:
    """Find where the columns start, as `sacct` and databases print them, with cells left blank."""
    rules = (index for index, line in enumerate(sample[:30]) if _UNDERLINED.fullmatch(line))
    if (position := next(rules, None)) is None:
        return []
    starts = [0, *[match.start() for match in re.finditer("-+", sample[position])][1:]]
    lines = [line for line in sample[max(position - 1, 0) :] if line.strip()]
    aligned = sum(_is_aligned(line, starts) for line in lines)
    return starts if _is_aligned(lines[0], starts) and aligned > 0.8 * len(lines) else []


def _is_aligned(line: str, starts: list[int]) -> bool:
    return "\t" not in line and not any(line[start - 1 : start].strip() for start in starts[1:])


def _cut(line: str, starts: list[int]) -> str:
    if not line.strip():
        return line
    if not _is_aligned(line, starts):
        return re.sub(r"\s{2,}", "\t", line.strip()) + "\n"
    return "\t".join(line[a:b].strip() for a, b in itertools.pairwise([*starts, None])) + "\n"
