"""Numbers as people write them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from macrorep.readers.cells import MISSING
from macrorep_core.data.arrays import Floats
from macrorep_core.errors import InputError

_PLAIN = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)$"
_SPACE = " \t\r\n\u00a0\u202f\ufeff\x1a"


def is_text(column: Any) -> bool:
    return bool(pa.types.is_string(column.type))


def cleaned(column: Any) -> Any:
    """Numbers and times as they are, and anything else as trimmed text that is null if missing."""
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp, pa.types.is_duration)
    if any(test(column.type) for test in kinds):
        return column
    try:
        text = pc.utf8_trim(column.cast(pa.string()), _SPACE)
    except pa.ArrowException:
        raise InputError(f"a column of type {column.type} holds no numbers or times") from None
    missing = pc.is_in(pc.ascii_lower(text), pa.array(MISSING))
    return pc.if_else(missing, None, text) if pc.any(missing).as_py() else text


def floats(column: Any) -> Floats:
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def first_match(column: Any, pattern: str) -> str | None:
    at = pc.index(pc.match_substring_regex(column, pattern), True).as_py()
    return None if at < 0 else str(column[at].as_py())


def decimal_mark(columns: Iterable[Any], delimiter: str | None) -> str:
    """The mark that these columns use, decided once for all of them."""
    columns = [c for c in columns if is_text(c)]
    if delimiter != ";" and not any(
        pc.any(pc.match_substring(c, ",")).as_py() or _grouped_by_points(c) for c in columns
    ):
        return "."

    def example(pattern: str) -> str | None:
        return next(filter(None, (first_match(column, pattern) for column in columns)), None)

    def proof(mark: str, other: str) -> str | None:
        """A number in which `mark` cannot be a separator of thousands."""
        odd_start = rf"(0?|\d{{4,}}|.*[{other}' ]\d{{3}})[{mark}]\d+"
        unlike_groups = rf"{odd_start}|\d+[{mark}](\d\d?|\d{{4,}}|\d+[eE][-+]?\d+)"
        return example(rf"^[-+−]?({unlike_groups}|\d{{1,3}}([{other}]\d{{3}}){{2,}})$")

    point, comma = proof(".", ","), proof(",", ".")
    if point and comma:
        raise InputError(f"it mixes decimal marks, as in {point} and {comma}: give --decimal")
    if point or comma:
        return "." if point else ","
    unsure = example(r"^[-+−]?\d{1,3}[.,]\d{3}$")
    # Where no number goes without the mark, it is not there for thousands.
    if unsure and "," in unsure and delimiter == ";" and not example(r"^[-+−]?\d+(\.\d+)?$"):
        return ","
    if unsure:
        raise InputError(
            f"{unsure} may hold a decimal mark or a separator of thousands: give "
            "--decimal . or --decimal ,"
        )
    return "."


def _grouped_by_points(column: Any) -> bool:
    """What writes 1.200 for a fraction does not write 950 without one."""
    return all(first_match(column[:1000], form) for form in (r"^[1-9]\d?\.\d\d0$", r"^\d{3}$"))


def parse(column: Any, decimal: str) -> Floats:
    """NaN where a cell is missing or is no number."""
    if not is_text(column):
        return floats(column)
    if decimal == ".":
        try:
            return floats(column)
        except pa.ArrowInvalid:
            pass
    text = pc.replace_substring(pc.utf8_normalize(column, "NFKC"), "−", "-")
    group = "[" + ("," if decimal == "." else ".") + " '’_]"
    grouped = pc.match_substring_regex(
        text, rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}([{decimal}]\d*)?$"
    )
    if pc.any(grouped).as_py():
        text = pc.if_else(grouped, pc.replace_substring_regex(text, group, ""), text)
    if decimal == ",":
        text = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
    for word, digit in (("true", "1"), ("false", "0")):
        text = pc.if_else(pc.equal(pc.ascii_lower(text), word), digit, text)
    return floats(pc.if_else(pc.match_substring_regex(text, _PLAIN), text, None))
