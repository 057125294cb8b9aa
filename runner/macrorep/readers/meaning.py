"""From rows to a trajectory or a series, with a warning for whatever is odd."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from macrorep.readers.cells import Remarks, listed
from macrorep_core.data.arrays import Floats, Integers, read_only
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.errors import InputError

Window = tuple[float | None, float | None]


class Built(NamedTuple):
    data: Output
    rows: int
    start: float
    end: float


def stays(
    arrivals: Floats, departures: Floats, rows: Integers, window: Window, remarks: Remarks
) -> Built:
    used = _usable(np.isfinite(arrivals), rows, "with no arrival", remarks)
    used &= _usable(~(departures < arrivals), rows, "with a negative stay", remarks)
    arrivals, departures, rows = arrivals[used], departures[used], rows[used]
    _require_rows(rows)
    if not (left := np.isfinite(departures)).all():
        said = remarks.notes if left.mean() > 0.5 else remarks.warnings
        said.append(f"no departure, so still there: {listed(rows[~left])}")
        if left.mean() > 0.5:
            longest = (departures - arrivals)[left].max()
            remarks.warn_of(
                rows[~left & (departures[left].max() - arrivals > 3 * longest)],
                "still there after over 3 times the longest stay, whose departure may be lost",
            )
    _check_stacking(arrivals, rows, remarks)
    path = Trajectory.from_stays(arrivals, departures, *window)
    _check_window(path, arrivals.min(), departures[left].max(initial=arrivals.max()), remarks)
    _check_gaps(np.append(arrivals, departures[left]), np.append(rows, rows[left]), path, remarks)
    return Built(path, len(rows), path.start, path.end)


def counts(
    times: Floats, values: Floats, rows: Integers, window: Window, remarks: Remarks
) -> Built:
    used = _usable(
        np.isfinite(times) & np.isfinite(values), rows, "with no time or no count", remarks
    )
    times, values, rows = times[used], values[used], rows[used]
    _require_rows(rows)
    remarks.warn_of(rows[values < 0], "with a negative count")
    _check_stacking(times, rows, remarks)
    _check_extremes(values, rows, remarks)
    ties = np.unique(times, return_counts=True)[1]
    if len(ties) > 1 and (usual := int(np.median(ties))) > 1 and np.mean(ties == usual) > 0.8:
        remarks.warnings.append(
            f"most times have {usual} rows, of which only the last counts: if these are "
            "several places or runs, choose one with --where"
        )
    if (times[1:] < times[:-1]).any() and len(ties) < len(times):
        remarks.warnings.append(
            "the rows are out of order and some times are tied: the last such row in the file wins"
        )
    start, end = window
    if start is not None and start < times.min():
        remarks.warnings.append(
            "no count is known before the first row, so the window starts there"
        )
        start = None
    path = Trajectory.from_counts(times, values, start, end)
    _check_window(path, times.min(), times.max(), remarks)
    _check_gaps(times, rows, path, remarks)
    return Built(path, len(rows), path.start, path.end)


def series(
    values: Floats, order: Floats | None, rows: Integers, window: Window, remarks: Remarks
) -> Built:
    """Without an order, the window counts the values from 1."""
    used = _usable(np.isfinite(values), rows, "with a missing or infinite value", remarks)
    if order is not None:
        used &= _usable(np.isfinite(order) | ~used, rows, "with nothing to order by", remarks)
        _check_stacking(order[used], rows[used], remarks)
    values, order = values[used], np.arange(1.0, used.sum() + 1) if order is None else order[used]
    _require_rows(rows[used])
    start, end = window
    inside = (order >= (-np.inf if start is None else start)) & (
        order <= (np.inf if end is None else end)
    )
    if not inside.any():
        raise InputError("no value lies between --start and --end")
    _check_extremes(values[inside], rows[used][inside], remarks)
    ordered = values[inside][np.argsort(order[inside], kind="stable")]
    return Built(
        read_only(ordered), len(ordered), float(order[inside].min()), float(order[inside].max())
    )


def _usable(
    good: NDArray[np.bool_], rows: Integers, what: str, remarks: Remarks
) -> NDArray[np.bool_]:
    remarks.warn_of(rows[~good], f"{what} not used")
    return good


def _require_rows(rows: Integers) -> None:
    if not len(rows):
        raise InputError("no row can be used")


def _check_window(path: Trajectory, first: float, last: float, remarks: Remarks) -> None:
    if path.end <= first or path.start >= last > first:
        raise InputError("--start and --end leave out everything that was recorded")
    if max(first - path.start, path.end - last) > path.duration / 4:
        remarks.warnings.append("much of the window lies outside the times that were recorded")


def _check_extremes(values: Floats, rows: Integers, remarks: Remarks) -> None:
    """A few values ten times as far out as all others may be subtotals, or codes such as -999."""
    if len(values) < 10:
        return
    distances = np.abs(values / 2 - np.quantile(values, 0.5, method="lower") / 2)
    few = 1 + np.count_nonzero(distances) // 20
    top = np.sort(np.partition(distances, -few - 1)[-few - 1 :])
    if len(leaps := np.flatnonzero((top[1:] / 10 > top[:-1]) & (top[:-1] > 0))):
        far = distances > top[leaps[0]]
        remarks.warn_of(rows[far], f"used with a value far from all others ({values[far][0]:g})")


def _check_stacking(times: Floats, rows: Integers, remarks: Remarks) -> None:
    """Replications written one after another each cover the whole span again."""
    if len(times) < 6 or not (span := np.ptp(times)):
        return
    resets = np.flatnonzero(np.diff(times) < -0.6 * span) + 1
    # A shuffled file jumps back at about one row in twelve.
    if not 0 < len(resets) <= max(len(times) / 15, 1):
        return
    parts = [
        times[a:b]
        for a, b in itertools.pairwise(
            [0, *resets[:50], *resets[50:51]] + [len(times)] * (len(resets) <= 50)
        )
    ]
    if all(
        len(part) > 2 and np.ptp(part) > span / 2 and np.mean(np.diff(part) >= 0) > 0.6
        for part in parts
    ):
        remarks.warnings.append(
            f"time starts again at {listed(rows[resets])}: if these are stacked replications, "
            "choose one with --where"
        )


def _check_gaps(times: Floats, rows: Integers, path: Trajectory, remarks: Remarks) -> None:
    ordered = np.sort(times[(times >= path.start) & (times <= path.end)])
    gaps = np.diff(ordered)
    if (gaps > 0).sum() < 10:
        return
    long = np.flatnonzero(
        gaps > max(15 * np.quantile(gaps[gaps > 0], 0.9, method="lower"), path.duration / 50)
    )
    if len(long):
        after = [rows[np.argmax(times == ordered[at + 1])] for at in long]
        remarks.warnings.append(
            "a long gap in which nothing is recorded, "
            f"{gaps[long].sum() / path.duration:.0%} of the "
            f"window in all, ends at {listed(after)}"
        )
