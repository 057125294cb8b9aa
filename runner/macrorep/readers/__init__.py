"""Read a user's own log as a trajectory or a series."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from macrorep.readers import advice, roles
from macrorep.readers.cells import release_memory
from macrorep.readers.formats import sources
from macrorep.readers.log import Log as Log
from macrorep.readers.messages import ReaderMessages
from macrorep.readers.records import building
from macrorep.readers.records.axis import Moment
from macrorep.readers.records.fields import read_fields
from macrorep.readers.values.column_formats import ColumnFormats
from macrorep_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Column = str | int | None
Unit = Literal["seconds", "minutes", "hours", "days"]

_COLUMNS = ("arrival", "departure", "duration", "time", "count", "value", "order_by", *roles.LABELS)
_UNITS = get_args(Unit)
_CHOICES: dict[str, tuple[str | None, ...]] = {
    "unit": _UNITS,
    "duration_unit": (*_UNITS, None),
    "duration_format": ("hh:mm", "mm:ss", None),
    "decimal": (".", ",", None),
    "of": ("stays", None),
}


def read_log(
    source: "str | Path | pd.DataFrame",
    *,
    arrival: Column = None,
    departure: Column = None,
    duration: Column = None,
    time: Column = None,
    count: Column = None,
    value: Column = None,
    order_by: Column = None,
    case: Column = None,
    event: Column = None,
    opens: str | int | Sequence[str | int] | None = None,
    closes: str | int | Sequence[str | int] | None = None,
    of: Literal["stays"] | None = None,
    run: Column = None,
    by: Column = None,
    where: Mapping[str | int, object] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    start: Moment = None,
    end: Moment = None,
    unit: Unit = "hours",
    duration_unit: Unit | None = None,
    duration_format: Literal["hh:mm", "mm:ss"] | None = None,
    date_format: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Log:
    """Read stays, events, counts or a series from a text, xlsx or Parquet file, or a DataFrame.

    Stays take `arrival` with `departure` or `duration`, events take `case`, `event` and `time`,
    counts take `time` and `count`, and a series takes `value` and perhaps `order_by`. Each is a
    header in any letter case, a position from 1, or "A+B" to add two. Obvious headers need not be
    named. `where`, `start` and `end` select. `run` and `by` split the result into `runs` and
    `groups`. What is ambiguous raises `InputError`, and what is odd goes into the result's
    `warnings`. The other keywords are those of `macrorep inspect`.
    """
    keywords = dict(locals())
    for name, choices in _CHOICES.items():
        if keywords[name] not in choices:
            allowed = ", ".join(map(repr, filter(None, choices)))
            raise InputError(f"{name} must be one of {allowed}, not {keywords[name]!r}", name)
    given = {role: str(keywords[role]) for role in _COLUMNS if keywords[role] is not None}
    selected = {str(column): str(wanted) for column, wanted in (where or {}).items()}
    lists = {name: _as_strings(keywords[name]) for name in ("opens", "closes", "missing")}
    normalized = {
        "source": None,
        "where": selected,
        "unit": "" if unit == "hours" else unit,
        **lists,
    }
    options = {
        name: setting
        for name, setting in keywords.items()
        if name not in normalized and setting is not None
    }
    options |= {name: setting for name, setting in normalized.items() if setting}
    formats = ColumnFormats(date_format, decimal, duration_unit, duration_format, lists["missing"])
    build_options = building.BuildOptions(start, end, unit, of, lists["opens"], lists["closes"])
    words = [
        *(part for text in given.values() for part in (text, *text.split("+"))),
        *selected,
        *selected.values(),
    ]
    messages = ReaderMessages()
    with sources.naming_errors(source, messages):
        table = sources.open_table(
            source, messages, words, encoding=encoding, sheet=sheet, decimal=decimal
        )
        try:
            assigned = roles.assign(table.header, given, options.keys() - given.keys(), messages)
            fields = read_fields(table, assigned, selected, formats, messages)
            release_memory()
            return building.build(fields, table.header, assigned, build_options, messages)
        except roles.AmbiguousRolesError as error:
            if not (suggested := error.options or advice.guess_columns(table.header, options)):
                raise
            call = advice.suggest_command(source, options | dict(suggested))
            raise InputError(f"{error}\nThis would probably work:\n  {call}") from None


def _as_strings(given: Any) -> tuple[str, ...]:
    """An option that takes one value or several."""
    is_iterable = isinstance(given, Iterable) and not isinstance(given, str)
    return () if given is None else tuple(map(str, given if is_iterable else [given]))
