"""How much each parameter that a `sample` drew moves each mean or rate."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from macrorep.reduction import Reduction, Row
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, Figure, Plot
from macrorep.render.rounding import is_known
from macrorep.render.wide import WideTable
from macrorep.render.wording import listed
from macrorep.results.coverage import CoverageRow
from macrorep.results.finding import Finding
from macrorep.results.pivot import partial_footnote
from macrorep.results.power.rows import PowerRow
from macrorep.results.table import Section
from macrorep.results.titles import Titles
from macrorep.results.values.rows import ValueRow
from macrorep.results.wide_forms import captioned
from macrorep.support.text import count, flow
from macrorep_core.analysis.replications import contrasts
from macrorep_core.analysis.replications.main_effects import MainEffect, main_effects
from macrorep_core.data.arrays import Floats

_RESPONSES = (ValueRow, ""), (PowerRow, "the rejection rate of "), (CoverageRow, "the coverage of ")
_DIRECTIONS = {1: "rises", -1: "falls", 0: "varies"}
_MAX_MEASURES, _MEASURES_A_FIGURE = 16, 4
_MAX_PARAMETERS, _MAX_BARS = 6, 20


class SampledResponse(NamedTuple):
    """One mean or rate over the points of the sample."""

    name: str
    rows: list[Row]
    values: Floats
    effects: dict[str, MainEffect]
    """By parameter, the largest first. Empty if the points are too few, or nothing varies."""

    @property
    def is_partial(self) -> bool:
        return any(row.share() for row in self.rows)


def _responses(reduction: Reduction) -> list[SampledResponse]:
    sampled, found = reduction.study.sampled, []
    for row_type, prefix in _RESPONSES if sampled else ():
        table, by_title = reduction.tables[row_type.table], dict[str, list[Row]]()
        title = Titles(table)
        for row in (row for row in table if is_known(row.span.value)):
            by_title.setdefault(title(row.key), []).append(row)
        for name, rows in by_title.items():
            values = np.array([row.span.value for row in rows], dtype=float)
            points = np.column_stack([_values(rows, parameter) for parameter in sampled])
            others = [
                flow({k: v for k, v in row.key.scenario.parameters.items() if k not in sampled})
                for row in rows
            ]
            effects = main_effects(points, values, np.unique(others, return_inverse=True)[1])
            ranked = sorted(zip(sampled, effects, strict=False), key=lambda item: -item[1].share)
            found.append(SampledResponse(prefix + name, rows, values, dict(ranked)))
    return found


def _ranked_parameters(
    responses: Sequence[SampledResponse], parameters: Sequence[str]
) -> list[str]:
    """Sort the parameters by their share, summed over the responses."""
    fitted = [response.effects for response in responses if response.effects]
    return sorted(parameters, key=lambda name: -sum(effects[name].share for effects in fitted))


def _values(rows: Sequence[Row], parameter: str) -> Floats:
    return np.array([row.key.scenario.parameters[parameter] for row in rows], dtype=float)


def section(reduction: Reduction) -> Iterator[Section]:
    yield Section("Effects", tables(reduction), plots(reduction))


def tables(reduction: Reduction) -> Iterator[WideTable]:
    responses = _responses(reduction)
    if any(response.effects for response in responses):
        names = _ranked_parameters(responses, reduction.study.sampled)
        cells = [
            [min(rows, key=lambda row: row.replications).marked(title)]
            + [f"{effects[name].share:.0%}" if effects else "n/a" for name in names]
            for title, rows, _, effects in responses
        ]
        caption = "The share of each measure's variation that each parameter explains by itself."
        caption = captioned(reduction, caption, (row for r in responses for row in r.rows))
        yield WideTable(caption, ["measure", *names], cells, "parameter")


def findings(reduction: Reduction) -> Iterator[Finding]:
    every = _responses(reduction)
    fitted = [response for response in every if response.effects]
    comparisons, idle = len(fitted) * len(reduction.study.sampled), set(reduction.study.sampled)
    found = []
    for response in fitted:
        effects = response.effects.items()
        if clear := {p: e for p, e in effects if contrasts.is_rare(e.pvalue / 2, comparisons)}:
            idle -= clear.keys()
            text = " and ".join(
                f"{_DIRECTIONS[effect.direction]} with {name} ({effect.share:.0%}{of})"
                for (name, effect), of in zip(
                    clear.items(), (" of its variation", ""), strict=False
                )
            )
            text += ", from part of the replications" * response.is_partial
            shares = {name: effect.share for name, effect in clear.items()}
            found.append(Finding("effect", response.rows, f"{response.name} {text}.", **shares))
    yield from found[: 4 + (not idle)]
    if fitted and idle:
        names = listed([name for name in reduction.study.sampled if name in idle])
        text = (
            f"No clear effect shows for {names}, allowing for {count(comparisons, 'comparison')}."
        )
        yield Finding("no_clear_effect", (), text, parameters=len(idle), comparisons=comparisons)
    elif every and not fitted:
        text = "No parameter's effect can be told: the points are too few, or nothing varies."
        yield Finding("effects_unknown", (), text)


def plots(reduction: Reduction) -> Iterator[Plot]:
    # One that never varies is not worth a row.
    every = [response for response in _responses(reduction) if np.ptp(response.values)]
    drawn, ranked = every[:_MAX_MEASURES], _ranked_parameters(every, reduction.study.sampled)
    if fitted := [response for response in drawn if response.effects]:
        yield Plot(
            "effects",
            "The parameters by their effect: the share of each measure's variation over the "
            "sample that each explains by itself. The rest is interactions and noise."
            + canvas.shown(len(drawn), len(every), "measures")
            + canvas.shown(_MAX_BARS, len(ranked), "parameters"),
            functools.partial(_draw_shares, fitted, ranked[:_MAX_BARS]),
            partial_footnote([response.name for response in fitted if response.is_partial]),
        )
    for number, own in enumerate(canvas.in_sets(drawn, _MEASURES_A_FIGURE) if drawn else [], 1):
        yield Plot(
            f"sample-{number}",
            "Each measure against each parameter. A dot is a scenario's mean, and the line is the "
            "parameter's effect, averaged over the others."
            + canvas.shown(_MAX_PARAMETERS, len(ranked), "parameters"),
            functools.partial(_draw_scatter, own, ranked[:_MAX_PARAMETERS]),
            partial_footnote([response.name for response in own if response.is_partial]),
        )


def _draw_shares(responses: Sequence[SampledResponse], parameters: list[str]) -> Figure:
    figure, panels = canvas.row_panels([response.name for response in responses], parameters)
    for axes, response in zip(panels, responses, strict=True):
        shares = [100 * response.effects[name].share for name in parameters]
        axes.hlines(range(len(shares)), 0, shares, color=COLOURS[0], linewidth=7)
        axes.set_xlim(0, 100)
    canvas.label_bottoms(panels, "share of variation (%)")
    return figure


def _draw_scatter(responses: Sequence[SampledResponse], parameters: list[str]) -> Figure:
    columns = len(parameters)
    size = len(responses) * columns, columns, 1.7
    figure, panels = canvas.panels(*size, sharex="col", sharey="row")
    for number, response in enumerate(responses):
        for axes, name in zip(panels[number * columns :], parameters, strict=False):
            x = _values(response.rows, name)
            axes.plot(x, response.values, ".", color=COLOURS[0], alpha=0.6, mew=0, ms=6)
            if effect := response.effects.get(name):
                axes.plot(effect.x, effect.fit, color=COLOURS[1])
            if response is responses[-1]:
                axes.set_xlabel(canvas.label(name, 100 // columns))
                canvas.fit_x_to(axes, x.tolist())
        panels[number * columns].set_ylabel(canvas.label(response.name, 22))
    return figure
