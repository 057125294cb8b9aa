"""Columns whose cells are names: of runs, groups, cases and events."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from macrorep.readers import roles
from macrorep.readers.cells import Mask, is_missing, is_number_or_time, to_mask
from macrorep.readers.context import ReadContext
from macrorep.readers.messages import ReaderMessages
from macrorep.readers.roles import Roles
from macrorep.readers.table import Header
from macrorep.readers.values import numbers, totals
from macrorep_core.data.arrays import Integers
from macrorep_core.errors import InputError

Codes = NDArray[np.signedinteger[Any]]

MAX_PARTS = 100_000
"""A file may have at most this many runs, or groups."""

WHOLE_FLOAT = r"^(-?\d+)[.,]0$"
"""pandas writes 3 as 3.0 where a cell is empty, and it is still the same name."""

_NOUNS = {"run": "run number", "by": "group", "case": "case", "event": "event"}
_MAX_STACKING_COLUMNS = 6
_TIME = re.compile(r"(?i)time|step|tick|date|day|week|month|year|hour|period")
_OVERALL = re.compile(r"(?i)all|overall|summary")


class LabelColumn(NamedTuple):
    codes: Codes
    """Each row's place in `names`, or -1."""
    names: Any
    """The names are an Arrow array."""
    in_file: int = 0
    """How many of the names are in use, also in rows that are not kept."""


def as_text(column: Any) -> Any:
    try:
        text = pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
    except pa.ArrowException:
        raise InputError(f"a column of type {column.type} holds no names") from None
    is_float = pa.types.is_floating(column.type)
    return pc.if_else(column.is_null(nan_is_null=True), "", text) if is_float else text


def read(
    columns: list[Any], role: str, title: str, keep: Mask, rows: Integers, messages: ReaderMessages
) -> LabelColumn:
    """Encode the joined columns as labels, and warn of rows to `keep` that have none."""
    texts = [as_text(column) for column in columns]
    if role in ("run", "case"):  # Where `none` is no name, as it may be of a policy.
        texts = [numbers.cleaned(text).fill_null("") for text in texts]
    text = texts[0] if len(texts) == 1 else pc.binary_join_element_wise(*texts, "+")
    if not pc.all(pc.string_is_ascii(text)).as_py():  # An accent can be written in two ways.
        text = pc.utf8_normalize(text, "NFC")
    codes, names, _ = _encoded(text)
    if role in ("run", "by"):
        if np.count_nonzero(np.bincount(codes[keep])) > MAX_PARTS:
            raise InputError(f"{title} has more values than the limit of {MAX_PARTS:,}")
        places, bare, _ = _encoded(pc.replace_substring_regex(names, WHOLE_FLOAT, r"\1"))
        firsts = np.unique(places, return_index=True)[1]
        codes, names = places[codes], bare if role == "run" else names.take(firsts)
    unnamed = to_mask(pc.match_substring_regex(names, r"^\+*$"))
    if role == "run":
        unnamed = unnamed | _summaries(names.to_pylist(), np.bincount(codes, minlength=len(names)))
    if unnamed.any():
        codes = np.where(unnamed[codes], -1, codes)
        if not (keep & (codes >= 0)).any():
            raise InputError(f"no row has a {_NOUNS[role]} in {title}")
        what = f"with no {_NOUNS[role]} in {title} not used"
        messages.warn_of("missing_label", rows[keep & (codes < 0)], what)
    return LabelColumn(codes, names, len(names) - int(unnamed.sum()))


def normalize_name(name: str) -> str:
    return re.sub(WHOLE_FLOAT, r"\1", name)


def joined(*codes: Codes) -> Codes:
    """Return a code for each combination, which may be large."""
    total = np.zeros(len(codes[0]), np.int64)
    for column in codes:
        total = total * (int(column.max(initial=0)) + 1) + column
    return total


def stacking_columns(header: Header, assigned: Roles) -> list[int]:
    """Find the columns by which rows may belong to different runs or, beside `run`, scenarios."""
    taken = set().union(*assigned.columns.values(), *assigned.labels.values())
    free = {index: name for index, name in enumerate(header.names) if index not in taken}
    if "run" in assigned.labels:
        named = [index for index, name in free.items() if roles.names_scenarios(name)]
        opening = {n: header.cells(n)[:2] for n, name in free.items() if not _TIME.search(name)}
        steady = [n for n, cells in opening.items() if len(cells) == 2 and cells[0] == cells[1]]
        return list(dict.fromkeys(named + steady[:_MAX_STACKING_COLUMNS]))
    ranks = [(roles.rank_as_run(name), index) for index, name in free.items()]
    return [index for _, index in sorted(pair for pair in ranks if pair[0] is not None)]


def check_stacking(
    columns: Mapping[int, Any], found: Mapping[str, LabelColumn], keep: Mask, context: ReadContext
) -> None:
    header, _, _, messages = context
    for index, column in columns.items():
        name = header.names[index]
        distinct = _count_blocks(column, keep, found) if "run" in found else 0
        if not distinct and ("run" not in found or roles.names_scenarios(name)):
            distinct = varies(column, keep, found)
        counts_steps = "iteration" in name.lower() and distinct == keep.sum()
        if not distinct or counts_steps:
            continue
        name = f"'{name}'" if re.search(r"[^\w.-]", name) else name
        what, flag = ("scenarios", "by") if "run" in found else ("stacked replications", "run")
        messages.warn(
            "stacked_parts",
            f"{header.title(index)} has {distinct:,} values: if these are {what}, give --{flag} "
            f"{name}, or choose one with --where {name}=VALUE",
            values=distinct,
        )
        return


def varies(column: Any, keep: Mask, found: Mapping[str, LabelColumn]) -> int:
    """Count the column's values in the rows to keep, or give 0 if no run or group has two."""
    codes, names, _ = _encoded(as_text(column))
    filled = keep & to_mask(numbers.cleaned(names).is_valid())[codes]
    distinct = int(np.count_nonzero(np.bincount(codes[filled])))
    parts = [found[role].codes[filled] for role in ("by", "run") if role in found]
    if distinct > 1 and parts:
        within = len(np.unique(joined(*parts, codes[filled]))) > len(np.unique(joined(*parts)))
        return distinct * within
    return distinct * (distinct > 1)


def _count_blocks(column: Any, keep: Mask, found: Mapping[str, LabelColumn]) -> int:
    """Count the column's values if it was a loop's parameter, and else give 0.

    Each value of such a parameter has one stretch of rows, and all have as many runs.
    """
    codes, runs = _encoded(as_text(column)).codes[keep], found["run"].codes[keep]
    if "by" in found and len(runs):  # The first group stands for all.
        first = found["by"].codes[keep] == found["by"].codes[keep][0]
        codes, runs = codes[first], runs[first]
    edges = np.flatnonzero(np.diff(codes)) + 1
    if not len(edges) or len(edges) + 1 != len(np.unique(codes)):
        return 0
    sizes = {len(np.unique(part)) for part in np.split(runs, edges)}
    return (len(edges) + 1) * (len(sizes) == 1 and sizes.pop() > 2)


def _encoded(text: Any) -> LabelColumn:
    chunks = pa.chunked_array(text if isinstance(text, pa.ChunkedArray) else [text])
    encoded = chunks.dictionary_encode().combine_chunks()
    return LabelColumn(encoded.indices.to_numpy(), encoded.dictionary)


def _summaries(names: list[str], rows: Integers) -> Mask:
    """Find the labels such as `mean` or `95% CI` among those of numbered runs."""
    words = np.array([not is_number_or_time(name) and not is_missing(name) for name in names])
    known = np.array([bool(totals.SUMMARY.fullmatch(n) or _OVERALL.fullmatch(n)) for n in names])
    numbered = int((~words).sum()) > max(int((words & ~known).sum()), 1)
    # Each scenario may have its own summary rows, as it has one for each run.
    few = rows <= np.median(rows[~words]) if numbered else rows == 1
    found: Mask = (known & (not known.all())) | (words & few & numbered)
    return found
