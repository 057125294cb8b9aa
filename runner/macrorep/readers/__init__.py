"""Read a user's own log as a trajectory or a series."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import pyarrow as pa

from macrorep.config import typed
from macrorep.readers import meaning, numbers, roles, sources, times
from macrorep.readers.cells import Remarks
from macrorep.readers.fields import Fields, Spelling, read_fields
from macrorep.readers.log import SECONDS, Kind, show_date
from macrorep.readers.log import Log as Log
from macrorep_core.data.arrays import Floats
from macrorep_core.data.paths import Output
from macrorep_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Column = str | int | None
Moment = float | str | datetime.date | None
Unit = Literal["seconds", "minutes", "hours", "days"]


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
    where: Mapping[str | int, object] | None = None,
    start: Moment = None,
    end: Moment = None,
    unit: Unit = "hours",
    duration_unit: Unit | None = None,
    date_format: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Log:
    """Read stays, counts or a series from a text, xlsx or Parquet file, or from a DataFrame.

    Stays take `arrival` with `departure` or `duration`, counts take `time` and `count`, and a
    series takes `value` and perhaps `order_by`. Each is a header in any letter case, a position
    from 1, or "A+B" to add two. Obvious headers need not be named. `where`, `start` and `end`
    select. What is ambiguous raises `InputError`, and what is odd goes into the result's
    `warnings`. The other keywords are those of `macrorep inspect`.
    """
    typed.check("unit", Unit, unit)
    spelling = Spelling(
        date_format,
        typed.check("decimal", Literal[".", ","] | None, decimal),
        typed.check("duration_unit", Unit | None, duration_unit),
    )
    named = arrival, departure, duration, time, count, value, order_by
    given = {
        role: str(column)
        for role, column in zip(roles.KINDS, named, strict=True)
        if column is not None
    }
    selected = {str(column): str(wanted) for column, wanted in (where or {}).items()}
    words = [
        *(part for text in given.values() for part in (text, *text.split("+"))),
        *selected,
        *selected.values(),
    ]
    name, remarks = source if isinstance(source, str | Path) else "the DataFrame", Remarks()
    try:
        table = sources.open_table(
            source, remarks, words, encoding=encoding, sheet=sheet, decimal=decimal
        )
        assigned = roles.assign(table.header, given, remarks)
        return _build(
            assigned.kind,
            read_fields(table, assigned, selected, spelling, remarks),
            (start, end),
            unit,
            remarks,
        )
    except InputError as error:
        raise InputError("\n".join([f"{name}: {error}", *remarks.warnings])) from None
    except sources.DAMAGED as error:
        raise InputError(f"{name} is damaged or cut short: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None


def _build(
    kind: Kind, fields: Fields, window: tuple[Moment, Moment], unit: Unit, remarks: Remarks
) -> Log:
    clock = _Clock(fields, unit)
    bounds = clock.bound(window[0], "--start"), clock.bound(window[1], "--end")
    if (
        bounds[0] is not None
        and bounds[1] is not None
        and bounds[0] >= bounds[1] + (kind == "series")
    ):
        raise InputError("--start must come before --end")
    if kind == "stays":
        built = meaning.stays(
            clock.of("arrival"), clock.of("departure"), fields.rows, bounds, remarks
        )
    elif kind == "counts":
        built = meaning.counts(
            clock.of("time"), fields.values["count"].values, fields.rows, bounds, remarks
        )
    else:
        order = clock.of("order_by") if "order_by" in fields.values else None
        built = meaning.series(fields.values["value"].values, order, fields.rows, bounds, remarks)
    if clock.kind == "number" and kind != "series" and 36_526 < built.start < built.end < 55_000:
        remarks.notes.append("the times are plain numbers; if they are a spreadsheet's dates, days")
    came = clock.of("arrival") if kind == "stays" else np.empty(0)
    times_ = None
    if "order_by" in fields.values:
        at = clock.of("order_by")[np.isfinite(fields.values["value"].values)]
        times_ = np.sort(at[(at >= built.start) & (at <= built.end)])
    own_unit = None if clock.kind == "number" or kind == "series" else unit
    return Log(
        built.data, kind, built.rows, clock.show(built.start), clock.show(built.end), own_unit,
        tuple(remarks.notes), tuple(remarks.warnings), fields.stated_unit,
        arrivals=np.sort(came[np.isfinite(came)]) if kind == "stays" else None,
        times=times_, time_unit=None if clock.kind == "number" else unit,
        origin=clock._origin + (clock._offset or 0) if clock.kind == "date" else None,
        offset=clock._offset, end_given=window[1] is not None,
    )  # fmt: skip


class _Clock:
    """The file's time axis. Dates are counted in `unit` from the first one."""

    def __init__(self, fields: Fields, unit: Unit) -> None:
        self._fields, self._seconds = fields, SECONDS[unit]
        timed = [
            fields.values[role]
            for role in ("arrival", "time", "order_by", "departure")
            if role in fields.values
        ]
        timed = [one for one in timed if np.isfinite(one.values).any()]
        if len({one.kind for one in timed}) > 1 or len({one.offset is None for one in timed}) > 1:
            raise InputError(
                "arrivals and departures must be alike: both numbers or both times, with "
                "zones or without"
            )
        self.kind, self._offset = (timed[0].kind, timed[0].offset) if timed else ("number", None)
        self._origin = float(np.nanmin(timed[0].values)) if self.kind == "date" else 0.0

    def of(self, role: str) -> Floats:
        return self._scaled(self._fields.values[role].values)

    def bound(self, moment: Moment, flag: str) -> float | None:
        if moment is None:
            return None
        cell = numbers.cleaned(pa.chunked_array([[str(moment)]]))
        given = self._fields.date_format
        if self.kind == "number":
            decimal = self._fields.decimal if "," in str(moment) else "."
            read = times.Times("number", numbers.parse(cell, decimal))
        else:
            read = times.parse([cell], given)[0][0]
        if (
            read.kind != self.kind
            or not np.isfinite(read.values[0])
            or (read.offset is not None and self._offset is None)
        ):
            example = {"number": "100", "clock": "08:30", "date": self.show(0)}[self.kind]
            raise InputError(
                f"{flag} must be like the file's times, such as {example}, not {moment}"
            )
        # Without a zone of its own, it is in that of the file's first row.
        return float(self._scaled(read.values - (self._offset or 0) * (read.offset is None))[0])

    def show(self, time: float) -> float | str:
        return (
            show_date(self._origin + (self._offset or 0) + time * self._seconds, self._offset)
            if self.kind == "date"
            else time
        )

    def _scaled(self, values: Floats) -> Floats:
        # Whole microseconds, so that times which are written alike, or add up alike, are tied.
        return (
            values if self.kind == "number" else np.round(values - self._origin, 6) / self._seconds
        )
