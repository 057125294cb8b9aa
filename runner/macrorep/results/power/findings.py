"""Findings on which test is the most powerful."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrorep.reduction.tables import Reduction, Summary
from macrorep.render.rounding import rate_with_error
from macrorep.render.wording import listed
from macrorep.results import method_comparisons
from macrorep.results.nominal_rates import rate_text, sizes
from macrorep.results.pivot import Pivot, is_null
from macrorep.results.places import place
from macrorep.results.power.saturated_power import SATURATED, StatisticSize, strengths
from macrorep.results.titles import part
from macrorep.support.text import count, flow
from macrorep_core.analysis.replications import contrasts

_ALIKE = 1.1
"""Statistics within this ratio are called alike."""

Tests = dict[str, dict[str, Summary]]


class PowerComparison(NamedTuple):
    """Valid tests of the same systems, in the same scenarios, where those systems may differ."""

    systems: str
    tests: Tests
    strengths: list[StatisticSize]
    """Only if power is saturated."""


def contests(reduction: Reduction) -> list[PowerComparison]:
    layout = Pivot(reduction, "power", lambda s: not s.line.term and not is_null(s.line))
    liberal = sizes(reduction).missed(1)
    by_systems: dict[str, Tests] = {}
    for method, row in layout.by_method.items():
        if method not in liberal:
            by_systems.setdefault(next(iter(row.values())).line.analysis.system, {})[method] = row
    found = []
    for systems, rows in by_systems.items():
        scenarios = max(rows.values(), key=len).keys()
        tests = {method: row for method, row in rows.items() if row.keys() == scenarios}
        found.append(PowerComparison(systems, tests, strengths(reduction, tests)))
    return found


def power(reduction: Reduction) -> Iterator[str]:
    found = contests(reduction)
    for contest in found:
        on = f"On {contest.systems}: " * (len(found) > 1)
        if contest.strengths:
            sentences = _by_statistic(reduction, contest.strengths)
        else:
            sentences = _by_rate(reduction, contest.tests)
        yield from (on + text for text in sentences)


def _by_rate(reduction: Reduction, tests: Tests) -> Iterator[str]:
    rates = {
        method: float(np.mean([summary.figures["rejection_rate"] for summary in row.values()]))
        for method, row in tests.items()
    }
    best, *others = sorted(rates, key=lambda method: -rates[method])
    own = sorted(tests[best].values(), key=lambda summary: summary.figures["rejection_rate"])

    def rate(method: str) -> str:
        fewest = min(
            tests[method].values(), key=lambda one: (not part(reduction, one), one.replications)
        )
        text, share = (
            rate_with_error(rates[method], None, fewest.replications),
            part(reduction, fewest),
        )
        return f"{text} [n = {'as few as ' * (len(own) > 1)}{share}]" if share else text

    average = " on average" * (len(own) > 1)
    if not others:
        yield f"{best} rejects at a rate of {rate(best)}{average}."
    elif rates[best] == rates[others[0]]:
        equal = listed([method for method in tests if rates[method] == rates[best]], 3)
        yield f"{equal} reject most often, at a rate of {rate(best)}{average}."
    else:
        gap = method_comparisons.rejection_gap(reduction, _pairs(tests[best], tests[others[0]]))
        lead = f"{rate(best)}{average}, against {rate(others[0])} for {others[0]}"
        if contrasts.is_clear(gap, len(others)):
            yield f"{best} is the most powerful: it rejects at a rate of {lead}."
        else:
            yield f"{best} rejects most often ({lead}), but more replications might undo its lead."
    if own[0].figures["rejection_rate"] < own[-1].figures["rejection_rate"]:
        low, high = (
            f"{rate_text(reduction, one, 'rejection_rate')} {place(one.line.scenario)}"
            for one in (own[0], own[-1])
        )
        yield f"The rate of {best} runs from {low} to {high}."


def _by_statistic(reduction: Reduction, ranked: list[StatisticSize]) -> Iterator[str]:
    """The rival that trails by most comes first, then how the leader gets there."""
    leader, *others = ranked
    ratios = {
        one.name: {s: size / max(one.medians[s], 1e-12) for s, size in leader.medians.items()}
        for one in others
    }
    others.sort(key=lambda one: -float(np.median(list(ratios[one.name].values()))))
    for at, other in enumerate(others):
        yield _against(reduction, leader, other, ratios[other.name], len(others))
        if at == 0 and leader.varies:
            yield _best_options(leader)


def _against(
    reduction: Reduction,
    leader: StatisticSize,
    other: StatisticSize,
    ratios: dict[str, float],
    comparisons: int,
) -> str:
    unlike = [scenario for scenario, ratio in ratios.items() if not 1 / _ALIKE < ratio < _ALIKE]
    if not unlike:
        return f"The statistic of {other.name} is within {_ALIKE - 1:.0%} of that of {leader.name}."
    if len(unlike) == 1 < len(ratios) - 1:
        odd = other.best[unlike[0]]
        how = f"its statistic is {1 / ratios[unlike[0]]:.2g} times as large"
        if odd.figures["rejection_rate"] < SATURATED:
            how = f"it rejects at a rate of only {rate_text(reduction, odd, 'rejection_rate')}"
        where = place(odd.line.scenario)
        return f"{other.name} keeps up with {leader.name}, except {where}, where {how}."
    ends = dict.fromkeys(f"{ratio:.1f}" for ratio in (min(ratios.values()), max(ratios.values())))
    text = f"The statistic of {leader.name} is {' to '.join(ends)} times that of {other.name}"
    if not contrasts.is_clear(
        method_comparisons.statistic_gap(reduction, _pairs(leader.best, other.best)), comparisons
    ):
        return f"{text}, but more replications might undo its lead."
    used = (summary for one in (leader, other) for summary in one.best.values())
    text += ", each at its best options" * (leader.varies or other.varies)
    return text + ", in part of the replications" * any(part(reduction, s) for s in used) + "."


def _best_options(strength: StatisticSize) -> str:
    analyses = {scenario: summary.line.analysis for scenario, summary in strength.best.items()}
    variant, times = Counter(one.variant for one in analyses.values()).most_common(1)[0]
    text = f"{strength.name} does best with {variant}"
    odd = [scenario for scenario, one in analyses.items() if one.variant != variant]
    if len(odd) != 1 or times == 1:
        return text + f" in {times:,} of {count(len(analyses), 'scenario')}" * bool(odd) + "."
    usual = next(one.varied for one in analyses.values() if one.variant == variant)
    changed = ", ".join(
        f"{name}={flow(value)}"
        for name, value in analyses[odd[0]].varied.items()
        if usual.get(name) != value
    )
    return f"{text}, but {place(strength.best[odd[0]].line.scenario)} it needs {changed}."


def _pairs(first: dict[str, Summary], second: dict[str, Summary]) -> method_comparisons.Pairs:
    return [(summary, second[scenario]) for scenario, summary in first.items()]
