"""Figures for the best scenario, for `solve`, and for the effects in a `sample`."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from macrorep.reduction.tables import Reduction
from macrorep.render import canvas, interval_plots
from macrorep.render.canvas import COLOURS, GREY, Plot
from macrorep.render.rounding import is_known
from macrorep.render.wording import with_interval
from macrorep.results.pivot import Pivot, partly
from macrorep.results.titles import part
from macrorep.results.values.effects import ResponseEffects, influences, ranked_parameters
from macrorep.results.wide_forms import in_rank_order
from macrorep.schedules.solve import TargetSearch

_MAX_RANKED = 40
_MAX_SEARCHES = 9
_MAX_MEASURES, _MEASURES_A_FIGURE = 16, 4
_MAX_PARAMETERS, _MAX_BARS = 6, 20
_VERDICTS = {"best": COLOURS[2], "possible": COLOURS[0], "worse": "#999999"}


def ranking_plots(reduction: Reduction) -> Iterator[Plot]:
    layout = Pivot(reduction, "ranking", lambda summary: is_known(summary.figures.get("gap")))
    if not (best := reduction.study.best) or not layout:
        return
    ranked = in_rank_order(layout.summaries())[:_MAX_RANKED]
    names = [f"{one.line.scenario.name} ({one.figures['verdict']})" for one in ranked]
    spans = {name: layout.span(one, "gap") for name, one in zip(names, ranked, strict=True)}
    colours = {n: _VERDICTS[one.figures["verdict"]] for n, one in zip(names, ranked, strict=True)}
    yield Plot(
        "ranking",
        f"How far each scenario's mean {best.term} is behind the leader's, with its interval."
        + canvas.shown(len(ranked), len(layout.summaries()), "scenarios"),
        functools.partial(interval_plots.forest, {best.term: spans}, "behind the leader", colours),
        layout.footnote(),
    )


def solution_plots(reduction: Reduction) -> Iterator[Plot]:
    tried = [search for search in reduction.searches if len(search.trials.x)]
    if chosen := canvas.spread_over(tried, _MAX_SEARCHES):
        partial = [
            one.line.scenario.name
            for one in reduction.summaries["solutions"]
            if one.failed + one.not_applicable
        ]
        yield Plot(
            "solutions",
            "The fitted curve with its 95% band. Each dot is a value that was tried, larger where "
            "it had more replications. The orange line is the solution, within its interval."
            + canvas.shown(len(chosen), len(tried), "scenarios"),
            functools.partial(_curves, chosen),
            partly(partial),
        )


def _curves(searches: Sequence[TargetSearch]) -> Figure:
    columns = canvas.columns_for(len(searches), 3)
    figure, axes = canvas.panels(len(searches), columns, 2.8)
    for at, (one, search) in enumerate(zip(axes, searches, strict=True)):
        trials, solve = search.trials, search.solve
        if curve := search.curve:
            one.fill_between(curve.x, curve.low, curve.high, color=COLOURS[0], alpha=0.2, lw=0)
            one.plot(curve.x, curve.fit, color=COLOURS[0])
        sizes = 5 + 35 * trials.size / trials.size.max()
        one.scatter(trials.x, trials.mean, sizes, "black", alpha=0.6, linewidths=0, zorder=3)
        one.axhline(solve.target, color=GREY, linestyle="--", linewidth=0.8)
        found = "no solution" if search.finished else "unfinished"
        if crossing := search.crossing:
            ends = np.clip(crossing[1:], trials.x[0], trials.x[-1])
            one.axvspan(*ends, color=COLOURS[1], alpha=0.2, linewidth=0)
            one.axvline(crossing.solution, color=COLOURS[1], linewidth=1)
            found = f"{solve.parameter} = {with_interval(*crossing)}"
        name = f"{search.scenario.name}: " * (search.scenario.name != "default")
        one.set_title(canvas.label(name + found, 100 // columns))
        if at % columns == 0:
            one.set_ylabel(canvas.label(search.quantity.removeprefix("the ")))
        canvas.fit_x_to(one, trials.x.tolist())
    canvas.label_bottoms(axes, searches[0].solve.parameter)
    return figure


def influence_plots(reduction: Reduction) -> Iterator[Plot]:
    # One that never varies is not worth a row.
    every = [one for one in influences(reduction) if np.ptp(one.response)]
    found, ranked = every[:_MAX_MEASURES], ranked_parameters(every, reduction.study.sampled)

    def footnote(own: Sequence[ResponseEffects]) -> str:
        return partly([one.name for one in own if any(part(reduction, s) for s in one.summaries)])

    if fitted := [one for one in found if one.effects]:
        yield Plot(
            "effects",
            "The parameters by their effect: the share of each measure's variation over the "
            "sample that each explains by itself. The rest is interactions and noise."
            + canvas.shown(len(found), len(every), "measures")
            + canvas.shown(_MAX_BARS, len(ranked), "parameters"),
            functools.partial(_shares, fitted, ranked[:_MAX_BARS]),
            footnote(fitted),
        )
    for number, own in enumerate(canvas.in_sets(found, _MEASURES_A_FIGURE) if found else [], 1):
        yield Plot(
            f"sample-{number}",
            "Each measure against each parameter. A dot is a scenario's mean, and the line is the "
            "parameter's effect, averaged over the others."
            + canvas.shown(_MAX_PARAMETERS, len(ranked), "parameters"),
            functools.partial(_scatter, own, ranked[:_MAX_PARAMETERS]),
            footnote(own),
        )


def _shares(found: Sequence[ResponseEffects], parameters: list[str]) -> Figure:
    figure, axes = canvas.row_panels([one.name for one in found], parameters)
    for one, influence in zip(axes, found, strict=True):
        shares = [100 * influence.effects[name].share for name in parameters]
        one.hlines(range(len(shares)), 0, shares, color=COLOURS[0], linewidth=7)
        one.set_xlim(0, 100)
    canvas.label_bottoms(axes, "share of variation (%)")
    return figure


def _scatter(found: Sequence[ResponseEffects], parameters: list[str]) -> Figure:
    columns = len(parameters)
    figure, axes = canvas.panels(len(found) * columns, columns, 1.7, sharex="col", sharey="row")
    for row, influence in enumerate(found):
        for one, name in zip(axes[row * columns :], parameters, strict=False):
            x = influence.values_of(name)
            one.plot(
                x, influence.response, ".", color=COLOURS[0], alpha=0.6, markeredgewidth=0, ms=6
            )
            if effect := influence.effects.get(name):
                one.plot(effect.x, effect.fit, color=COLOURS[1])
            if row == len(found) - 1:
                one.set_xlabel(canvas.label(name, 100 // columns))
                canvas.fit_x_to(one, x.tolist())
        axes[row * columns].set_ylabel(canvas.label(influence.name, 22))
    return figure
