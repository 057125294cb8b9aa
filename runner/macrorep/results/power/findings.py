"""Findings on which tests keep their size, and which of those is the most powerful."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from macrorep.reduction import Reduction
from macrorep.render.rounding import rate_with_error
from macrorep.render.wording import listed
from macrorep.results.finding import Finding
from macrorep.results.method_comparisons import mean_gap
from macrorep.results.nominal_rates import NominalRate, rate_text
from macrorep.results.pivot import Pivot
from macrorep.results.places import place
from macrorep.results.power.rows import PowerRow
from macrorep.results.power.saturated_power import (
    SATURATED,
    StatisticSize,
    Tests,
    rank_by_statistic,
)
from macrorep.support.text import count, flow
from macrorep_core.analysis.replications import contrasts

_ALIKE = 1.1
"""Statistics within this ratio are called alike."""


class PowerComparison(NamedTuple):
    """Valid tests of the same systems, in the same scenarios, where those systems may differ."""

    systems: str
    tests: Tests
    sizes: list[StatisticSize]
    """Empty unless power is saturated."""


def size(reduction: Reduction) -> Iterator[Finding]:
    rates = _null_rates(reduction)
    yield from rates.missed("oversized", 1, "raises false alarms too often")
    yield from rates.kept("no_clear_oversize", 1, "test raises clearly too many false alarms")
    yield from rates.missed("undersized", -1, "raises false alarms less often than it may")


def power(reduction: Reduction) -> Iterator[Finding]:
    found = comparisons(reduction)
    for systems, tests, sizes in found:
        for finding in _by_statistic(reduction, sizes) if sizes else _by_rate(reduction, tests):
            finding.text = f"On {systems}: " * (len(found) > 1) + finding.text
            yield finding


def comparisons(reduction: Reduction) -> list[PowerComparison]:
    pivot = Pivot(reduction, PowerRow, lambda row: not row.key.term and not row.is_null)
    oversized = _null_rates(reduction).misses(1)
    by_systems: dict[str, dict[str, dict[str, PowerRow]]] = {}
    for method, rows in pivot.by_method.items():
        if method not in oversized:
            by_systems.setdefault(pivot.key(method).analysis.system, {})[method] = rows
    found = []
    for systems, methods in by_systems.items():
        scenarios = max(methods.values(), key=len).keys()
        tests = {method: rows for method, rows in methods.items() if rows.keys() == scenarios}
        found.append(PowerComparison(systems, tests, rank_by_statistic(reduction, tests)))
    return found


def _null_rates(reduction: Reduction) -> NominalRate[PowerRow]:
    return NominalRate(Pivot(reduction, PowerRow, lambda row: row.is_null), lambda row: row.alpha)


def _by_rate(reduction: Reduction, tests: Tests) -> Iterator[Finding]:
    rates = {m: float(np.mean([row.rejection_rate for row in tests[m].values()])) for m in tests}
    best, *others = sorted(rates, key=lambda method: -rates[method])
    own = sorted(tests[best].values(), key=lambda row: row.rejection_rate)

    def rate(method: str) -> str:
        fewest = min(tests[method].values(), key=lambda row: (not row.share(), row.replications))
        text, share = rate_with_error(rates[method], None, fewest.replications), fewest.share()
        return f"{text} [n = {'as few as ' * (len(own) > 1)}{share}]" if share else text

    lead = rate(best) + " on average" * (len(own) > 1)
    if not others:
        code, text = "rejection_rate", f"{best} rejects at a rate of {lead}."
    elif rates[best] == rates[others[0]]:
        equal = listed([method for method in tests if rates[method] == rates[best]], 3)
        code, text = "tied_power", f"{equal} reject most often, at a rate of {lead}."
    else:
        gap = mean_gap(reduction, _pairs(tests[best], tests[others[0]]), PowerRow.hits)
        lead += f", against {rate(others[0])} for {others[0]}"
        code, text = (
            "most_powerful",
            f"{best} is the most powerful: it rejects at a rate of {lead}.",
        )
        if not contrasts.is_clear(gap, len(others)):
            code = "unclear_lead"
            text = f"{best} rejects most often ({lead}), but more replications might undo its lead."
    yield Finding(code, own, text, rate=rates[best])
    if (low := own[0].rejection_rate) < (high := own[-1].rejection_rate):
        first, last = (f"{rate_text(row)} {place(row.key.scenario)}" for row in (own[0], own[-1]))
        text = f"The rate of {best} runs from {first} to {last}."
        yield Finding("power_range", (own[0], own[-1]), text, low=low, high=high)


def _by_statistic(reduction: Reduction, ranked: list[StatisticSize]) -> Iterator[Finding]:
    """Name first the rival that trails by most, and then how the leader gets there."""
    leader, *others = ranked
    ratios = {
        other.name: {s: size / max(other.medians[s], 1e-12) for s, size in leader.medians.items()}
        for other in others
    }
    others.sort(key=lambda other: -float(np.median(list(ratios[other.name].values()))))
    for other in others:
        own, about = ratios[other.name], [*leader.best.values(), *other.best.values()]
        code, text = _against(reduction, leader, other, own, len(others))
        yield Finding(code, about, text, low=min(own.values()), high=max(own.values()))
        if other is others[0] and leader.varies:
            yield Finding("best_options", leader.best.values(), _best_options(leader))


def _against(
    reduction: Reduction,
    leader: StatisticSize,
    other: StatisticSize,
    ratios: dict[str, float],
    rivals: int,
) -> tuple[str, str]:
    """Give the code and the sentence for one rival's statistic against the leader's."""
    unlike = [scenario for scenario, ratio in ratios.items() if not 1 / _ALIKE < ratio < _ALIKE]
    if not unlike:
        text = f"The statistic of {other.name} is within {_ALIKE - 1:.0%} of that of {leader.name}."
        return "similar_statistic", text
    if len(unlike) == 1 < len(ratios) - 1:
        odd = other.best[unlike[0]]
        how = f"its statistic is {1 / ratios[unlike[0]]:.2g} times as large"
        if odd.rejection_rate < SATURATED:
            how = f"it rejects at a rate of only {rate_text(odd)}"
        where = place(odd.key.scenario)
        return "keeps_up", f"{other.name} keeps up with {leader.name}, except {where}, where {how}."
    ends = dict.fromkeys(f"{ratio:.1f}" for ratio in (min(ratios.values()), max(ratios.values())))
    text = f"The statistic of {leader.name} is {' to '.join(ends)} times that of {other.name}"
    pairs = _pairs(leader.best, other.best)
    gap = mean_gap(reduction, pairs, lambda _, outcomes: np.abs(outcomes.field("statistic")))
    if not contrasts.is_clear(gap, rivals):
        return "unclear_lead", f"{text}, but more replications might undo its lead."
    text += ", each at its best options" * (leader.varies or other.varies)
    text += ", in part of the replications" * any(row.share() for pair in pairs for row in pair)
    return "larger_statistic", f"{text}."


def _best_options(size: StatisticSize) -> str:
    analyses = {scenario: row.key.analysis for scenario, row in size.best.items()}
    variant, times = Counter(analysis.variant for analysis in analyses.values()).most_common(1)[0]
    text = f"{size.name} does best with {variant}"
    odd = [scenario for scenario, analysis in analyses.items() if analysis.variant != variant]
    if len(odd) != 1 or times == 1:
        return text + f" in {times:,} of {count(len(analyses), 'scenario')}" * bool(odd) + "."
    usual = next(analysis.varied for analysis in analyses.values() if analysis.variant == variant)
    varied = analyses[odd[0]].varied.items()
    changed = ", ".join(f"{key}={flow(value)}" for key, value in varied if usual.get(key) != value)
    return f"{text}, but {place(size.best[odd[0]].key.scenario)} it needs {changed}."


def _pairs(
    first: Mapping[str, PowerRow], second: Mapping[str, PowerRow]
) -> list[tuple[PowerRow, PowerRow]]:
    return [(row, second[scenario]) for scenario, row in first.items()]
