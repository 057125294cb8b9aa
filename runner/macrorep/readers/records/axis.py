"""A file's time axis. Dates are counted in a unit from the first one."""

import datetime
from typing import Any

import numpy as np
import pyarrow as pa

from macrorep.readers.log import SECONDS, show_date
from macrorep.readers.records.fields import Fields
from macrorep.readers.values import numbers, times
from macrorep.readers.values.times import Times
from macrorep_core.data.arrays import Floats
from macrorep_core.errors import InputError

Moment = float | str | datetime.date | None


class Axis:
    def __init__(self, fields: Fields, unit: str) -> None:
        self._unit, self._date_format, self._decimal = unit, fields.date_format, fields.decimal
        timed = [
            fields.values[role]
            for role in ("arrival", "time", "order_by", "departure")
            if role in fields.values and np.isfinite(fields.values[role].values).any()
        ]
        if (
            len({column.kind for column in timed}) > 1
            or len({column.offset is None for column in timed}) > 1
        ):
            raise InputError(
                "arrivals and departures must be alike: both numbers or both times, with "
                "zones or without"
            )
        reference = timed[0] if timed else Times("number", np.empty(0))
        self.kind, self._offset, self._base = reference.kind, reference.offset, reference.base
        self._origin = float(np.nanmin(reference.values)) if self.kind == "date" else 0.0
        self._shifts = self._shifts_of(reference)

    def convert(self, column: Times) -> Floats:
        values = (
            column.values + (column.base - self._base)
            if column.base != self._base
            else column.values
        )
        if self.kind == "number":
            return values
        # Whole microseconds, so that times which are written alike, or add up alike, are tied.
        values = values - self._origin
        np.round(values, 9 if self._base else 6, out=values)
        values /= SECONDS[self._unit]
        return values

    def bound(self, moment: Moment, flag: str) -> float | None:
        if moment is None:
            return None
        cell = numbers.cleaned(pa.chunked_array([[str(moment)]]))
        if self.kind == "number":
            mark = self._decimal if "," in str(moment) else "."
            precise = numbers.is_too_precise(cell, mark)
            values, base = (
                numbers.from_base(cell, mark) if precise else (numbers.parse(cell, mark), 0)
            )
            column = Times("number", values, base=base)
        else:
            column = times.parse([cell], self._date_format)[0][0]
        if (
            column.kind != self.kind
            or not np.isfinite(column.values[0])
            or (column.offset is not None and self._offset is None)
        ):
            example = {"number": "100", "clock": "08:30"}.get(self.kind)
            example = example or show_date(self._reading, self._offset)
            raise InputError(
                f"{flag} must be like the file's times, such as {example}, not {moment}"
            )
        # Without a zone of its own, it is in that of the file's first row.
        ahead = (self._offset or 0) * (column.offset is None)
        return float(self.convert(column._replace(values=column.values - ahead))[0])

    def details(self) -> dict[str, Any]:
        """The fields of a `Log` that describe it."""
        return {
            "time_unit": None if self.kind == "number" else self._unit,
            "origin": self._reading if self.kind == "date" else None,
            "offset": self._offset,
            "shifts": self._shifts,
            "base": self._base if self.kind == "number" else 0,
        }

    @property
    def _reading(self) -> float:
        return self._base + self._origin + (self._offset or 0)

    def _shifts_of(self, reference: Times) -> tuple[tuple[float, float], ...]:
        if reference.zones is None or reference.offset is None:
            return ()
        moments = self.convert(reference)
        order = np.argsort(moments)[: np.count_nonzero(np.isfinite(moments))]
        ahead = (reference.zones[order] - reference.offset) / SECONDS[self._unit]
        changes = np.flatnonzero(np.diff(ahead, prepend=0))
        # Rows from several places change zone all the time, and share no clock.
        if len(changes) > 3 + (moments[order[-1]] - moments[order[0]]) * SECONDS[self._unit] / (
            60 * 86400
        ):
            return ()
        return tuple(zip(moments[order][changes].tolist(), ahead[changes].tolist(), strict=True))
