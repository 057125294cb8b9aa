"""Parse numbers as people write them."""

import contextlib
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from macrorep.readers.cells import AMOUNT_SIGN, MISSING
from macrorep_core.data.arrays import Floats
from macrorep_core.errors import InputError

_PLAIN = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)$"
_SPACE = " \t\r\n\u00a0\u202f\ufeff\x1a"
MAX_EXACT_INTEGER = 2**53
_LONG_FRACTION = r"^\d{9,15}\.\d{8,}$"
"""More digits than a float ever prints, as in seconds since 1970 to the nanosecond."""


def is_text(column: Any) -> bool:
    return bool(pa.types.is_string(column.type))


def cleaned(column: Any) -> Any:
    """Leave numbers and times alone, and make all else trimmed text that is null if missing."""
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp, pa.types.is_duration)
    if any(test(column.type) for test in kinds):
        return column
    try:
        text = pc.utf8_trim(column.cast(pa.string()), _SPACE)
    except pa.ArrowException:
        raise InputError(f"a column of type {column.type} holds no numbers or times") from None
    missing = pc.is_in(pc.ascii_lower(text), pa.array(MISSING))
    return pc.if_else(missing, None, text) if pc.any(missing).as_py() else text


def type_if_castable(column: Any, kind: Any) -> Any:
    """Give the Arrow type back if every cell can be cast to it, and else None."""
    try:
        column.cast(kind)
    except pa.ArrowInvalid:
        return None
    return kind


def mark_in(option: str) -> str:
    """Tell the decimal mark of a number that the user gave as an option."""
    return "," if "," in option else "."


def floats(column: Any) -> Floats:
    """Convert to floats, with NaN for null. The one copy is in memory that NumPy can free."""
    chunks = getattr(column, "chunks", [column])
    parts = [c.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False) for c in chunks]
    return np.concatenate([np.empty(0), *parts])


def first_match(column: Any, pattern: str) -> str | None:
    index = pc.index(pc.match_substring_regex(column, pattern), True).as_py()
    return None if index < 0 else str(column[index].as_py())


def sample(column: Any, size: int = 200) -> Any:
    """Take cells from all along the column, without the missing ones."""
    column = column.drop_null() if column.null_count else column
    places, found, start = np.linspace(0, len(column) - 1, min(len(column), size)), [], 0
    for chunk in column.chunks:  # Taking from all at once would join them first.
        inside = places[(places >= start) & (places < start + len(chunk))]
        found.append(chunk.take((inside - start).astype(int)))
        start += len(chunk)
    return pa.chunked_array(found, column.type)


def without_signs(column: Any, title: str) -> tuple[Any, str | None]:
    """Return amounts without their sign of a currency or of per cent, and that sign."""
    signed = rf"^[-+−(]*(?P<before>{AMOUNT_SIGN})?\s*[-−(]?[\d.,'’\s]*(?P<after>{AMOUNT_SIGN})?\)?$"
    has_sign = rf"^[-+−(]*{AMOUNT_SIGN}.*\d|\d.*{AMOUNT_SIGN}\)?$"
    if not is_text(column) or not first_match(sample(column), has_sign):
        return column, None
    column = pc.replace_substring_regex(column, r"[\x{a0}\x{202f}]", " ")
    parts = pc.extract_regex(column, signed)
    cell_signs = pc.binary_join_element_wise(*(pc.struct_field(parts, end) for end in (0, 1)), "")
    found = pc.unique(cell_signs).drop_null().to_pylist()
    signs = [sign for sign in found if sign]
    if len(signs) > 1 or (signs == ["%"] and "" in found):
        other = signs[1] if len(signs) > 1 else "plain numbers"
        raise InputError(f"{title} mixes {signs[0]} and {other}, which cannot be converted")
    bare = pc.replace_substring_regex(column, rf"\s*{AMOUNT_SIGN}\s*", "")
    # Accountants put a loss in brackets, and a dash for nothing.
    bare = pc.replace_substring_regex(bare, r"^\((.*)\)$", r"-\1")
    bare = pc.replace_substring_regex(bare, "^-$", "0")
    return pc.if_else(parts.is_valid(), bare, column), next(iter(signs), None)


def is_too_precise(column: Any, decimal: str = ".") -> bool:
    """Tell whether a float would lose some of its digits, as it does of nanoseconds since 1970."""
    if pa.types.is_integer(column.type):
        return bool((pc.max(column).as_py() or 0) > MAX_EXACT_INTEGER)
    cells = _normalized(sample(column, 20), decimal).to_pylist() if is_text(column) else []
    return any(
        re.match(_LONG_FRACTION, cell) or MAX_EXACT_INTEGER < float(cell) < 2**63
        for cell in filter(None, cells)
    )


def from_base(column: Any, decimal: str = ".") -> tuple[Floats, int]:
    """Parse numbers too precise for a float as offsets from a base, and give that too."""
    rough = parse(column, decimal)
    large = (rough > np.nanmax(rough, where=rough < 2**63, initial=0) / 2) & (rough < 2**63)
    column, fraction = column.filter(large), np.zeros(1)
    try:
        whole = column.cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        exact = [*map(Decimal, _normalized(column, decimal).to_pylist())]
        whole, fraction = np.array([*map(int, exact)]), np.array([float(x % 1) for x in exact])
    base = int(whole.min())
    values = rough - base
    values[large] = (whole - base) + fraction
    return values, base


def decimal_mark(columns: Iterable[Any], delimiter: str | None, usual: str | None = None) -> str:
    """Decide the decimal mark once for all these columns, or take `usual` if no cell does."""
    columns = [c for c in columns if is_text(c)]
    if delimiter != ";" and not any(
        pc.any(pc.match_substring(c, ",")).as_py() or grouped_by_points(c) for c in columns
    ):
        return "."

    def example(pattern: str) -> str | None:
        return next(filter(None, (first_match(column, pattern) for column in columns)), None)

    def proof(mark: str, other: str) -> str | None:
        """Find a number in which `mark` cannot be a separator of thousands."""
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
    if unsure and not usual:
        raise InputError(
            f"{unsure} may hold a decimal mark or a separator of thousands: give "
            "--decimal . or --decimal ,"
        )
    return usual or "."


def grouped_by_points(column: Any) -> bool:
    """Tell whether points mark thousands, as they do where 1.200 stands beside 950."""
    return all(first_match(column[:1000], form) for form in (r"^[1-9]\d?\.\d\d0$", r"^\d{3}$"))


def parse(column: Any, decimal: str) -> Floats:
    """Parse a column, with NaN where a cell is missing or is no number."""
    if not is_text(column):
        return floats(column)
    if len(getattr(column, "chunks", ())) > 1:  # One odd cell slows only its own chunk.
        return np.concatenate([parse(chunk, decimal) for chunk in column.chunks])
    with contextlib.suppress(pa.ArrowInvalid):
        if decimal == ".":
            return floats(column)
        if not pc.any(pc.match_substring(column, ".")).as_py():
            return floats(pc.replace_substring(column, ",", "."))
    return floats(_normalized(column, decimal))


def _normalized(column: Any, decimal: str) -> Any:
    """Return each number as a program would write it, and null for anything else."""
    text = pc.replace_substring(pc.utf8_normalize(column, "NFKC"), "−", "-")
    group = "[" + ("," if decimal == "." else ".") + " '’_]"
    pattern = rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}([{decimal}]\d*)?$"
    grouped = pc.match_substring_regex(text, pattern)
    if pc.any(grouped).as_py():
        text = pc.if_else(grouped, pc.replace_substring_regex(text, group, ""), text)
    if decimal == ",":
        text = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
    for word, digit in (("true", "1"), ("false", "0")):
        text = pc.if_else(pc.equal(pc.ascii_lower(text), word), digit, text)
    return pc.if_else(pc.match_substring_regex(text, _PLAIN), text, None)
