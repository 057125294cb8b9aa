"""Findings on which tests keep their size, and which of those is the most powerful."""

import functools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from macrorep.reduction import Reduction
from macrorep.render.rounding import rate_with_error
from macrorep.render.wording import assuming, listed
from macrorep.results.finding import Finding
from macrorep.results.method_comparisons import front_runner, mean_gap, missing_answers, paired_gap
from macrorep.results.nominal_rates import NominalRate, rate_text
from macrorep.results.pivot import Pivot
from macrorep.results.places import place
from macrorep.results.power.rows import POWER, SIZE, PowerRow
from macrorep.results.power.saturated_power import (
    SATURATED,
    StatisticSize,
    Tests,
    rank_by_statistic,
)
from macrorep.support.text import count, flow
from macrorep_core.analysis.replications.significance import Contrast

_ALIKE = 1.1
"""Statistics within this ratio are called alike."""
_ALPHA = NominalRate[PowerRow](lambda row: row.alpha)


class PowerComparison(NamedTuple):
    """Tests of one hypothesis, in the same scenarios, where it is not known to be true."""

    systems: str
    tests: Tests
    unranked: str
    """Sentences on the tests of it that are left out."""
    sizes: list[StatisticSize]
    """Empty unless power is saturated."""


def oversized(rows: Sequence[PowerRow]) -> list[PowerRow]:
    return _ALPHA.misses([row for row in rows if row.role == SIZE], 1)


def size(reduction: Reduction) -> Iterator[Finding]:
    pivot = Pivot(reduction, PowerRow, lambda row: row.role == SIZE)
    yield from _ALPHA.missed(pivot, "oversized", 1, "raises false alarms too often")
    yield from _ALPHA.kept(pivot, "no_clear_oversize", 1, "excess of false alarms")
    yield from _ALPHA.missed(pivot, "undersized", -1, "raises false alarms less often than it may")


def power(reduction: Reduction) -> Iterator[Finding]:
    found = comparisons(reduction)
    several = len({comparison.systems for comparison in found}) > 1
    for systems, tests, unranked, sizes in found:
        own = _by_statistic(reduction, sizes) if sizes else _by_rate(reduction, tests, len(found))
        for index, finding in enumerate(own):
            finding.text = f"On {systems}: " * several + finding.text
            finding.text += unranked * (not index)
            yield finding


def comparisons(reduction: Reduction) -> list[PowerComparison]:
    pivot = Pivot(reduction, PowerRow, lambda r: r.role == POWER or not (r.role or r.key.term))
    invalid = {pivot.title(row.key) for row in oversized(reduction.rows(PowerRow))}
    by_hypothesis: dict[object, dict[str, dict[str, PowerRow]]] = {}
    for method, rows in pivot.by_method.items():
        by_hypothesis.setdefault(next(iter(rows.values())).estimand[1:], {})[method] = rows
    found = []
    for methods in by_hypothesis.values():
        if valid := {method: rows for method, rows in methods.items() if method not in invalid}:
            scenarios = max(valid.values(), key=len).keys()
            tests = {method: rows for method, rows in valid.items() if rows.keys() == scenarios}
            systems = pivot.key(next(iter(tests))).analysis.system
            reasons = {
                "too many false alarms": [method for method in methods if method in invalid],
                "lack of some scenarios": [method for method in valid if method not in tests],
            }
            unranked = "".join(
                f" Not ranked, for {reason}: {listed(own)}."
                for reason, own in reasons.items()
                if own
            )
            sizes = rank_by_statistic(reduction, tests)
            found.append(PowerComparison(systems, tests, unranked, sizes))
    return found


def _by_rate(reduction: Reduction, tests: Tests, families: int) -> Iterator[Finding]:
    rates = {m: float(np.mean([row.rejection_rate for row in tests[m].values()])) for m in tests}
    ranked = sorted(rates, key=lambda method: -rates[method])
    is_partial = any(row.share() for rows in tests.values() for row in rows.values())

    @functools.cache
    def lead(method: str, other: str) -> Contrast:
        return paired_gap(reduction, _pairs(tests[method], tests[other]), PowerRow.hits)

    def rate(method: str) -> str:
        fewest = min(tests[method].values(), key=lambda row: (not row.share(), row.replications))
        text, share = rate_with_error(rates[method], None, fewest.replications), fewest.share()
        return f"{text} [n = {'as few as ' * (len(own) > 1)}{share}]" if share else text

    best = front_runner(ranked, lead) if is_partial else ranked[0]
    others = [method for method in ranked if method != best]
    own = sorted(tests[best].values(), key=lambda row: row.rejection_rate)
    is_power = all(row.role == POWER for row in own)
    where = f" {place(own[0].key.scenario)}" * (len(reduction.totals) > 1)
    figure = rate(best) + (f" on average over {len(own):,} scenarios" if own[1:] else where)
    if not others:
        code, text = "rejection_rate", f"{best} rejects at a rate of {figure}."
    else:
        figure += f", against {rate(others[0])} for {others[0]}"
        paired = " on the replications that each pair has" * is_partial
        leads = (lead(best, other) for other in others)
        if not all(gap.is_clear_lead(len(others) * families) for gap in leads):
            code = "no_clear_most_powerful"
            text = f"No test clearly rejects most often{paired}: {best} has a rate of {figure}."
            text += _faults(reduction, tests, best, is_power=False)
        else:
            code = "most_powerful" if is_power else "rejects_most"
            text = f"{best} {'is the most powerful' if is_power else 'rejects most often'}{paired}"
            text += f": it has a rate of {figure}.{_faults(reduction, tests, best, is_power)}"
    if not is_power and code != "no_clear_most_powerful":
        text += " Whether that is power or false alarms, `null_when` would tell."
    yield Finding(code, own, text, rate=rates[best])
    low, high = own[0], own[-1]
    if mean_gap(reduction, [(high, low)], PowerRow.hits).is_clear(
        math.comb(len(own), 2) * families
    ):
        first, last = (f"{rate_text(row)} {place(row.key.scenario)}" for row in (low, high))
        text = f"The rate of {best} runs from {first} to {last}."
        yield Finding(
            "rate_range", (low, high), text, low=low.rejection_rate, high=high.rejection_rate
        )


def _faults(reduction: Reduction, tests: Tests, best: str, is_power: bool) -> str:
    """Give the sentence that must follow praise of a test."""
    pairs = [
        (method, other, row)
        for method in tests
        for other, row in _pairs(tests[method], tests[best])
        if method != best
    ]
    beaten = [
        (method, row)
        for method, other, row in pairs
        if other.rejection_rate > row.rejection_rate
        and paired_gap(reduction, [(other, row)], PowerRow.hits).is_clear_lead(len(pairs))
    ]
    key = pairs[0][2].key
    faults = missing_answers(reduction, key)
    if beaten:
        (method, row), more = beaten[0], len({row for _, row in beaten}) - 1
        elsewhere = f" (and some test in {count(more, 'more scenario')})" * bool(more)
        faults.insert(0, f"trails {method} {place(row.key.scenario)}{elsewhere}")
    sized = (row for row in reduction.rows(PowerRow) if row.role == SIZE)
    if is_power and not any(row.key.subject == key.subject for row in sized):
        faults.append("has no measured size")
    return f" But it {listed(faults)}." if faults else ""


def _by_statistic(reduction: Reduction, ranked: list[StatisticSize]) -> Iterator[Finding]:
    """Name first the rival that trails by most, and then how the leader gets there."""
    leader, *others = ranked
    ratios = {
        other.name: {s: size / max(other.medians[s], 1e-12) for s, size in leader.medians.items()}
        for other in others
    }
    others.sort(key=lambda other: -float(np.median(list(ratios[other.name].values()))))
    for other in others:
        own = ratios[other.name]
        code, text = _against(reduction, leader, other, own, len(others))
        about = (other if code in ("similar_statistic", "keeps_up") else leader).best.values()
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
        text = f"The median statistic of {other.name} is within {_ALIKE - 1:.0%} of that of "
        text += f"{leader.name}."
        return "similar_statistic", text
    if len(unlike) == 1 < len(ratios) - 1:
        odd = other.best[unlike[0]]
        how = f"its statistic is {1 / ratios[unlike[0]]:.2g} times as large"
        if odd.rejection_rate < SATURATED:
            how = f"it rejects at a rate of only {rate_text(odd)}"
        where = place(odd.key.scenario)
        return "keeps_up", f"{other.name} keeps up with {leader.name}, except {where}, where {how}."
    ends = dict.fromkeys(f"{ratio:.1f}" for ratio in (min(ratios.values()), max(ratios.values())))
    text = (
        f"The median statistic of {leader.name} is {' to '.join(ends)} times that of {other.name}"
    )
    pairs = _pairs(leader.best, other.best)
    gap = paired_gap(reduction, pairs, lambda _, outcomes: np.abs(outcomes.field("statistic")))
    if not gap.is_clear_lead(rivals):
        return "no_clear_larger_statistic", f"{text}, but more replications might undo its lead."
    text += ", each at its best options" * (leader.varies or other.varies)
    text += ", in part of the replications" * any(row.share() for pair in pairs for row in pair)
    return "larger_statistic", f"{text}{assuming(gap.replications)}."


def _best_options(size: StatisticSize) -> str:
    analyses = {scenario: row.key.analysis for scenario, row in size.best.items()}
    variant, times = Counter(analysis.variant for analysis in analyses.values()).most_common(1)[0]
    text = f"The median statistic of {size.name} is largest, or nearly, with {variant}"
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
