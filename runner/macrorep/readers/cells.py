"""What all readers share: a table's columns as they were written, and what is said about them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from macrorep.support.text import count, shorten
from macrorep_core.data.arrays import Integers

MISSING = (
    "",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "nat",
    "null",
    "none",
    "<na>",
    "\\n",
    "-",
    "--",
    ".",
    "?",
    "missing",
)

FOOT = 8
"""The most rows of totals and the like that are looked for below a table."""

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_TYPED = re.compile(
    rf"[-+−]?[.,]?\d[\d\s.,'’_/:+-]*(e[-+]?\d+|t[\d:.,+-]+)?\s*([ap]\.?m\.?)?\s*(z|[a-z]{{2,3}}t|utc)?([-+][\d:]+)?"
    rf"|([a-z]{{3,9}},?\s+)?(\d{{1,4}}(st|nd|rd|th)?[\s./-]*)?{_MONTH}[\s.,/-]*\d.*"
    r"|[-+]?inf(inity)?|true|false|\d+ days?,? .*",
    re.IGNORECASE,
)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_typed(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time."""
    return len(cell) < 80 and bool(_TYPED.fullmatch(cell.strip()))


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    """How the file was read."""
    warnings: list[str] = field(default_factory=list)

    def warn_of(self, rows: Sequence[int] | Integers, what: str) -> None:
        if len(rows):
            self.warnings.append(f"{count(len(rows), 'row')} {what}: {listed(rows)}")


def listed(rows: Sequence[int] | Integers) -> str:
    first = ", ".join(str(row) for row in np.sort(rows)[:8])
    return f"row{'s' * (len(rows) > 1)} {first}{', ...' * (len(rows) > 8)}"


class Header(NamedTuple):
    names: list[str]
    """Empty where a column has none."""
    examples: list[str]

    def title(self, column: int) -> str:
        return f"`{self.names[column]}`" if self.names[column] else f"column {column + 1}"

    def listing(self) -> str:
        lines = [
            f"  {at}: {shorten(name, 40)}{' ' * bool(name)}({shorten(example, 30)})"
            for at, (name, example) in enumerate(zip(self.names, self.examples, strict=True), 1)
        ]
        return "\n".join(["The columns are:", *lines[:60], *["  ..."] * (len(lines) > 60)])


class Columns(NamedTuple):
    arrays: dict[int, Any]
    """Arrow arrays by position: text, or numbers and times where the source has such types."""
    rows: Integers
    """Each row's number, as an editor or a spreadsheet shows it."""


class Table(NamedTuple):
    header: Header
    load: Callable[[Sequence[int]], Columns]
    delimiter: str | None = None
