"""A file's time axis. Dates are counted in a unit from the first one."""

from typing import Any

import numpy as np
import pyarrow as pa

from macrorep.readers.context import Moment
from macrorep.readers.log import SECONDS, show_date
from macrorep.readers.records.fields import Fields
from macrorep.readers.roles import TIME_ROLES
from macrorep.readers.values import numbers, times
from macrorep.readers.values.times import Times
from macrorep_core.data.arrays import Floats
from macrorep_core.errors import InputError


class Axis:
    def __init__(self, fields: Fields, unit: str) -> None:
        self._unit, self._date_format, self._decimal = unit, fields.date_format, fields.decimal
        columns = [fields.values[role] for role in TIME_ROLES if role in fields.values]
        timed = [column for column in columns if np.isfinite(column.values).any()]
        if len({(column.kind, column.offset is None) for column in timed}) > 1:
            raise InputError(
                "arrivals and departures must be alike: both numbers or both times, with "
                "zones or without"
            )
        reference = timed[0] if timed else Times("number", np.empty(0))
        self.kind, self._offset, self._base = reference.kind, reference.offset, reference.base
        self._origin = float(np.nanmin(reference.values)) if self.kind == "date" else 0.0
        self._shifts = self._shifts_of(reference)

    def convert(self, column: Times) -> Floats:
        values = column.counted_from(self._base)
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
            column = times.parse_numbers(cell, self._decimal if "," in str(moment) else ".")
        else:
            column = times.parse_one(cell, self._date_format)
        needless_zone = column.offset is not None and self._offset is None
        if column.kind != self.kind or not np.isfinite(column.values[0]) or needless_zone:
            example = {"number": "100", "clock": "08:30"}.get(self.kind)
            example = example or show_date(self._reading, self._offset)
            problem = f"{flag} must be like the file's times, such as {example}, not {moment}"
            raise InputError(problem)
        # Without a zone of its own, it is in that of the file's first row.
        ahead = (self._offset or 0) * (column.offset is None)
        return float(self.convert(column._replace(values=column.values - ahead))[0])

    def details(self) -> dict[str, Any]:
        """Return the fields of a `Log` that describe this axis."""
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
        seconds = (moments[order[-1]] - moments[order[0]]) * SECONDS[self._unit]
        if len(changes) > 3 + seconds / (60 * 86400):
            return ()
        return tuple(zip(moments[order][changes].tolist(), ahead[changes].tolist(), strict=True))
