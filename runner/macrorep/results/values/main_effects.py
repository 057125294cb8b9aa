"""How much each parameter that a `sample` drew moves each mean or rate."""

import functools
import math
import weakref
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from macrorep.reduction import Reduction, Row
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, Figure, Plot
from macrorep.render.rounding import is_known
from macrorep.render.wide import WideTable
from macrorep.render.wording import assuming, listed
from macrorep.results.coverage import CoverageRow
from macrorep.results.finding import Finding, on_several
from macrorep.results.pivot import partial_footnote
from macrorep.results.power.rows import PowerRow
from macrorep.results.sweeps import varying_texts
from macrorep.results.table import Section
from macrorep.results.titles import Titles
from macrorep.results.values.rows import ValueRow
from macrorep.results.wide_forms import captioned
from macrorep.support.text import count, flow
from macrorep_core.analysis.replications import significance
from macrorep_core.analysis.replications.main_effects import MainEffect, main_effects
from macrorep_core.data.arrays import Floats

_RESPONSES = (ValueRow, ""), (PowerRow, "the rejection rate of "), (CoverageRow, "the coverage of ")
_DIRECTIONS = {1: "rises", -1: "falls", 0: "varies"}
_MAX_MEASURES, _MEASURES_A_FIGURE = 16, 4
_MAX_PARAMETERS, _MAX_BARS = 6, 20
_MAX_NAMED = 3
_MAX_PROJECTED = 5000
"""The noise of an effect is told from this many replications at most."""


class SampledResponse(NamedTuple):
    """One mean or rate over the points of the sample."""

    name: str
    rows: list[Row]
    values: Floats
    effects: dict[str, MainEffect]
    """By parameter, the largest first. Empty if the points are too few, or nothing varies."""

    @property
    def unexplained(self) -> float:
        return max(1 - sum(effect.share for effect in self.effects.values()), 0)

    @property
    def is_partial(self) -> bool:
        return any(row.share() for row in self.rows)


_FITTED = weakref.WeakKeyDictionary[Reduction, list[SampledResponse]]()


def _responses(reduction: Reduction) -> list[SampledResponse]:
    if reduction not in _FITTED:
        _FITTED[reduction] = _fit(reduction)
    return _FITTED[reduction]


def _fit(reduction: Reduction) -> list[SampledResponse]:
    sampled, found = reduction.study.sampled, []
    shared = reduction.study.seeding.scenarios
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
            groups = np.unique(others, return_inverse=True)[1]
            # With streams of their own, the points' scatter tells more than a few replications.
            repeated = max(row.replications for row in rows) >= (2 if shared else 10)
            noise = functools.partial(_noise, reduction, rows) if repeated else None
            effects = main_effects(points, values, groups, noise, shared=shared)
            ranked = sorted(zip(sampled, effects, strict=False), key=lambda item: -item[1].share)
            found.append(SampledResponse(prefix + name, rows, values, dict(ranked)))
    return found


def _noise(reduction: Reduction, rows: Sequence[Row]) -> Iterator[Floats]:
    width = min(max(row.out_of for row in rows), _MAX_PROJECTED)
    for row in rows:
        outcomes = reduction.outcomes(row.key, width)
        values = outcomes.covers() if isinstance(row, CoverageRow) else outcomes.measure()
        given, deviations = np.flatnonzero(np.isfinite(values)), np.zeros(width)
        if len(given):
            scale = math.sqrt(len(given) * row.replications)
            deviations[given] = (values[given] - values[given].mean()) / scale
        yield deviations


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
            [min(own.rows, key=lambda row: row.replications).marked(own.name)]
            + [_share(own, name, responses) for name in names]
            + [f"{own.unexplained:.0%}" if own.effects else "n/a"]
            for own in responses
        ]
        caption = "The share of each measure's variation that each parameter explains by itself"
        caption += f"{_beside(reduction)}. One in brackets may be noise."
        caption = captioned(reduction, caption, (row for r in responses for row in r.rows))
        yield WideTable(caption, ["measure", *names, "unexplained"], cells, "parameter")


def _beside(reduction: Reduction) -> str:
    """Name what varies beside the sample. Its own part of the variation is left out."""
    study = reduction.study
    names = [name for name in varying_texts(list(study.scenarios)) if name not in study.sampled]
    return (
        f", on average over {listed(names)} and leaving out the variation from that"
        if names
        else ""
    )


def _share(response: SampledResponse, name: str, every: Sequence[SampledResponse]) -> str:
    if not response.effects:
        return "n/a"
    text = f"{response.effects[name].share:.0%}"
    return text if name in _clear(response, _comparisons(every)) else f"({text})"


def _comparisons(responses: Sequence[SampledResponse]) -> int:
    return sum(len(response.effects) for response in responses)


def _clear(response: SampledResponse, comparisons: int) -> dict[str, MainEffect]:
    effects = response.effects.items()
    return {name: e for name, e in effects if significance.is_rare(e.pvalue / 2, comparisons)}


def findings(reduction: Reduction) -> Iterator[Finding]:
    every = _responses(reduction)
    fitted = {response.name: response for response in every if response.effects}
    comparisons = _comparisons(every)
    clear = {name: _clear(response, comparisons) for name, response in fitted.items()}
    found = [_effect(reduction, fitted[name], own) for name, own in clear.items() if own]
    idle = [p for p in reduction.study.sampled if not any(p in own for own in clear.values())]

    def no_effect(names: list[str]) -> str:
        alone = "by itself" if len(idle) == 1 else "by themselves"
        text = f"No clear effect on {listed(names)} shows for {listed(idle)} {alone}"
        return f"{text}{_beside(reduction)}, allowing for {count(comparisons, 'comparison')}."

    def unknown(names: list[str]) -> str:
        return (
            f"No effect on {listed(names)} can be told: the points are too few, or nothing varies."
        )

    yield from found[:4]
    rows = {response.name: response.rows for response in every}
    yield from on_several("no_clear_effect", {n: rows[n] for n in fitted if idle}, no_effect)
    yield from found[4:]
    yield from on_several("effects_unknown", {n: rows[n] for n in rows if n not in fitted}, unknown)


def _effect(
    reduction: Reduction, response: SampledResponse, clear: dict[str, MainEffect]
) -> Finding:
    named = [f"{_DIRECTIONS[e.direction]} with {name} ({e.share:.0%})" for name, e in clear.items()]
    named[0] = f"{named[0][:-1]} of its variation)"
    if rest := len(named[_MAX_NAMED:]):
        named[_MAX_NAMED:] = [f"varies with {rest:,} more, which the table of effects has"]
    text = f"{response.name} {listed(named)}"
    text += _beside(reduction)
    if len(response.rows) < len(reduction.totals):
        text += (
            f", in the {len(response.rows):,} of {len(reduction.totals):,} scenarios that have it"
        )
    text += ", from part of the replications" * response.is_partial
    if reduction.study.seeding.scenarios and max(row.replications for row in response.rows) == 1:
        text += ", in one replication, whose noise may pass for an effect"
    elif any(row.span.high > row.span.low for row in response.rows):
        counts = [row.replications for row in response.rows]
        text += assuming(min(counts) if reduction.study.seeding.scenarios else sum(counts))
    if response.unexplained >= 0.05:
        text += f". Interactions and noise leave {response.unexplained:.0%} unexplained"
    shares = {name: effect.share for name, effect in clear.items()}
    return Finding("effect", response.rows, f"{text}.", **shares)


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
