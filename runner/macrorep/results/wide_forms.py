"""Each table of a study as a wide table: every estimate with its Monte Carlo error."""

from collections.abc import Iterator, Sequence

from macrorep.reduction.tables import Reduction, Summary
from macrorep.render.rounding import (
    is_known,
    rate_with_error,
    with_error,
    with_interval,
    with_margin,
)
from macrorep.render.wide import WideTable
from macrorep.results.titles import Titles, is_measure, part
from macrorep.support.text import flow

PERFORMANCE = {
    "bias": "bias",
    "empirical_se": "empirical SE",
    "model_se": "model SE",
    "relative_error": "relative error of SE",
    "mse": "MSE",
    "rmse": "RMSE",
    "coverage": "coverage",
    "debiased_coverage": "debiased coverage",
    "relative_precision": "relative precision",
}
"""An estimator's measures, and what people call them."""

_ESTIMATES = {
    "power": "rejection_rate",
    "statistics": "mean",
    "coverage": "coverage",
    "values": "mean",
    "differences": "difference",
}
_BRACKETS = "with its Monte Carlo standard error in brackets"
_MARGIN = "± the half-width of its 95% interval"


def wide_table(reduction: Reduction, name: str) -> WideTable:
    listed = {"ranking": _ranking, "estimates": estimates, "solutions": _solutions}
    return listed[name](reduction) if name in listed else _by_scenario(reduction, name)


def is_what_if(reduction: Reduction) -> bool:
    """Whether the study's values are its point, and not a by-product of its methods."""
    study, values = reduction.study, reduction.summaries["values"]
    asks = study.baseline or study.best or study.sampled
    return bool(asks) or any(is_measure(summary.line) for summary in values)


def bare_rates(reduction: Reduction, name: str) -> WideTable:
    """The power or coverage table without its errors, for where there is little room."""
    summaries = reduction.summaries[name]
    worst = max((one.figures.get("mcse") or 0 for one in summaries), default=0)
    caption = f"{_subject(reduction, name)}. Standard errors are at most {worst:.2g}."
    return _by_scenario(reduction, name, bare=True)._replace(
        caption=captioned(reduction, caption, summaries)
    )


def marked(reduction: Reduction, summary: Summary, text: str, count: int | None = None) -> str:
    """A cell, which says so if it rests on part of the replications."""
    share = part(reduction, summary, count)
    return f"{text} [n = {share}]" if share else text


def captioned(reduction: Reduction, caption: str, summaries: Sequence[Summary]) -> str:
    tally = reduction.tally
    if any(part(reduction, one) for one in summaries if one.figures):
        caption += " A figure with an n rests on part of the replications."
    if tally.done < tally.total:
        caption += f" Unfinished: {tally.done:,} of {tally.total:,} replications."
    return caption


def _by_scenario(reduction: Reduction, name: str, *, bare: bool = False) -> WideTable:
    summaries = reduction.summaries[name]
    title = Titles(summaries)
    rank = {text: at for at, text in enumerate(title.in_order())}
    measures = any(is_measure(summary.line) for summary in summaries)
    margins = name == "differences" or (name == "values" and is_what_if(reduction))
    cells = (
        (title(summary.line) + place, summary.line.scenario.name, text)
        for summary in sorted(summaries, key=lambda one: rank[title(one.line)])
        for place, text in _cells(reduction, name, summary, margins=margins, bare=bare)
    )
    caption = _subject(reduction, name) + (f", {_MARGIN}." if margins else f", {_BRACKETS}.")
    return WideTable.pivot(
        captioned(reduction, caption, summaries),
        cells,
        (summary.line.scenario.name for summary in summaries),
        "measure" if measures else "method",
    )


def _cells(
    reduction: Reduction, name: str, summary: Summary, *, margins: bool, bare: bool
) -> Iterator[tuple[str, str]]:
    """The text of a summary, or of each point of a curve with its place."""
    figures, count = summary.figures, summary.replications
    if not figures:
        yield "", _why_none(summary)
    elif name == "curves":
        points = zip(figures["x"], figures["mean"], figures["mcse"], count, strict=True)
        for x, mean, error, own in points:
            yield f" at {x:.10g}", marked(reduction, summary, with_error(mean, error), own)
    elif not is_known(estimate := figures.get(_ESTIMATES[name])):
        yield "", "no truth" if name == "coverage" else "n/a"
    else:
        if margins:
            text = with_margin(estimate, figures.get("ci_low"), figures.get("ci_high"))
        elif name in ("power", "coverage"):
            text = rate_with_error(estimate, None if bare else figures["mcse"], count)
        else:
            text = with_error(estimate, figures.get("mcse"))
        yield "", marked(reduction, summary, text)


def _subject(reduction: Reduction, name: str) -> str:
    return {
        "power": f"Rejection rate at alpha = {flow(reduction.study.alpha)}",
        "statistics": "Mean of the test statistic",
        "coverage": "Coverage",
        "curves": "Mean of each curve",
        "values": "Mean value",
        "differences": f"Difference from {baseline_of(reduction)}",
    }[name]


def baseline_of(reduction: Reduction) -> str:
    names = {scenario.baseline for scenario in reduction.study.scenarios} - {None}
    if len(names) == 1:
        return str(names.pop())
    written = reduction.study.baseline
    if isinstance(written, dict):
        written = ",".join(f"{name}={flow(value)}" for name, value in written.items())
    return f"{written}, all else equal"


def _ranking(reduction: Reduction) -> WideTable:
    summaries, best = reduction.summaries["ranking"], reduction.study.best
    assert best is not None
    values = {summary.line.row: summary.figures for summary in reduction.summaries["values"]}
    rows = []
    for summary in in_rank_order(summaries):
        figures, cells = (
            summary.figures,
            [_why_none(summary), "", summary.figures.get("verdict") or ""],
        )
        if is_known(figures.get("mean")):
            own = values.get(summary.line.row, {})
            mean = with_margin(figures["mean"], own.get("ci_low"), own.get("ci_high"))
            gap = ""
            if is_known(figures["gap"]) and figures["leader"] != summary.line.scenario.name:
                gap = with_interval(figures["gap"], figures["ci_low"], figures["ci_high"])
            cells = [mean, marked(reduction, summary, gap).strip(), figures["verdict"]]
        rows.append([summary.line.scenario.name, *cells, f"{summary.replications:,}"])
    goal = "lowest" if best.goal == "min" else "highest"
    caption = f"By {goal} mean {best.term}, with the gap to the leader and 95% intervals."
    header = ["scenario", "mean", "gap", "verdict", "replications"]
    return WideTable(captioned(reduction, caption, summaries), header, rows, "")


def in_rank_order(summaries: Sequence[Summary]) -> list[Summary]:
    def place(summary: Summary) -> tuple[int, bool, float]:
        verdict, gap = summary.figures.get("verdict"), summary.figures.get("gap")
        order = {"best": 0, "possible": 1, "worse": 2}.get(str(verdict), 3)
        # A gap is paired, so where replications are missing it may be negative.
        trails = summary.figures.get("leader") != summary.line.scenario.name
        return order, trails, gap if is_known(gap) else float("inf")

    return sorted(summaries, key=place)


def estimates(reduction: Reduction, columns: Sequence[str] = tuple(PERFORMANCE)) -> WideTable:
    summaries = reduction.summaries["estimates"]
    title, several = Titles(summaries), len({one.line.scenario.name for one in summaries}) > 1
    columns = [c for c in columns if any(is_known(one.figures.get(c)) for one in summaries)]

    def cell(summary: Summary, column: str) -> str:
        value, error = summary.figures.get(column), summary.figures.get(f"{column}_mcse")
        if not is_known(value):
            return "" if summary.figures else _why_none(summary)
        if column.endswith("coverage"):
            return rate_with_error(value, error, summary.replications)
        # Against an estimator that differs only in its rounding, the gain is none.
        return (
            "0"
            if column == "relative_precision" and abs(value) < 1e-12
            else with_error(value, error)
        )

    rows = []
    for summary in summaries:
        name = f"{summary.line.scenario.name}: " * several + title(summary.line)
        name = marked(reduction, summary, name) if summary.figures else name
        rows.append([name, *(cell(summary, column) for column in columns)])
    caption = captioned(reduction, f"How each estimator performs, {_BRACKETS}.", summaries)
    return WideTable(
        caption, ["estimator", *map(PERFORMANCE.__getitem__, columns)], rows, "measure"
    )


def _solutions(reduction: Reduction) -> WideTable:
    solve = reduction.study.solve
    assert solve is not None
    rows = []
    for line, spent, failed, not_applicable, figures in reduction.summaries["solutions"]:
        found = "none found"
        if is_known(solution := figures.get("solution")):
            found = with_interval(solution, figures["ci_low"], figures["ci_high"])
            if lost := failed + not_applicable:
                found += f" [n = {spent - lost:,} of {spent:,}]"
        rows.append([line.scenario.name, found, f"{spent:,}"])
    caption = f"The {solve.parameter} that gives {solve.target:.12g}, with its 95% interval."
    header = ["scenario", solve.parameter, "replications"]
    return WideTable(captioned(reduction, caption, []), header, rows, "")


def _why_none(summary: Summary) -> str:
    return "failed" if summary.failed else "n/a" if summary.not_applicable else "not run"
