"""Warn where a mean curve, or the mean of a run, is not of what it seems to be."""

import json
from collections.abc import Callable, Iterator

import numpy as np

from macrorep.reduction import Reduction, ResultKey
from macrorep.render.wording import listed
from macrorep.results.curves.differences import CurveDifferenceRow
from macrorep.results.curves.pointwise import CurveRow
from macrorep.results.curves.reading import field, is_time_course
from macrorep.results.pivot import Pivot
from macrorep.study.binding import model_of
from macrorep.study.spec import OVER_TIME
from macrorep.support.text import flow
from macrorep_core.data.arrays import Floats
from macrorep_core.errors import CodedWarning

_ENDED = "`ended: hold` to keep their last value, `zero` to count 0, or `drop` if this is meant."
_NOT_OURS = "`over_time` mends only the curves that it makes itself."


def uneven_counts(reduction: Reduction) -> Iterator[CodedWarning]:
    keys = reduction.study.over_time
    pivot = Pivot(reduction, CurveRow, lambda row: not row.grid.aligned)
    followed = [row for row in pivot.rows if row.key.analysis.method == OVER_TIME]
    others = [row for row in pivot.rows if row.key.analysis.method != OVER_TIME]
    unfilled = (row for row in followed if keys and keys.ended != "drop" and row.grid.fill is None)
    early = [row for row in unfilled if _ended(row).any()]
    only_early = [row for row in others if not _gaps(row).any()]
    hint = _NOT_OURS if keys else f"Name the output in `over_time`, with {_ENDED}"
    for rows, advice in ((early, f"Give `over_time` {_ENDED}"), (only_early, hint)):
        if rows:
            titles, example, numbers = _worst(pivot, rows, _ended)
            text = f"Some runs of {titles} end early, and drop out of the mean. {example} {advice}"
            yield CodedWarning("runs_end_early", text, **numbers)
    if rows := [row for row in followed if _gaps(row).any()]:
        titles, example, numbers = _worst(pivot, rows, _gaps)
        text = f"Some runs of {titles} start late or lack values, and are left out there. {example}"
        yield CodedWarning("points_missing", text, **numbers)
    if rows := [row for row in others if _gaps(row).any()]:
        titles, example, numbers = _worst(pivot, rows, _gaps)
        text = f"The runs of {titles} have different x, which cannot be averaged. {example} "
        text += _NOT_OURS if keys else "Name the output in `over_time`, to read all at one step."
        yield CodedWarning("points_differ", text, **numbers)


def left_out(reduction: Reduction) -> Iterator[CodedWarning]:
    pivot = Pivot(reduction, CurveRow, lambda row: is_time_course(row.key) and row.not_applicable)
    if pivot:
        row = max(pivot.rows, key=lambda row: row.not_applicable / row.out_of)
        text = (
            f"Some runs have no {listed([f'`{title}`' for title in pivot.by_method], 3)}, and the "
            f"curve is of the others only: {len(row.grid.ends):,} of {row.out_of:,}"
            f"{pivot.where(row)}. If that means 0, return zeros: `absent` fills no curves."
        )
        yield CodedWarning("absent_curves", text, count=len(row.grid.ends), runs=row.out_of)


def without_points(reduction: Reduction) -> Iterator[CodedWarning]:
    rows = reduction.tables[CurveRow.table]
    if keys := [row.key for row in rows if row.replications and not row.has_statistics]:
        text = (
            f"Every run of `{keys[0].term}` in {keys[0].scenario.name} ends before its first step, "
            "so there is no curve: give `over_time` a smaller `step`."
        )
        yield CodedWarning("no_points", text, curves=len(keys))


def means_over_rows(reduction: Reduction) -> Iterator[CodedWarning]:
    measured = {(key.analysis.system, key.term) for key in _measures(reduction) if key.is_number}
    terms = {
        f"`{row.key.term}`": None
        for row in reduction.rows(CurveRow)
        if row.key.analysis.method == OVER_TIME
        and (row.key.analysis.system, row.key.term) in measured
        and field(reduction.store, row.key, row.grid.given, "is_uneven").any()
    }
    if terms:
        text = (
            f"The rows of {listed(list(terms), 3)} are uneven in time, and `measures` gives their "
            "plain mean. For the mean over time, return Trajectory.from_counts(times, values)."
        )
        yield CodedWarning("mean_over_rows", text, terms=len(terms))


def _measures(reduction: Reduction) -> list[ResultKey]:
    return [row.key for row in reduction.counts.values() if row.key.is_measure]


def _ended(row: CurveRow) -> Floats:
    """Give the share of the runs that have ended before each point."""
    return np.sort(row.grid.ends).searchsorted(row.x) / len(row.grid.ends)


def _gaps(row: CurveRow) -> Floats:
    """Give the share of the runs that lack each point for another reason."""
    runs, ends = len(row.grid.ends), np.sort(row.grid.ends)
    ended = ends.searchsorted(row.x) if row.grid.fill is None else 0
    return (runs - ended - row.counts_by_point) / runs


def _worst(
    pivot: Pivot[CurveRow], rows: list[CurveRow], lacking: Callable[[CurveRow], Floats]
) -> tuple[str, str, dict[str, int]]:
    """Name the curves, and word the point that lacks most runs."""
    row = max(rows, key=lambda row: lacking(row).max())
    point, runs = int(lacking(row).argmax()), len(row.grid.ends)
    count = int(row.counts_by_point[point])
    text = (
        f"At {row.x[point]:.10g}, the mean of `{pivot.title(row.key)}`{pivot.where(row)} rests on "
    )
    titles = listed(list({f"`{pivot.title(own.key)}`": 0 for own in rows}), 3)
    return titles, f"{text}{count:,} of {runs:,} runs.", {"count": count, "runs": runs}


def no_common_points(reduction: Reduction) -> Iterator[CodedWarning]:
    compared = {row.own for row in reduction.rows(CurveDifferenceRow)}
    pivot = Pivot(reduction, CurveRow)
    apart = [
        row
        for row in pivot.rows
        if row.key.scenario.baseline in pivot.by_method[pivot.title(row.key)]
        and row not in compared
    ]
    if apart and reduction.is_conclusive:
        text = (
            f"`{pivot.title(apart[0].key)}`{pivot.where(apart[0])} has no x in common with its "
            "baseline in any replication, so it has no difference from that."
        )
        yield CodedWarning("no_common_points", text, curves=len(apart))


def hint(reduction: Reduction) -> Iterator[str]:
    """Name the key, if a model's trajectories go unseen. A sample for an estimator is none."""
    study = reduction.study
    measured = _measures(reduction)
    seen = next((run for run in reduction.store.provenance[::-1] if "courses" in run), {})
    wanted = seen.get("has_trajectory") or measured or reduction.tables[CurveRow.table]
    models = (model_of(key.scenario.systems[key.analysis.systems[0]]) for key in measured)
    built_in = next((list(model.outputs)[:1] for model in models if model), [])
    names = seen.get("courses", []) * bool(wanted) or built_in
    if names and not study.over_time:
        quoted = [name if name.isidentifier() else json.dumps(name) for name in names]
        yield f"To see what happens over time, add `over_time: {flow(quoted)}`."
