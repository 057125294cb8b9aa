"""Parse dates and times as people write them, into seconds since 1970."""

import contextlib
import datetime
import functools
import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from macrorep.readers.log import EPOCH
from macrorep.readers.values import numbers
from macrorep_core.data.arrays import Floats
from macrorep_core.errors import InputError

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_PARTS = (
    r"^(?:(?P<before>.*?)[ T,_]+)??(?P<hour>-?\d+):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?\s*(?P<after>.*)$"
)
_AFTER = re.compile(
    r"(?P<half>[ap])?(?(half)\.?\s?m\.?)\s*(?P<name>[a-z]{1,5})?\s*"
    r"(?:(?P<sign>[-+])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?\s*(?:[(\[].*[)\]])?\s*(?P<year>\d{4})?",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_COMPACT = (
    r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])"
    r"(?:[T ]?([01]\d|2[0-3])([0-5]\d)([0-5]\d)?)?(?:\.0)?(Z)?$"
)
_HOUR_MINUTE = re.compile(r"([01]\d|2[0-3])[0-5]\d")
_YEAR_MONTH = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])")
_ZONES = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2,
    "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6,
    "PST": -8, "PDT": -7, "JST": 9, "AEST": 10, "AEDT": 11,
}  # fmt: skip
_AS_UTC = {
    "%z": (r"^(.*)[-+]\d\d(?::?\d\d)*", r"\1+0000"),
    "%Z": (r"^(.*[^\w/+-])?[A-Za-z][\w/+-]*", r"\1UTC"),
}
"""How to replace a cell's zone, which is its last offset or its last word."""


class Times(NamedTuple):
    kind: Literal["number", "date", "clock"]
    """A clock reading is a time of day, or a length of time."""
    values: Floats
    offset: float | None = None
    """Seconds east of UTC at the first row, if the times have zones."""
    base: int = 0
    """What the values are counted from, where a float could not hold them whole."""
    zones: Floats | None = None
    """Each row's seconds east of UTC, if they differ."""

    def counted_from(self, base: int) -> Floats:
        return self.values if base == self.base else self.values + (self.base - base)


def compact_dates_as_text(column: Any) -> Any:
    """Turn numbers such as 20240131 into text, so that they are read as dates."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        with contextlib.suppress(pa.ArrowInvalid):  # They are not whole.
            if is_temporal(column[:1000].cast(pa.int64()).cast(pa.string())):
                return column.cast(pa.int64()).cast(pa.string())
    return column


def hidden_format(column: Any) -> str | None:
    """Find the pattern of times that pass for plain numbers, such as 0830 or 202401."""
    if not numbers.is_text(column):
        return None
    cells = column[:1000].drop_null().to_pylist()
    if any(cell.startswith("0") for cell in cells) and all(map(_HOUR_MINUTE.fullmatch, cells)):
        return "%H%M"
    return "%Y%m" if cells and all(map(_YEAR_MONTH.fullmatch, cells)) else None


def is_temporal(column: Any) -> bool:
    if not numbers.is_text(column):
        return bool(pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type))
    sample = numbers.sample(column)
    dated = (
        r"(?i)\d:\d\d|\d[-/]\d+[-/]\d|^\d\d?\. ?\d\d?\. ?(\d\d|\d{4})\b|^\d{4}\.\d\d\.\d\d"
        r"|\d.*[a-z]{3}.*\d|[a-z]{3}.*\d.* \d"
    )

    def share(pattern: str) -> float:
        return pc.mean(pc.match_substring_regex(sample, pattern).cast(pa.int8())).as_py() or 0

    return share(dated) > 0.5 or share(_COMPACT) > 0.75


def parse(columns: Sequence[Any], date_format: str | None) -> tuple[list[Times], str | None]:
    """Parse the columns. Also give the order of day and month, if it had to be decided."""
    if date_format and date_format not in ORDERS:
        return [_by_format(column, date_format) for column in columns], None
    direct = [_parse_typed(column) for column in columns]
    split = {n: _DateTimeParts(columns[n]) for n, times in enumerate(direct) if times is None}
    dates = {date for parts in split.values() for date in parts.dates}
    order, decided = _date_order(dates, date_format)
    found = [times or split[index].times(order) for index, times in enumerate(direct)]
    return found, order if decided else None


def parse_one(column: Any, date_format: str | None) -> Times:
    return parse([column], date_format)[0][0]


def parse_numbers(column: Any, decimal: str) -> Times:
    """Read times that are plain numbers, from a base if a float would lose some of their digits."""
    if numbers.is_too_precise(column, decimal):
        values, base = numbers.from_base(column, decimal)
        return Times("number", values, base=base)
    return Times("number", numbers.parse(column, decimal))


def plain_type(column: Any) -> Any:
    """Return an Arrow type that loses nothing, if the text is ISO 8601 with no zone or Z."""
    first = _first(column)
    if not first or not (match := re.fullmatch(r"\d{4}-\d\d-\d\d[T :.\d]*(Z?)", first)):
        return None
    return numbers.type_if_castable(column, pa.timestamp("us", "UTC" if match[1] else None))


def _first(column: Any) -> str | None:
    filled = (chunk for chunk in column.chunks if chunk.null_count < len(chunk))
    return next((chunk.drop_null()[0].as_py() for chunk in filled), None)


def _parse_typed(column: Any) -> Times | None:
    """Parse a column that has a type of time or is ISO 8601 throughout, or else give None."""
    if not numbers.is_text(column):
        return _from_arrow(column)
    if not (first := _first(column)) or not re.match(r"\d{4}-\d\d-\d\d", first):
        return None
    offset = _DateTimeParts(pa.chunked_array([[first]])).times("ymd").offset
    if (stamps := _as_timestamps(column, None if offset is None else "UTC")) is None:
        return None
    zones = None if offset is None else _written_zones(column)
    return _from_arrow(stamps)._replace(offset=offset, zones=zones)


def _from_arrow(column: Any) -> Times:
    if pa.types.is_duration(column.type):
        return Times("clock", _seconds(column))
    offset, zones = None, None
    if column.type.tz == "UTC":
        offset = 0.0
    elif column.type.tz and column.null_count < len(column):
        in_utc = column.cast(pa.timestamp(column.type.unit))
        ahead = _seconds(pc.subtract(pc.local_timestamp(column), in_utc))
        offset, zones = float(ahead[np.isfinite(ahead)][0]), _if_varied(ahead)
    base, ticks = 0, column.cast(pa.int64())
    if column.type.unit == "ns" and (ticks.fill_null(0).to_numpy() % 1000).any():
        base = pc.min(ticks).as_py() // 10**9
    return Times("date", _seconds(column, base), offset, base, zones)


def _as_timestamps(text: Any, zone: str | None) -> Any:
    for unit in ("us", "ns"):
        with contextlib.suppress(pa.ArrowInvalid):
            return text.cast(pa.timestamp(unit, zone))
    return None


def _seconds(column: Any, base: int = 0) -> Floats:
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[column.type.unit]
    seconds, start = np.empty(len(column)), 0
    for chunk in column.chunks:
        ticks = pc.subtract(chunk.cast(pa.int64()), base * per_second)
        np.divide(numbers.floats(ticks), per_second, out=seconds[start : start + len(chunk)])
        start += len(chunk)
    return seconds


def _written_zones(text: Any) -> Floats | None:
    ends = pc.utf8_slice_codeunits(text, -6).combine_chunks().dictionary_encode()
    found = (re.search(r"(Z|[-+][\d:]+)$", end) for end in ends.dictionary.to_pylist())
    zones = [_parse_suffix(end[0])[1] if end else np.nan for end in found]
    return _if_varied(_per_row(ends, zones))


def _if_varied(zones: Floats) -> Floats | None:
    return zones if np.fmax.reduce(zones) > np.fmin.reduce(zones) else None


def _by_format(column: Any, pattern: str) -> Times:
    if not numbers.is_text(column):
        if is_temporal(column):
            return _from_arrow(column)
        column = column.cast(pa.string())
    parsed = _strptime(column, pattern)
    if parsed.isna().all():  # The pattern is for another column: this may be the time of day.
        plain = _DateTimeParts(column)
        if not any(map(_NUMERIC.fullmatch, plain.dates)) or _parse_typed(column):
            return _parse_typed(column) or plain.times("dmy")
    if parsed.dt.tz is None:
        dated = re.search("%[^HIMSfp]", pattern)
        return _from_series(parsed if dated else parsed - parsed.dt.normalize())
    # pandas forgets the zones. Each is how much later its row would be, had it said UTC.
    in_utc = pc.replace_substring_regex(column, *_AS_UTC["%z" if "%z" in pattern else "%Z"])
    ahead = (_strptime(in_utc, pattern) - parsed).dt.total_seconds().fillna(0)
    zones = ahead.where(parsed.notna()).to_numpy()
    offset = float(zones[parsed.notna().argmax()]) if parsed.notna().any() else 0.0
    times = _from_series(parsed.dt.tz_localize(None))
    return times._replace(offset=offset, zones=_if_varied(zones))


def _strptime(column: Any, pattern: str) -> Any:
    import pandas as pd

    cells = pd.Series(column.to_numpy(), dtype=object)
    try:
        return pd.to_datetime(cells, format=pattern, errors="coerce", utc="%z" in pattern.lower())
    except (ValueError, re.error) as error:
        problem = f"--date-format {pattern} is no strptime pattern, nor dmy, mdy or ymd: {error}"
        raise InputError(problem) from None


def _from_series(moments: Any) -> Times:
    array = pa.array(moments.to_numpy(), mask=moments.isna().to_numpy())
    return _from_arrow(pa.chunked_array([array]))


class _DateTimeParts:
    """A column cut into date, time of day and what follows. Each distinct date is read once."""

    def __init__(self, column: Any) -> None:
        if numbers.first_match(column[:50], _COMPACT):
            column = pc.replace_substring_regex(column, _COMPACT, r"\1-\2-\3 \4:\5:\6\7")
            column = pc.replace_substring_regex(column, r" ::Z?$|:(Z?)$", r"\1")
        part = functools.partial(pc.struct_field, pc.extract_regex(column, _PARTS))

        def number(name: str) -> Floats:
            text = pc.replace_substring(part(name), ",", ".")
            return np.nan_to_num(numbers.floats(pc.if_else(pc.equal(text, ""), None, text)))

        self._hour, self._rest = number("hour"), 60 * number("minute") + number("second")
        self._date = pc.coalesce(part("before"), column).combine_chunks().dictionary_encode()
        self._after = pc.coalesce(part("after"), "").combine_chunks().dictionary_encode()
        self.dates: list[str] = self._date.dictionary.to_pylist()

    def times(self, order: str) -> Times:
        suffixes = [_parse_suffix(text) for text in self._after.dictionary.to_pylist()]
        half, zone, year = (_per_row(self._after, [row[n] for row in suffixes]) for n in range(3))
        hour = np.where(half >= 0, self._hour % 12 + 12 * half, self._hour)
        hour[np.isnan(half) | ((half >= 0) & (self._hour > 12))] = np.nan
        clock = 3600 * hour + np.copysign(self._rest, self._hour)
        lengths = _per_row(self._date, [_days_seconds(date) for date in self.dates])
        if np.isfinite(lengths).sum() > len(self._date.drop_null()) / 2:
            offset = next(map(float, zone[np.isfinite(zone)]), None)
            readings = lengths + clock - np.nan_to_num(zone)
            return Times("clock", readings, offset, zones=_if_varied(zone))
        seconds = _per_row(self._date, [_date_seconds(date, order) for date in self.dates])
        for found in np.unique(year[np.isfinite(year)]):  # As in Mon Jan 1 07:44:00 2024.
            dated = [_date_seconds(f"{date} {found:.0f}", order) for date in self.dates]
            seconds = np.where(year == found, _per_row(self._date, dated), seconds)
        seconds += np.where((clock >= 0) & (clock <= 86400), clock, np.nan)
        zones = zone[np.isfinite(seconds)]
        if np.isnan(zones).all():
            return Times("date", seconds)
        if np.isnan(zones).any():
            raise InputError("some times have a zone and some have none: write them all alike")
        return Times("date", seconds - zone, float(zones[0]), zones=_if_varied(zone))


def _per_row(encoded: Any, values: list[float]) -> Floats:
    """Return each row's value, from those of the distinct texts."""
    table = np.array([*values, np.nan], dtype=float)
    return table[encoded.indices.fill_null(len(values)).to_numpy()]  # type: ignore[no-any-return]


def _parse_suffix(text: str) -> tuple[float, float, float]:
    """Parse what follows a time: 0 for a.m., 1 for p.m. or else -1; the zone; the year."""
    match = _AFTER.fullmatch(text.strip())
    if not match or (match["name"] and match["name"].upper() not in _ZONES and not match["sign"]):
        return np.nan, np.nan, np.nan
    zone = 3600.0 * _ZONES.get((match["name"] or "").upper(), np.nan)
    if match["sign"]:
        zone = int(f"{match['sign']}60") * (60 * int(match["hours"]) + int(match["minutes"] or 0))
    return "ap".find((match["half"] or "x").lower()), zone, float(match["year"] or np.nan)


def _days_seconds(text: str) -> float:
    """Return the seconds that stand before a clock reading which has no date."""
    match = re.fullmatch(r"(?:(-?\d+) days?)?", text)
    return 86400.0 * int(match[1] or 0) if match else np.nan


def _date_seconds(text: str, order: str) -> float:
    try:
        if not (match := _NUMERIC.fullmatch(text)):
            return (_named_date(text, order == "ymd") - EPOCH).total_seconds()
        order = "ymd" if len(match[1]) > 2 else order
        year, month, day = (int(match.group(1, 3, 4)[order.index(part)]) for part in "ymd")
        century = 0 if year > 99 else 1900 if year > 68 else 2000
        return (datetime.datetime(century + year, month, day) - EPOCH).total_seconds()
    except (ValueError, OverflowError, TypeError):
        return np.nan


def _named_date(text: str, year_first: bool) -> datetime.datetime:
    """Parse a date with its month in words, and refuse one that dateutil would complete."""
    readings = {
        parser.parse(text, default=default, dayfirst=not year_first, yearfirst=year_first)
        for default in (EPOCH, datetime.datetime(1972, 3, 3))
    }
    if len(readings) > 1 or not re.search(r"[A-Za-z]{3}", text):
        raise ValueError(text)
    return readings.pop()


def _date_order(dates: set[str], given: str | None) -> tuple[str, bool]:
    matches = filter(None, map(_NUMERIC.fullmatch, dates))
    ambiguous = sorted(match[0] for match in matches if len(match[1]) <= 2)
    if given or not ambiguous:
        return given or "dmy", bool(ambiguous)
    # A year of two digits may come first, if that field varies less than the last.
    fields = [re.split(r"\D+", date.strip(".")) for date in ambiguous]
    first, last = {parts[0] for parts in fields}, {parts[-1] for parts in fields}
    year_first = max(map(len, last)) <= 2 and len(first) < len(last)
    orders = ["dmy", "mdy"] + ["ymd"] * year_first
    readings = {order: [_date_seconds(date, order) for date in ambiguous] for order in orders}
    valid = {order: np.isfinite(readings[order]) for order in orders}
    readable = np.any([*valid.values()], axis=0).sum()
    if not (fitting := [order for order in orders if valid[order].sum() == readable]):
        day = ambiguous[int(np.argmax(valid["dmy"] & ~valid["mdy"]))]
        month = ambiguous[int(np.argmax(valid["mdy"] & ~valid["dmy"]))]
        raise InputError(f"it has both the day first, as in {day}, and the month, as in {month}")
    # No country writes the month first with dots.
    if "dmy" in fitting and "ymd" not in fitting and all("." in date for date in ambiguous):
        return "dmy", True
    chosen = readings[fitting[0]]
    if not all(np.array_equal(chosen, readings[order], equal_nan=True) for order in fitting):
        choices = " or ".join(f"--date-format {order}" for order in fitting)
        raise InputError(
            f"no date shows whether the day or the month comes first, as in {ambiguous[-1]}: "
            f"give {choices}"
        )
    return fitting[0], True
