"""Read a user's own log as a trajectory or a series."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from macrorep.readers import advice, roles
from macrorep.readers.cells import release_memory
from macrorep.readers.context import Moment, ReadContext, ReadOptions
from macrorep.readers.formats import sources
from macrorep.readers.log import Log as Log
from macrorep.readers.messages import ReaderMessages
from macrorep.readers.records import building
from macrorep.readers.records.fields import read_fields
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
    counts take `time` and `count`, and a series takes `value` and perhaps `order_by`. A column is
    a header in any letter case, a position from 1, or "A+B" to add two. Obvious headers need not
    be named.

    Args:
        source: The path of a file, or a DataFrame.
        arrival: The column of the times at which stays began.
        departure: The column of the times at which they ended. A missing one means still there.
        duration: The column of their lengths, in place of `departure`.
        time: The column of the times of counts or events.
        count: The column of the number present, which holds until the next time.
        value: The column of a series' values.
        order_by: The column that orders a series. By default the rows' order does.
        case: The column that says whose each event is.
        event: The column that says what happened.
        opens: The event, or events, that begin a stay.
        closes: The event, or events, that end a stay.
        of: "stays" gives the lengths of the stays, in place of the number present.
        run: The column whose values are replications. It splits the result into `runs`.
        by: The column whose values are groups. It splits the result into `groups`.
        where: The value that each of some columns must have for a row to be used.
        missing: A placeholder for no value, such as -1, or several.
        start: Where the window opens, written like the file's times. For a series it is a value
            of `order_by`, or else a position.
        end: Where the window closes.
        unit: The result's unit of time, where the file has dates or lengths such as 1:30.
        duration_unit: The unit of numbers that are added to dates, unless the header says it.
        duration_format: What a length such as 4:30 means.
        date_format: "dmy", "mdy", "ymd" or a strptime pattern.
        decimal: The decimal mark.
        encoding: A text file's encoding, such as "cp1251".
        sheet: The name of a workbook's sheet.

    Returns:
        A `Log`, with the trajectory or series as its `data`, and what is odd in its `warnings`.

    Raises:
        InputError: The source cannot be read, or can be read in more than one way.

    Examples:
        >>> import pandas as pd
        >>> visits = pd.DataFrame({"came": [0, 1], "left": [4, 3]})
        >>> read_log(visits, arrival="came", departure="left").data.mean()
        1.5
    """
    keywords = dict(locals())
    for name, choices in _CHOICES.items():
        if keywords[name] not in choices:
            allowed = ", ".join(map(repr, filter(None, choices)))
            raise InputError(f"{name} must be one of {allowed}, not {keywords[name]!r}", name)
    given = {role: str(keywords[role]) for role in _COLUMNS if keywords[role] is not None}
    selected = {str(column): str(wanted) for column, wanted in (where or {}).items()}
    normalized: dict[str, Any] = {"where": selected, "unit": unit}
    normalized |= {name: _as_strings(keywords[name]) for name in ("opens", "closes", "missing")}
    options = ReadOptions(*((keywords | normalized)[name] for name in ReadOptions._fields))
    # The keywords in use, in the order in which a suggested command gives them.
    used = {k: v for k, v in keywords.items() if k not in ("source", *normalized) and v is not None}
    used |= {
        name: setting for name, setting in normalized.items() if setting and setting != "hours"
    }
    words = [part for text in given.values() for part in (text, *text.split("+"))]
    words += [*selected, *selected.values()]
    messages = ReaderMessages()
    with sources.naming_errors(source, messages):
        table = sources.open_table(
            source, messages, words, encoding=encoding, sheet=sheet, decimal=decimal
        )
        try:
            assigned = roles.assign(table.header, given, used.keys() - given.keys(), messages)
            context = ReadContext(table.header, assigned, options, messages)
            fields = read_fields(table, context)
            release_memory()
            return building.build(fields, context)
        except roles.AmbiguousRolesError as error:
            if not (suggested := error.options or advice.guess_columns(table.header, used)):
                raise
            call = advice.suggest_command(source, used | dict(suggested))
            raise InputError(f"{error}\nThis would probably work:\n  {call}") from None


def _as_strings(given: Any) -> tuple[str, ...]:
    """Normalise an option that takes one value or several."""
    is_iterable = isinstance(given, Iterable) and not isinstance(given, str)
    return () if given is None else tuple(map(str, given if is_iterable else [given]))
