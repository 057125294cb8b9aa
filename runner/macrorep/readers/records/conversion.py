"""Convert rows to a trajectory or a series, with a warning for whatever is odd."""

from typing import NamedTuple

import numpy as np

from macrorep.readers.cells import Mask, release_memory
from macrorep.readers.messages import ReaderMessages, list_rows
from macrorep.readers.values.labels import Codes
from macrorep_core.data.arrays import Floats, Integers, read_only
from macrorep_core.data.paths import Output, Trajectory, _window
from macrorep_core.errors import InputError

_LARGE = 10**6

Bounds = tuple[float, float]
Window = tuple[float | None, float | None]
"""The start and the end that the user gave, if any."""


class LogRecords(NamedTuple):
    """Arrivals and departures, times and counts, or an order and values."""

    times: Floats
    values: Floats
    rows: Integers
    labels: dict[str, Codes]
    last_seen: Floats | None = None
    """For stays from events, this is the time of each case's last event."""

    def take(self, chosen: Mask | Integers | slice) -> "LogRecords":
        labels = {role: codes[chosen] for role, codes in self.labels.items()}
        seen = None if self.last_seen is None else self.last_seen[chosen]
        return LogRecords(self.times[chosen], self.values[chosen], self.rows[chosen], labels, seen)

    def only(self, good: Mask, code: str, what: str, messages: ReaderMessages) -> "LogRecords":
        if good.all():
            return self
        messages.warn_of(code, self.rows[~good], f"{what} not used")
        if not good.any():
            raise InputError("no row can be used")
        return self.take(good)

    def in_order(self) -> "LogRecords":
        return self if _is_sorted(self.times) else self.take(np.argsort(self.times, kind="stable"))


class ConvertedData(NamedTuple):
    data: Output
    rows: int
    start: float
    end: float
    arrivals: Floats | None = None
    stays: Floats | None = None
    times: Floats | None = None


def usable_stays(records: LogRecords, messages: ReaderMessages) -> LogRecords:
    records = records.only(np.isfinite(records.times), "no_arrival", "with no arrival", messages)
    negative = records.values < records.times
    records = records.only(~negative, "negative_stay", "with a negative stay", messages)
    if not (departed := np.isfinite(records.values)).all():
        text = f"no departure, so still there: {list_rows(records.rows[~departed])}"
        messages.warn_or_note("few_departures", text, doubtful=departed.mean() <= 0.5)
    return records


def usable_counts(records: LogRecords, messages: ReaderMessages) -> LogRecords:
    filled = np.isfinite(records.times) & np.isfinite(records.values)
    records = records.only(filled, "no_count", "with no time or no count", messages)
    messages.warn_of("negative_count", records.rows[records.values < 0], "with a negative count")
    return records


def usable_values(records: LogRecords, messages: ReaderMessages) -> LogRecords:
    finite = np.isfinite(records.values)
    records = records.only(finite, "no_value", "with a missing or infinite value", messages)
    timed = np.isfinite(records.times)
    return records.only(timed, "no_order", "with nothing to order by", messages)


def window_of(records: LogRecords, window: Window, messages: ReaderMessages) -> Bounds:
    """Find the window of some stays: by default, from the first arrival to the last event."""
    departed = np.isfinite(records.values)
    last = records.values.max(initial=records.times.max(), where=departed)
    if records.last_seen is not None:
        last = records.last_seen.max(initial=last, where=~departed)
    first, last = float(records.times.min()), float(last)
    start, end = first if window[0] is None else window[0], last if window[1] is None else window[1]
    if window != (None, None):
        _check_window((start, end), first, last, messages)
    return start, end


def stays(records: LogRecords, window: Bounds, messages: ReaderMessages) -> ConvertedData:
    """Build the number present. This sorts the records' columns in place, to save memory."""
    _check_stacking(records, messages)
    arrivals, departures, rows, *_ = records
    if not (departed := np.isfinite(departures)).all() and departed.mean() > 0.5:
        longest = (departures - arrivals).max(initial=0, where=departed)
        last = departures.max(initial=-np.inf, where=departed)
        what = "still there after over 3 times the longest stay, whose departure may be lost"
        messages.warn_of("lost_departure", rows[~departed & (last - arrivals > 3 * longest)], what)
    lengths = _lengths(records)
    if not _is_dense(arrivals, window):
        # Departures thin out after the last arrival, which is odd only if a stay is far too long.
        ended = lengths[~np.isnan(lengths)]
        usual = len(ended) and ended.max() <= 10 * np.quantile(ended, 0.9)
        departed &= departures <= arrivals.max() if usual else True
        times = np.append(arrivals, departures[departed])
        _check_gaps(times, np.append(rows, rows[departed]), window, messages)
        del times
    del departed
    for column in (arrivals, departures):
        if not _is_sorted(column):
            column.sort()
    if len(arrivals) > _LARGE:
        release_memory()
    departures = departures[: departures.searchsorted(np.inf)]
    path = Trajectory._from_sorted_events(arrivals, departures, *_window(*window))
    return ConvertedData(path, len(rows), *window, read_only(arrivals), lengths)


def lengths_of_stays(
    records: LogRecords, window: Bounds, messages: ReaderMessages
) -> ConvertedData:
    """Build the series of the stays that begin in the window and have ended."""
    _check_stacking(records, messages)
    begun = (records.times >= window[0]) & (records.times <= window[1])
    if not (used := begun & np.isfinite(records.values)).any():
        raise InputError("no stay that begins in the window has ended")
    records = records if used.all() else records.take(used)
    lengths = _lengths(records)
    return ConvertedData(lengths, len(lengths), *window, read_only(np.sort(records.times)), lengths)


def counts(records: LogRecords, window: Window, messages: ReaderMessages) -> ConvertedData:
    times, _, rows, *_ = records
    _check_stacking(records, messages)
    check_extremes(records, messages)
    ordered = records.in_order()
    tied = ordered.times[1:] == ordered.times[:-1]
    if tied.sum() > 0.4 * len(tied):
        ties = np.diff(np.flatnonzero(np.concatenate([[True], ~tied, [True]])))
        if len(ties) > 1 and (usual := int(np.median(ties))) > 1 and np.mean(ties == usual) > 0.8:
            messages.warn(
                "repeated_times",
                f"most times have {usual} rows, of which only the last counts: if these are "
                "several places or runs, give --by or --run, or choose one with --where",
                rows=usual,
            )
    if ordered is not records and tied.any():
        text = "the rows are out of order and some times are tied"
        messages.warn("unordered_ties", f"{text}: the last such row in the file wins")
    (start, end), first, last = window, ordered.times[0], ordered.times[-1]
    if start is not None and start < first:
        text = "no count is known before the first row, so the window starts there"
        messages.warn("window_before_counts", text)
        start = None
    if len(times) > _LARGE:
        release_memory()
    path = Trajectory.from_counts(ordered.times, ordered.values, start, end)
    bounds = path.start, path.end
    _check_window(bounds, first, last, messages)
    if not _is_dense(times, bounds):
        _check_gaps(times, rows, bounds, messages)
    return ConvertedData(path, len(rows), *bounds)


def series(
    records: LogRecords, window: Window, ordered: bool, messages: ReaderMessages
) -> tuple[ConvertedData, LogRecords]:
    """Return a series and the records used. Unless `ordered`, the window counts rows from 1."""
    if ordered:
        _check_stacking(records, messages)
        records = records.in_order()
    else:
        records = records._replace(times=np.arange(1.0, len(records.rows) + 1))
    start, end = window
    first = 0 if start is None else np.searchsorted(records.times, start)
    stop = len(records.rows) if end is None else np.searchsorted(records.times, end, side="right")
    if first >= stop:
        raise InputError("no value lies between --start and --end")
    times, values, rows, *_ = records = records.take(slice(first, stop))
    converted = ConvertedData(read_only(values), len(rows), float(times[0]), float(times[-1]))
    return converted._replace(times=read_only(times) if ordered else None), records


def _lengths(records: LogRecords) -> Floats:
    """Return how long each stay lasted, in order of arrival."""
    lengths = records.values - records.times
    lengths[np.isinf(lengths)] = np.nan
    is_sorted = _is_sorted(records.times)
    return read_only(lengths if is_sorted else lengths[np.argsort(records.times, kind="stable")])


def _is_sorted(times: Floats) -> bool:
    return bool((times[1:] >= times[:-1]).all())


def _is_dense(times: Floats, window: Bounds) -> bool:
    """Tell whether some of the times already leave no fiftieth of the window empty."""
    some = np.sort(times[:: len(times) // 10_000 + 1])
    return bool(np.diff(some.searchsorted(np.linspace(*window, 101))).all())


def _check_window(window: Bounds, first: float, last: float, messages: ReaderMessages) -> None:
    start, end = window
    if end <= first or start >= last > first:
        raise InputError("--start and --end leave out everything that was recorded")
    if max(first - start, end - last) > (end - start) / 4:
        text = "much of the window lies outside the times that were recorded"
        messages.warn("window_outside_record", text)


def check_extremes(records: LogRecords, messages: ReaderMessages) -> None:
    """Warn of a few values ten times as far out as the rest: subtotals, or codes like -999."""
    _, values, rows, *_ = records
    if len(values) < 10:
        return
    ordered = np.sort(values)
    middle = ordered[(len(values) - 1) // 2]
    few = 1 + np.count_nonzero(values != middle) // 20
    # Halves, since a distance might overflow. The farthest values are among those at the ends.
    ends = np.append(ordered[: few + 1], ordered[-few - 1 :])
    distances = np.sort(np.abs(ends / 2 - middle / 2))[-few - 1 :]
    if len(jumps := np.flatnonzero((distances[1:] / 10 > distances[:-1]) & (distances[:-1] > 0))):
        far = np.abs(values / 2 - middle / 2) > distances[jumps[0]]
        what = "used with a value far from all others, for which there is --missing if it is a"
        messages.warn_of("extreme_value", rows[far], f"{what} placeholder ({values[far][0]:g})")


def _check_stacking(records: LogRecords, messages: ReaderMessages) -> None:
    """Warn if time starts again, as it does in replications written one after another."""
    times, _, rows, *_ = records
    if len(times) < 6 or _is_sorted(times) or not (extent := np.ptp(times)):
        return
    resets = np.flatnonzero(np.diff(times) < -0.6 * extent) + 1
    # A shuffled file jumps back at about one row in twelve.
    if not 0 < len(resets) <= max(len(times) / 15, 1):
        return
    parts = np.split(times, resets[:51])[:51]
    if all(
        len(part) > 2 and np.ptp(part) > extent / 2 and np.mean(np.diff(part) >= 0) > 0.6
        for part in parts
    ):
        messages.warn(
            "time_restarts",
            f"time starts again at {list_rows(rows[resets])}: if these are stacked replications, "
            "name their column with --run, or choose one with --where",
            first_row=rows[resets[0]],
        )


def _check_gaps(times: Floats, rows: Integers, window: Bounds, messages: ReaderMessages) -> None:
    start, end = window
    ordered = np.sort(times[(times >= start) & (times <= end)])
    gaps = np.diff(ordered)
    if (gaps > 0).sum() < 10:
        return
    usual = np.quantile(gaps[gaps > 0], 0.9, method="lower")
    if len(long := np.flatnonzero(gaps > max(15 * usual, (end - start) / 50))):
        after = [rows[np.argmax(times == ordered[index + 1])] for index in long]
        share = gaps[long].sum() / (end - start)
        text = f"a long gap in which nothing is recorded, {share:.0%} of the window in all"
        messages.warn("long_gap", f"{text}, ends at {list_rows(after)}", share=share)
