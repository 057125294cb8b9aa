"""Warn where a mean curve rests on other replications at some points than at others."""

from collections.abc import Iterator

import numpy as np

from macrorep.reduction import Reduction
from macrorep.render.wording import listed
from macrorep.results.curves.differences import CurveDifferenceRow
from macrorep.results.curves.pointwise import CurveRow
from macrorep.results.pivot import Pivot
from macrorep.study.binding import model_of
from macrorep.study.spec import OVER_TIME
from macrorep.support.text import flow
from macrorep_core.errors import CodedWarning


def uneven_counts(reduction: Reduction) -> Iterator[CodedWarning]:
    """Give one warning of each kind, on the curve where it is worst."""
    pivot, keys = Pivot(reduction, CurveRow), reduction.study.over_time
    found: dict[tuple[str, bool], list[tuple[float, CurveRow, int]]] = {}
    for row in (row for row in pivot.rows if not row.grid.aligned):
        running, runs = row.grid.running(), len(row.grid.ends)
        followed = row.key.analysis.method == OVER_TIME
        shares = row.counts_by_point / (np.maximum(running, 1) if row.grid.fill is None else runs)
        if gaps := shares.min() < 1:
            code = "points_missing" if followed else "points_differ"
            found.setdefault((code, followed), []).append((shares.min(), row, int(shares.argmin())))
        if running[-1] < runs and (keys and not keys.ended if followed else not gaps):
            case = running[-1] / runs, row, len(running) - 1
            found.setdefault(("runs_end_early", followed), []).append(case)
    for (code, followed), cases in found.items():
        _, row, point = min(cases, key=lambda case: case[0])
        count, runs = int(row.counts_by_point[point]), len(row.grid.ends)
        titles = listed(list({f"`{pivot.title(own.key)}`": 0 for _, own, _ in cases}), 3)
        where = f"at {row.x[point]:g}{pivot.where(row, ', ')}"
        text = f"The mean of `{pivot.title(row.key)}` {where}, is of {count:,} of {runs:,} runs."
        yield CodedWarning(code, _advice(code, followed, titles, text), count=count, runs=runs)


def _advice(code: str, followed: bool, titles: str, example: str) -> str:
    if code == "points_missing":
        return f"Some runs of {titles} start late or lack values, and are left out there. {example}"
    if code == "points_differ":
        return (
            f"The replications of {titles} have different x, and a point is the mean of only those "
            f"that have it. {example} For a course over time, name the model's output in "
            "`over_time`, which reads all runs at the same times."
        )
    how = "Give `over_time`" if followed else "Name the model's output in `over_time`, with"
    return (
        f"Some runs of {titles} end early, and drop out of the mean. {example} {how} `ended: hold` "
        "to keep their last value, `zero` to count them as 0, or `drop` if this is meant."
    )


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
    measured = [row.key for row in reduction.counts.values() if row.key.is_measure]
    seen = next((run for run in reduction.store.provenance[::-1] if "courses" in run), {})
    wanted = seen.get("has_trajectory") or measured or reduction.tables[CurveRow.table]
    models = (model_of(key.scenario.systems[key.analysis.systems[0]]) for key in measured)
    built_in = next((list(model.outputs)[:1] for model in models if model), [])
    names = seen.get("courses", []) * bool(wanted) or built_in
    if names and not study.over_time:
        yield f"To see what happens over time, add `over_time: {flow(names)}` to the study."
