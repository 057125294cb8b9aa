"""The report's tables that are not among the study's own: methods against one another, and more."""

from collections.abc import Callable, Iterator, Sequence

from macrorep.reduction.tables import Reduction, Summary
from macrorep.render.rounding import is_known, rate_with_error, to_error, with_error
from macrorep.render.wide import WideTable
from macrorep.results import method_comparisons
from macrorep.results.curves import shapes
from macrorep.results.pivot import Pivot
from macrorep.results.power.saturated_power import StatisticSize
from macrorep.results.titles import is_measure
from macrorep.results.values.effects import ResponseEffects, ranked_parameters
from macrorep.results.wide_forms import captioned, estimates, marked
from macrorep.study.binding import model_of
from macrorep.support.text import flow
from macrorep_core.analysis.student import StudentEstimate

_MAX_CELLS = 6000
_MAX_CURVES = 60


def strength_table(reduction: Reduction, strengths: Sequence[StatisticSize]) -> WideTable:
    cells = [
        (one.name, scenario, marked(reduction, one.best[scenario], f"{median:.1f}"))
        for one in strengths
        for scenario, median in one.medians.items()
    ]
    caption = "Median |statistic|, since the best tests nearly always reject."
    caption += " Each has its best options in each scenario." * any(s.varies for s in strengths)
    shown = [summary for one in strengths for summary in one.best.values()]
    return WideTable.pivot(captioned(reduction, caption, shown), cells)


def influence_table(reduction: Reduction, influences: Sequence[ResponseEffects]) -> WideTable:
    names = ranked_parameters(influences, reduction.study.sampled)
    rows = [
        [
            marked(reduction, min(one.summaries, key=lambda s: s.replications), one.name),
            *(f"{one.effects[name].share:.0%}" if one.effects else "n/a" for name in names),
        ]
        for one in influences
    ]
    caption = "The share of each measure's variation that each parameter explains by itself."
    shown = [summary for one in influences for summary in one.summaries]
    return WideTable(captioned(reduction, caption, shown), ["measure", *names], rows, "parameter")


def estimator_tables(reduction: Reduction) -> list[WideTable]:
    """The estimates table in two parts, since whole it is wider than a screen."""
    if "estimates" not in reduction.names:
        return []
    points = estimates(reduction, ("bias", "empirical_se", "mse", "rmse", "relative_precision"))
    errors = estimates(reduction, ("model_se", "relative_error", "coverage", "debiased_coverage"))
    caption = "How right each estimator's own standard errors and intervals are."
    return [points, *[errors._replace(caption=caption)] * (len(errors.header) > 1)]


def power_tables(reduction: Reduction) -> Iterator[WideTable]:
    if layout := Pivot(reduction, "statistics"):
        yield _table(
            layout,
            "Median of the absolute test statistic.",
            lambda figures: to_error(figures.get("mcse"), figures["median_abs"])[0],
        )
    yield from _against(
        Pivot(reduction, "power", lambda summary: not summary.line.term),
        "Rejection rate minus the highest in its scenario, with the standard error of the paired "
        "difference. The highest was picked from these data, which flatters it.",
        lambda others: max(others, key=lambda summary: summary.figures["rejection_rate"]),
        lambda one, best: _rate(method_comparisons.rejection_gap(reduction, [(one, best)]), one),
        "highest",
    )
    cells = [
        (f"{factor} in {name}", scenario.name, f"{frequency:.6g}")
        for scenario in reduction.study.scenarios
        for name, system in scenario.systems.items()
        if (model := model_of(system)) and any(name in one.systems for one in scenario.analyses)
        for factor, frequency in model.oscillation()[0].items()
    ]
    if cells:
        caption = "Driving frequencies. A factor is missed if the output has no gain at its own."
        yield WideTable.pivot(caption, cells, down="factor").upright()


def interval_tables(reduction: Reduction) -> Iterator[WideTable]:
    def ratio(summary: Summary, first: Summary) -> str:
        value, error, _ = method_comparisons.width_ratio(reduction, summary, first)
        return with_error(value, error) if is_known(error) else ""

    if every := Pivot(reduction, "coverage"):
        yield _table(
            every,
            "Mean half-width, with its standard error.",
            lambda figures: with_error(figures["mean_half_width"], figures["half_width_mcse"]),
        )
    yield from _against(
        Pivot(reduction, "coverage", lambda summary: "coverage" in summary.figures),
        "Coverage minus that of the first method for the same quantity, with the standard error "
        "of the paired difference.",
        lambda others: others[0],
        lambda one, first: _rate(method_comparisons.coverage_gap(reduction, [(one, first)]), one),
        "base",
    )
    yield from _against(
        every,
        "Mean width over that of the first method for the same quantity, with its standard error.",
        lambda others: others[0],
        ratio,
        "base",
    )


def curve_tables(reduction: Reduction) -> Iterator[WideTable]:
    rows = []
    layout = Pivot(reduction, "curves")
    listed = [(m, name, s) for m, row in layout.by_method.items() for name, s in row.items()]
    for method, scenario, summary in listed[:_MAX_CURVES]:
        if (standard := shapes.standardised(reduction, summary)) is not None:
            shape = shapes.shape(summary, standard)
            name = marked(reduction, summary, f"{method}, {scenario}", standard.shape[1])
            ratios = ("" if ratio is None else f"{ratio:.3f}" for ratio in shape[:2])
            rows.append([name, *ratios, *(f"{one:.2f}" for one in shape[2:])])
    if rows:
        caption = (
            "Each curve across replications, as medians over its points. Normal values have no "
            "skewness or excess kurtosis; Rayleigh's have 0.63 and 0.25."
        )
        caption += f" The first {_MAX_CURVES} are listed." * (len(listed) > _MAX_CURVES)
        header = ["curve", "mean / theory", "sd / theory", "skewness", "excess kurtosis"]
        yield WideTable(caption, [*header, "correlation of neighbours"], rows)


def difference_tables(reduction: Reduction) -> Iterator[WideTable]:
    def table(column: str, form: str, caption: str) -> Iterator[WideTable]:
        if layout := Pivot(reduction, "differences", lambda s: is_known(s.figures.get(column))):
            yield _table(layout, caption, lambda figures: format(figures[column], form))

    yield from table("relative", "+.1%", "The difference as a share of the baseline's mean.")
    yield from table(
        "variance_ratio",
        ".3g",
        "What common random numbers gained: independent scenarios would need this many times the "
        "replications.",
    )


def scenario_table(reduction: Reduction) -> WideTable:
    tallies = {name: tally for name, tally in reduction.tallies.items() if tally.total}
    scenarios = [one for one in reduction.study.scenarios if one.name in tallies]
    names = list({name: 0 for scenario in scenarios for name in scenario.parameters})
    rows = [
        [
            one.name,
            *(flow(one.parameters.get(name, "")) for name in names),
            *(f"{number:,}" for number in tallies[one.name]),
        ]
        for one in scenarios
    ]
    header = ["scenario", *names, "planned", "done", "failed"]
    return WideTable("Scenarios and their replications.", header, rows)


def _rate(gap: StudentEstimate, summary: Summary) -> str:
    value, error, _ = gap
    return rate_with_error(value, error, summary.replications) if is_known(error) else ""


def _table(layout: Pivot, caption: str, text: Callable[[dict[str, float]], str]) -> WideTable:
    cells = (
        (method, scenario, marked(layout.reduction, summary, text(summary.figures)))
        for method, row in layout.by_method.items()
        for scenario, summary in row.items()
    )
    down = "measure" if any(is_measure(one.line) for one in layout.summaries()) else "method"
    return WideTable.pivot(caption, cells, layout.scenarios, down).upright()


def _against(
    layout: Pivot,
    caption: str,
    choose: Callable[[list[Summary]], Summary],
    cell: Callable[[Summary, Summary], str],
    word: str,
) -> Iterator[WideTable]:
    """Each method against one chosen among those that answer the same question in its scenario."""
    cells: list[tuple[str, str, str]] = []
    for scenario, row in layout.by_scenario.items():
        if len(cells) > _MAX_CELLS:
            caption += " Only the first scenarios are listed."
            break
        questions: dict[object, dict[str, Summary]] = {}
        for method, summary in row.items():
            analysis = summary.line.analysis
            quantity = (analysis.of, analysis.above, summary.figures.get("level"))
            question = analysis.systems, summary.line.term, "level" in summary.figures and quantity
            questions.setdefault(question, {})[method] = summary
        for group in (group for group in questions.values() if len(group) > 1):
            base = choose(list(group.values()))
            cells += [
                (m, scenario, marked(layout.reduction, s, word if s is base else cell(s, base)))
                for m, s in group.items()
            ]
    if cells:
        yield WideTable.pivot(caption, cells).upright()
