"""Parse lengths of time as people and programs write them, into seconds."""

import re
from typing import Any, NamedTuple

import numpy as np

from macrorep.readers import roles
from macrorep.readers.cells import Mask
from macrorep.readers.log import SECONDS
from macrorep.readers.values import numbers
from macrorep_core.data.arrays import Floats

_UNITS = {word: SECONDS[unit] for unit in SECONDS for word in roles.spellings(unit)} | {
    "m": 60, "w": 7 * 86400, "week": 7 * 86400, "weeks": 7 * 86400,
}  # fmt: skip
_CLOCK = re.compile(
    r"(?P<minus>-)?(?:(?P<days>\d+)(?P<link>[-.]|\s*d(?:ays?)?,?\s*\+?|:(?=\d+:\d+:)))?"
    r"(?P<first>\d+):(?P<second>[0-5]\d)(?::(?P<third>[0-6]\d))?(?P<fraction>[.,]\d+)?"
)
_TERM = re.compile(r"(\d+(?:\.\d+|,\d\d?)?)\s*([a-zµμ]+)\.?[\s,]*(?:and )?")
_ISO = re.compile(r"p(?:0y)?(?:0m)?([\d.,wd]*)(?:t([\d.,hms]+))?")


class Durations(NamedTuple):
    seconds: Floats
    """It is NaN where a cell is no length. Cells such as 4:30 are read as hours and minutes."""
    short: Mask
    """The cells such as 4:30."""
    longer: list[str]
    """The distinct cells such as 1:02:11 and 4:30.5, which show seconds."""


def are_durations(column: Any, *, expected: bool) -> bool:
    """Tell whether a column holds durations. Unless they are `expected`, 4:30 is a time."""
    cells = numbers.sample(column).to_pylist() if numbers.is_text(column) else []
    lengths = [cell for cell in cells if np.isfinite(_seconds(cell)[0]) and cell != "0"]
    return 2 * len(lengths) > len(cells) - cells.count("0") and (
        expected or any(re.search(r"(?i)[a-z]|^\d+-", cell) for cell in lengths)
    )


def read(column: Any) -> Durations:
    encoded = column.combine_chunks().dictionary_encode()
    cells = encoded.dictionary.to_pylist()
    seconds, parts = np.array([*map(_seconds, cells), (np.nan, 0)]).T
    codes = encoded.indices.fill_null(len(cells)).to_numpy()
    longer = [cells[index] for index in np.flatnonzero(parts == 3)]
    return Durations(seconds[codes], (parts == 2)[codes], longer)


def _seconds(cell: str) -> tuple[float, int]:
    """Return a cell's seconds, and 2 if it is like 4:30, 3 if like 1:02:11, or else 0."""
    text = cell.lower()
    if match := _CLOCK.fullmatch(text):
        return _clock_seconds(match)
    sign, text = (-1, text[1:]) if text.startswith("-") else (1, text)
    if iso := _ISO.fullmatch(text):
        text = iso[1] + (iso[2] or "")
    # The French write 1h30, and R's lubridate 5400s (~1.5 hours).
    text = re.sub(r"^(\d+) ?h ?([0-5]\d)$", r"\1h\2m", text.partition(" (~")[0])
    terms = _TERM.findall(text)
    if text != "0" and (not terms or _TERM.sub("", text)):
        return np.nan, 0
    return sign * sum(float(n.replace(",", ".")) * _UNITS.get(unit, np.nan) for n, unit in terms), 0


def _clock_seconds(match: re.Match[str]) -> tuple[float, int]:
    parts = [int(part) for part in match.group("first", "second", "third") if part]
    if len(parts) == 2:
        parts = [0, *parts] if match["fraction"] else [*parts, 0]
    fraction = float("0." + (match["fraction"] or ".0")[1:])
    clock, days = 3600 * parts[0] + 60 * parts[1] + parts[2] + fraction, int(match["days"] or 0)
    total = clock + 86400 * days
    if match["minus"]:  # Python and pandas write an hour less than nothing as -1 day, 23:00:00.
        total = clock - 86400 * days if "d" in (match["link"] or "") else -total
    return total, 3 if match["third"] or match["fraction"] else 0 if match["days"] else 2
