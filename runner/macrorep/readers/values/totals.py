"""Find the rows that sum up the others, by their label or by their arithmetic."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow.compute as pc

from macrorep.readers.cells import Mask, to_mask
from macrorep_core.data.arrays import Floats

SUMMARY = re.compile(
    r"((grand |sub ?)?totals?|sum(me)?|gesamt|mean|average|avg|median|(min|max)(imum)?|count"
    r"|sd|std?\.? ?(dev)?|standard deviation)( \D*|\W*| \(.*\))",
    re.IGNORECASE,
)

_TOTAL = r"(?i)(^|\s|sub-?)totals?\W*$"
_PERSON_NAME = re.compile(r"(?i)(min|max|count) [^\W\d]")
_MAX_SUMMARY_ROWS = 8
"""The most rows of totals and the like that are looked for below a table."""
_ROUNDING = 1e-3
"""A total is often taken before its terms are rounded."""


def labelled(labels: Any, footer: list[str]) -> Mask:
    """Find totals by the first column anywhere, and other summaries by their label at the foot."""
    found = np.concatenate([np.zeros(0, bool), *map(_totals_in, labels.chunks)])
    if found.sum() >= len(found) / 2:
        found[:] = False
    elif found.any():
        # `North total` is a total where other rows say `North`, and else a name like any other.
        groups = pc.replace_substring_regex(labels.filter(found), _TOTAL, "")
        groups = pc.utf8_trim_whitespace(groups)
        bare = pc.match_substring_regex(groups, r"(?i)^(grand|sub|\PL*)$")
        found[found.copy()] = to_mask(pc.or_(bare, pc.is_in(groups, pc.unique(labels))))
    summary = [bool(SUMMARY.fullmatch(label.strip())) for label in footer]
    # Max Planck is no summary, as the rows after him show.
    for index in range(max(len(footer) - _MAX_SUMMARY_ROWS, 0), len(footer) - 1):
        summary[index] &= not _PERSON_NAME.match(footer[index]) or all(summary[index + 1 :])
    depth = min(_MAX_SUMMARY_ROWS, (len(footer) + 1) // 2)
    if depth and not any(summary[:-depth]):  # Or else such labels are part of the data.
        found[-depth:] |= summary[-depth:]
    return found


def summed(columns: Iterable[Floats], usable: Mask) -> tuple[Mask, Mask]:
    """Find the rows that hold a column's sum, and those that may do so by chance."""
    sure, unsure = np.zeros((2, len(usable)), bool)
    for column in columns:
        filled = usable & np.isfinite(column)
        values = column if filled.all() else column[filled]
        for step, depth in ((1, _MAX_SUMMARY_ROWS), (-1, 1)):
            size, certain = _trailing_sum(values[::step], depth)
            if size:
                (sure if certain else unsure)[np.flatnonzero(filled)[::step][-size:]] = True
    return sure, unsure & ~sure


def _totals_in(chunk: Any) -> Mask:
    if chunk.null_count == len(chunk) or b"total" not in bytes(chunk.buffers()[2]).lower():
        return np.zeros(len(chunk), bool)
    return to_mask(pc.match_substring_regex(chunk, _TOTAL))


def _trailing_sum(values: Floats, depth: int) -> tuple[int, bool]:
    """Count the last values that hold the sum of all before, perhaps beside a mean or the like.

    Also tell whether that is certain: among few values, or with a small sum, it may be chance.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        head = values[:-depth].sum()
        for size in range(1, min(depth, len(values) - 3) + 1):
            body, footer = values[:-size], values[-size:]
            total = head + values[-depth:-size].sum()
            error = np.abs(footer - total).min()
            if not error <= _ROUNDING * abs(total) < np.inf:
                continue
            largest, terms = np.abs(body).max(), np.count_nonzero(body)
            if terms >= 8 and abs(total) > 3 * largest:
                return size, True
            if size == 1 and terms >= 3 and abs(total) > largest and error <= 1e-9 * abs(total):
                return size, False
    return 0, False
