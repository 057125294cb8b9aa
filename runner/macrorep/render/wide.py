"""Wide tables for people, as text that is ready to print."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from macrorep.render import latex

_SCREEN = 120


class WideTable(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]
    across: str = "scenario"
    """What the columns are, which names the first column once the table is turned.
    Empty if they are of several kinds, so that it reads badly turned."""
    factors: int = 0
    """How many of the first columns hold the levels of factors, which then name the rows."""
    groups: Sequence[str] = ()
    """For each column, a heading that it shares with its neighbours."""
    note: str = ""
    """What must be printed with the table."""

    @classmethod
    def pivot(
        cls,
        caption: str,
        cells: Iterable[tuple[str, str, str]],
        columns: Iterable[str] = (),
        down: str = "method",
    ) -> "WideTable":
        """From (row, scenario, text). The scenarios in `columns` come first."""
        rows: dict[str, dict[str, str]] = {}
        scenarios = dict.fromkeys(columns)
        for name, scenario, text in cells:
            rows.setdefault(name, {})[scenario] = text
            scenarios[scenario] = None
        body = [
            [name, *(row.get(scenario, "") for scenario in scenarios)] for name, row in rows.items()
        ]
        return cls(caption, [down, *scenarios], body)

    @property
    def headings(self) -> list[str]:
        """The header on one line, with its groups."""
        pairs = zip(self.groups or [""] * len(self.header), self.header, strict=True)
        return [f"{group}: {name}" if group else name for group, name in pairs]

    @property
    def width(self) -> int:
        """In characters."""
        columns = zip(self.header, *self.rows, strict=True)
        return sum(max(map(len, column)) + 2 for column in columns)

    def upright(self) -> "WideTable":
        """Turned, if it is wider than a screen and that makes it narrower."""
        if self.width <= _SCREEN or not self.across:
            return self
        return min(self, self.transposed(), key=lambda way: way.width)

    def transposed(self) -> "WideTable":
        header, *rows = map(list, zip(self.headings, *self.rows, strict=True))
        return WideTable(self.caption, [self.across, *header[1:]], rows, header[0], note=self.note)

    def lines(self) -> list[list[str]]:
        """The header and the rows, with each cell on one line."""
        return [list(map(_one_line, row)) for row in (self.headings, *self.rows)]

    def markdown(self) -> str:
        table = [list(map(_as_markdown, row)) for row in self.lines()]
        widths = [max(3, *map(len, column)) for column in zip(*table, strict=True)]
        table.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
        lines = [
            " | ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in table
        ]
        caption = _as_markdown(_one_line(f"{self.caption} {self.note}"))
        return "".join(f"| {line} |\n" for line in lines) + f"\n{caption}\n"

    def latex(self) -> str:
        if self.factors:
            header, groups = (list(map(_one_line, row)) for row in (self.header, self.groups))
            text = latex.factor_table(header, groups, self.lines()[1:], self.factors, self.note)
        else:
            text = latex.table(self.lines())
        return f"% {_one_line(self.caption)} {latex.needs(text)}\n{text}\n"


def _as_markdown(text: str) -> str:
    text = re.sub(r"([\\`*|$~#!]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[]))", r"\\\1", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _one_line(text: str) -> str:
    return " ".join(text.split())
