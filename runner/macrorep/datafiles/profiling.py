"""Answer `macrorep profile`: a record by time of day, of the week, or of any period."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from macrorep.datafiles import cycles, figures, window
from macrorep.datafiles.answer import Answer, NamedLog, record_warnings, with_unit
from macrorep.datafiles.cycles import Cycle
from macrorep.readers import Log
from macrorep.support.console import aligned
from macrorep_core.analysis.time_series import batching, folding
from macrorep_core.data.arrays import Floats
from macrorep_core.data.paths import Trajectory
from macrorep_core.errors import CodedWarning, InputError

_BINS = 24
_STATISTICS = ("mean", "q50", "q95")

_Rows = list[dict[str, Any]]


def profile(named: NamedLog, *, period: float | str | None, bins: int | None) -> Answer:
    log = named.log
    if period is None and not cycles.calendar(log):
        raise InputError(
            "there are no dates to take a day from: give the length of one cycle, "
            f"in {cycles.axis_unit(log)}, with --period"
        )
    cycle = cycles.cycle_of(period or "day", log)
    fold = cycles.fold_of(log, cycle.length, bins or _usual_bins(cycle, log))
    start, end = cycles.extent_of(log)
    cycle_count = (end - start) / cycle.length
    batching.cycles_in(end - start, cycle.length)
    if isinstance(log.data, Trajectory):
        pieces = folding.pieces(log.data, fold)
        covered, arrived = pieces.totals(fold.bins), _arrivals_per_bin(log, log.data, fold)
    else:
        times = cycles.positions_of(log)
        pieces = folding.BinnedValues(fold.bin_of(times), log.data, np.ones(len(times)))
        arrived = pieces.totals(fold.bins)
        # A value counts for all of its bin, even if the record ends with it.
        first, last = np.floor(fold.place(times[[0, -1]])) + np.array([0, 1])
        covered = folding.coverage(first, last, folding.Fold(fold.bins, fold.bins))
    timed = isinstance(log.data, Trajectory)
    rows: _Rows = [
        {
            "start": index * cycle.length / fold.bins,
            "label": cycles.label_of(index / fold.bins, cycle, log),
            **{key: None if row is None else row[n].item() for n, key in enumerate(_STATISTICS)},
            "arrivals": float(arrived[index] / covered[index]) if covered[index] else None,
            "cycles": float(covered[index]),
        }
        for index, row in enumerate(pieces.summaries(fold.bins, (0.5, 0.95), timed=timed))
    ]
    if all(row["mean"] is None for row in rows):
        raise InputError(f"the record is too short to show in a period of {cycle.length:g}")
    unit = cycles.axis_unit(log)
    facts = {"period": cycle.length, "unit": log.time_unit, "cycles": cycle_count, "bins": rows}
    facts["varies"] = varies = cycles.mean_varies(log, cycle.length, fold.bins)
    width = with_unit(cycle.length / fold.bins, unit)
    title = f"{cycle_count:,.1f} {f'{cycle.name}s' if cycle.name else 'cycles'}, in bins of {width}"
    lines = _lines(rows, title, log, varies)
    warnings = list(_warnings(named, rows, cycle, cycle_count))
    return Answer(facts, lines, warnings, lambda: figures.profile(named, rows, cycle, title))


def _usual_bins(cycle: Cycle, log: Log) -> int:
    """Choose hourly bins for a day or a week, or a bin for each value of a sparser series."""
    usual = cycles.CALENDAR[cycle.name] // 3600 if cycle.name else _BINS
    if isinstance(log.data, Trajectory):
        return usual
    times = cycles.times_of(log)
    gaps = np.ones(1) if times is None else np.diff(np.unique(times))
    each = cycle.length / float(gaps.min())
    return max(round(each), 1) if each < 2 * usual else usual


def _arrivals_per_bin(log: Log, path: Trajectory, fold: folding.Fold) -> Floats:
    """Count the arrivals in each bin. Counts show only their net rises."""
    if log.arrivals is None:
        times, sizes = path.times[1:], np.maximum(np.diff(path.values), 0)
    else:
        times, sizes = log.arrivals, np.ones(len(log.arrivals))
    inside = (times >= path.start) & (times < path.end)
    return np.bincount(fold.bin_of(times[inside]), sizes[inside], fold.bins).astype(np.float64)


def _lines(rows: _Rows, title: str, log: Log, varies: bool) -> list[str]:
    top = max((row for row in rows if row["mean"] is not None), key=lambda row: row["mean"])
    counted = figures.COUNTED[log.kind]
    what = "The values" if log.kind == "series" else "The number present"
    meaning = "the upward jumps in a bin" if log.kind == "counts" else "the number in a bin"
    header = ["from", counted, "mean", "median", "95th percentile"]
    table = [header] + [
        [row["label"], *(_format_number(row[key]) for key in ("arrivals", *_STATISTICS))]
        for row in rows
    ]
    verdict = (
        "varies over the cycle, and in this record"
        if varies
        else "does not clearly vary over the cycle, so it may be by chance that it"
    )
    return [
        f"{what} over {title}.",
        f"The mean {verdict} is highest from {top['label']}: {_format_number(top['mean'])}, with "
        f"a 95th percentile of {_format_number(top['q95'])}.",
        "",
        *aligned(table),
        "",
        f"`{counted}` is {meaning}, averaged over the cycles."
        + " The other columns are weighted by time." * (log.kind != "series"),
    ]


def _format_number(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def _warnings(named: NamedLog, rows: _Rows, cycle: Cycle, cycle_count: float) -> Iterator[str]:
    yield from record_warnings([named], cycles=False)
    yield from window.drain_warnings(named.log)
    if empty := sum(row["mean"] is None for row in rows):
        text = f"nothing was recorded in {empty} of the {len(rows)} bins"
        yield CodedWarning("empty_bins", text, empty=empty, bins=len(rows))
    if cycle_count < batching.MIN_CYCLES - 1:
        text = f"the record covers only {cycle_count:.2g} cycles, so much of this may be chance"
        yield CodedWarning("profile_of_few_cycles", text, cycles=cycle_count)
    if cycle.name == "day" and "week" in [other.name for other in cycles.followed(named.log)]:
        text = "the days of the week differ, and are mixed here: --period week parts them"
        yield CodedWarning("weekdays_mixed", text)
