"""Fit a table into so many columns and lines of a terminal."""

import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from macrorep.render.wide import WideTable
from macrorep.support.text import count, printable
from macrorep.support.wrapping import abridge, fold

_GAP = "  "
_HEADER_LINES = 3


class _FittedTable(NamedTuple):
    share: float
    """Of the cells, those that are shown."""
    lines: list[str]


def fitted(forms: Sequence[WideTable], width: int, height: int) -> list[str]:
    """The first form that fits whole, as it is or turned, or else the one that shows the most.
    No number is cut, and a last line says what is left out."""
    fits = [
        _fit(way, width, height, folded=folded)
        for wide in forms
        for folded in (False, True)
        for way in ((wide, wide.transposed()) if wide.across else (wide,))
    ]
    return max(fits, key=lambda fit: fit.share).lines if fits else []


def _fit(wide: WideTable, width: int, height: int, *, folded: bool) -> _FittedTable:
    header, *rows = ([printable(cell) for cell in row] for row in wide.lines())
    rows = [[abridge(label, width * 3 // 5), *cells] for label, *cells in rows[:height]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    tops = [
        _top(abridge(name, width // 2), own) if folded else [abridge(name, width // 2)]
        for name, own in zip(header, widths, strict=True)
    ]
    widths = [max(own, *map(len, top)) for own, top in zip(widths, tops, strict=True)]
    columns = 1
    while columns < len(widths) and sum(widths[: columns + 1]) + columns * len(_GAP) <= width:
        columns += 1
    depth = max(map(len, tops[:columns]))
    caption = textwrap.wrap(printable(wide.caption), width)
    free = height - len(caption) - depth
    whole = columns == len(header) and len(wide.rows) <= free
    rows = rows[: max(free - (not whole), 0)]
    if not rows or columns == 1:
        return _FittedTable(0, [])
    heads = zip(*([""] * (depth - len(top)) + top for top in tops[:columns]), strict=True)
    lines = [
        _GAP.join([row[0].ljust(widths[0]), *map(str.rjust, row[1:columns], widths[1:])]).rstrip()
        for row in (*heads, *rows)
    ]
    hidden = {"row": len(wide.rows) - len(rows), "column": len(header) - columns}
    if more := [count(number, f"more {noun}") for noun, number in hidden.items() if number]:
        lines.append(f"... and {' and '.join(more)}")
    share = len(rows) * (columns - 1) / (len(wide.rows) * (len(header) - 1))
    return _FittedTable(share, [*caption, *lines])


def _top(name: str, width: int) -> list[str]:
    """A column's name, on as few lines as keep it near the width of its cells."""
    longest_word = max(map(len, re.findall(r"[^ ,_]*[,_]?", name)))
    width = max(width, longest_word, 1)
    while len(lines := fold(name, width)) > _HEADER_LINES:
        width += 1
    return lines
