"""A table of any format, with its columns as they were written."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from macrorep.readers.cells import Row, is_missing
from macrorep.support.text import shorten
from macrorep_core.data.arrays import Integers

FOOTER_ROWS = 208
"""How many of a table's last rows are searched for labels of totals."""


class Header(NamedTuple):
    names: list[str]
    """A name is empty where a column has none."""
    sample: list[Row]
    """The first rows."""
    delimiter: str | None = None

    def cells(self, column: int) -> list[str]:
        """Return the column's cells in the sample that are not missing."""
        return [row[column].strip() for row in self.sample if not is_missing(row[column])]

    def title(self, *columns: int) -> str:
        """Name a column, or a sum of columns, for a message."""
        names = ((self.names[index], index + 1) for index in columns)
        return " + ".join(f"`{name}`" if name else f"column {number}" for name, number in names)

    def explain(self, problem: str) -> str:
        """Follow a problem with a list of the columns."""
        lines = [problem, "The columns are:"]
        for index, name in enumerate(self.names[:60]):
            example = shorten("".join(self.cells(index)[:1]), 30)
            lines.append(f"  {index + 1}: {shorten(name, 40)}{' ' * bool(name)}({example})")
        return "\n".join(lines + ["  ..."] * (len(self.names) > 60))


class Columns(NamedTuple):
    arrays: dict[int, Any]
    """Arrow arrays by position: text, or numbers and times where the source has such types."""
    rows: Integers
    """Each row's number, as an editor or a spreadsheet shows it."""
    labels: Any
    """The first column, where it holds words."""
    footer: list[str]
    """The first filled cell of each of the last rows."""


TypeChooser = Callable[[Mapping[int, Any]], Mapping[int, Any]]
"""It takes the first cells of some columns, and gives the Arrow types for the rest."""


class Table(NamedTuple):
    header: Header
    load: Callable[[Sequence[int], TypeChooser], Columns]
