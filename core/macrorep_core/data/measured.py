"""Split what a model returns into its measures: as `named` does, with more kinds of object."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from macrorep_core.data import named
from macrorep_core.data.outcomes import Curve, Outcome
from macrorep_core.data.ratios import Ratio
from macrorep_core.errors import NotApplicable


@dataclass(frozen=True)
class Counted(Outcome):
    """Stands under the name of a Counter: a measure below it that is left out is 0."""

    kind = "counter"


@dataclass(frozen=True)
class EmptyTable(Outcome):
    """Stands under the name of a DataFrame with no rows: a measure below it is not applicable."""

    kind = "empty_table"


COUNTER_ENTRY = "\0", Counted()
"""The entry that a Counter has before its own, under a name that none of those has."""
_WHOLE = Curve, Ratio, Counted


def parts_of(given: Any) -> list[tuple[str, Any]] | None:
    if isinstance(given, _WHOLE):
        return None
    parts = named.parts_of(given)
    return [COUNTER_ENTRY, *(parts or ())] if isinstance(given, Counter) else parts


def flattened(entries: list[tuple[str, Any]]) -> dict[str, Any]:
    """Flatten entries under dotted names. A table may be there only for the user's own methods, so
    its columns give way to the other measures, and never fail them."""
    flat, found = named.flattened(entries, parts_of), dict[str, Any]()
    for name, item in flat.items():
        if type(item) is float:
            found[name] = item
        elif isinstance(item, Counted):
            found[name[:-2]] = item
        elif named.is_frame(item) and (columns := _columns(name, item)):
            if len(found) + len(columns) > named.MAX_NAMES:
                text = f"would make more than {named.MAX_NAMES:,} measures"
                columns = {name: NotApplicable(f"the columns of `{name or 'the table'}` {text}")}
            found |= {own: item for own, item in columns.items() if own == name or own not in flat}
        else:
            found[name] = item
    return found


def enclosing(term: str) -> list[str]:
    """List the names that a measure is nested in: "", `a` and `a.b` for `a.b.c`."""
    parts = term.split(".")
    return [".".join(parts[:depth]) for depth in range(len(parts))]


def _columns(name: str, table: Any) -> dict[str, Any]:
    """Without rows, the types of the columns may be unknown, and so may their names."""
    found: dict[str, Any] = {} if len(table) else {name: EmptyTable()}
    for label, column in named.columns_of(table):
        if named.is_numeric(column) or column.dtype.kind == "m":
            term = f"{name}.{label}" if name else label
            twice = term in found
            found[term] = NotApplicable(f"two columns have the name `{term}`") if twice else column
    return found
