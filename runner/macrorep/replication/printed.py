"""The measures that a program prints last: a JSON object, or a CSV header and row."""

import contextlib
import csv
import json
import re
from typing import Any

import numpy as np

from macrorep.support.text import printable, shorten
from macrorep_core.errors import InputError

_WORDS = {"": None, "na": None, "null": None, "none": None, "true": True, "false": False}
_NOT_A_NUMBER = re.compile(r"(?<=[:,\[])\s*-?(?:nan|NA)(?=\s*[,}\]])")
"""This matches NaN as C and R print it."""
_UNUSUAL_NUMBER = re.compile(r"[-+]?(\d[\d.]*,[\d.,]*\d([eE][-+]?\d+)?|\d*\.\d*[dD][-+]\d+)")
"""This matches a number with a comma or Fortran's exponent, which must not pass for a label."""
_MAX_STARTS = 1000


def measures_in(text: str) -> dict[str, Any]:
    text = text.rstrip()
    found = _object(text) if text.endswith("}") else _header_and_row(text)
    if found is None:
        end = printable(shorten(" | ".join(text[-300:].splitlines()[-2:]), 300))
        raise InputError(
            "standard output must end with a JSON object, or with a CSV header and one row "
            "(for a longer table, use `read`)\n" + (f"It ends: {end}" if end else "It is empty.")
        )
    return {name: _value(item) for name, item in found.items()}


def _object(text: str) -> dict[str, Any] | None:
    """Parse the final JSON object, which begins at the first brace of one of the last lines."""
    start = len(text)
    for _ in range(_MAX_STARTS):
        if (start := text.rfind("{", 0, start)) < 0:
            break
        start = text.index("{", text.rfind("\n", 0, start) + 1)
        with contextlib.suppress(ValueError, RecursionError):
            return dict(json.loads(_NOT_A_NUMBER.sub("null", text[start:])))
    return None


def _header_and_row(text: str) -> dict[str, str] | None:
    rest, _, row = text.rpartition("\n")
    lines = [rest.rstrip().rpartition("\n")[2], row]
    delimiter = next((mark for mark in "\t;" if mark in lines[0]), ",")
    try:
        names, cells = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    except (csv.Error, ValueError):
        return None
    if delimiter == ";":
        names, cells = (list(map(_with_point, line)) for line in (names, cells))
    if delimiter == "\t":  # Empty cells at the end went with the white space.
        cells += [""] * (len(names) - len(cells))
    # R puts the row's name first, under an empty header.
    found = {name.strip(): cell for name, cell in zip(names, cells, strict=False) if name.strip()}
    is_valid = (
        len(names) == len(cells)
        and len(found) == sum(bool(name.strip()) for name in names)
        and not any(isinstance(_value(name), float) for name in found)
    )
    for name, cell in found.items() if is_valid else ():
        if _UNUSUAL_NUMBER.fullmatch(cell.strip()):
            raise InputError(
                f"`{printable(name)}` is printed as {shorten(cell.strip(), 40)}: "
                "print numbers as 1234.5 or 1.2345e3"
            )
    has_number = not all(isinstance(_value(cell), str) for cell in found.values())
    return found if is_valid and has_number else None


def _with_point(cell: str) -> str:
    """Replace a decimal comma with a point."""
    return cell if "." in cell or cell.count(",") > 1 else cell.replace(",", ".")


def _value(item: Any) -> Any:
    """Convert to a number, a series, or None if missing. Anything else stays as it is."""
    if isinstance(item, str):
        with contextlib.suppress(ValueError):
            return float(item)
        return _WORDS.get(item.strip().lower(), item)
    if isinstance(item, list):
        values = list(map(_value, item))
        # R writes each number as a list, also a missing one.
        if len(values) == 1 and values[0] is None:
            return None
        if all(value is None or isinstance(value, int | float) for value in values):
            return np.array(values, dtype=float)
    return item
