"""Rows that sum up the others, known by their label or by their arithmetic."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from macrorep.readers.cells import FOOT
from macrorep_core.data.arrays import Floats

Flags = NDArray[np.bool_]

_LABEL = r"(?i)(^|\s|sub-?)totals?\W*$"
_ROUNDING = 1e-3
"""A total is often taken before its terms are rounded."""


def find(labels: Any, columns: Iterable[Floats]) -> tuple[Flags, Flags]:
    """The rows that are totals, and those that may be. `labels` is the table's first column."""
    sure, unsure = np.zeros((2, len(labels)), bool)
    if pa.types.is_string(labels.type) or pa.types.is_large_string(labels.type):
        sure |= _labelled(labels)
    usable = ~sure
    for column in columns:
        filled = np.flatnonzero(usable & np.isfinite(column))
        for rows, depth in ((filled, FOOT), (filled[::-1], 1)):
            size, certain = _foot(column[rows], depth)
            (sure if certain else unsure)[rows[len(rows) - size :]] = True
    return sure, unsure & ~sure


def _labelled(labels: Any) -> Flags:
    """`North total` is a total where other rows say `North`, and else a name like any other."""
    named: Flags = pc.match_substring_regex(labels, _LABEL).fill_null(False).to_numpy()
    if not 0 < named.sum() < len(named) / 2:
        return np.zeros(len(named), bool)
    groups = pc.utf8_trim_whitespace(pc.replace_substring_regex(labels.filter(named), _LABEL, ""))
    bare = pc.match_substring_regex(groups, "(?i)^(grand|sub)?$")
    found = named.copy()
    found[named] = pc.or_(bare, pc.is_in(groups, pc.unique(labels))).to_numpy()
    return found


def _foot(values: Floats, depth: int) -> tuple[int, bool]:
    """How many last values hold the sum of all before them, perhaps beside a mean or the like.

    Among few values, or with a small sum, that may be chance.
    """
    values = values / (np.abs(values).max(initial=0) or 1)
    for size in range(1, min(depth, len(values) - 3) + 1):
        body, foot = values[:-size], values[-size:]
        total, largest, terms = body.sum(), np.abs(body).max(), np.count_nonzero(body)
        error = np.abs(foot - total).min()
        if terms >= 8 and abs(total) > 3 * largest and error <= _ROUNDING * abs(total):
            return size, True
        if size == 1 and terms >= 3 and abs(total) > largest and error <= 1e-9:
            return size, False
    return 0, False
