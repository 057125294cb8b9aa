"""A study's findings in plain sentences, drawn from its numbers."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import special

from macrorep.report.comparisons import paired, rejections
from macrorep.report.layout import Layout, is_null
from macrorep.support.text import count
from macrorep.tables.reduction import Reduction, Summary
from macrorep.tables.rounding import rate_with_error
from macrorep_core.analysis.summaries import Z95

_MOST_NAMED = 4
_FALSE_ALARMS = 0.05
"""The chance that any of a table's rates is said to miss its nominal level when none does."""


def findings(reduction: Reduction) -> list[str]:
    return [
        *_power(reduction),
        *_size(reduction),
        *_coverage(reduction),
        *_values(reduction),
        *_curves(reduction),
        *_notes(reduction),
    ]


def _power(reduction: Reduction) -> Iterator[str]:
    layout = Layout(reduction, "power", lambda s: not s.line.term and not is_null(s.line))
    alpha, null = reduction.study.alpha, _null(reduction)
    liberal = _off(null, "rejection_rate", lambda _: alpha, 1).keys() & layout.by_method.keys()
    by_systems: dict[str, dict[str, dict[str, Summary]]] = {}
    for method, row in layout.by_method.items():
        if method not in liberal:
            by_systems.setdefault(next(iter(row.values())).line.analysis.system, {})[method] = row
    for systems, rows in list(by_systems.items())[:_MOST_NAMED]:
        scenarios = max(rows.values(), key=len).keys()
        where = (
            f"In {next(iter(scenarios))}"
            if len(scenarios) == 1
            else f"On average over {count(len(scenarios), 'scenario')}"
        )
        where += (
            f" with {systems}"
            if len(by_systems) > 1
            else " where the systems differ" * (" vs " in systems)
        )
        rivals = {method: row for method, row in rows.items() if row.keys() == scenarios}
        yield f"{where}, {_ranking(reduction, rivals)}"
    if liberal:
        names = _listed([method for method in layout.by_method if method in liberal])
        yield f"Not ranked by power, since they raise too many false alarms: {names}."


def _ranking(reduction: Reduction, rivals: dict[str, dict[str, Summary]]) -> str:
    """Which of some methods, all on the same scenarios, reject most often."""
    rates = {
        method: {name: summary.figures["rejection_rate"] for name, summary in row.items()}
        for method, row in rivals.items()
    }
    means = {method: float(np.mean(list(row.values()))) for method, row in rates.items()}
    best, *others = sorted(means, key=lambda method: -means[method])
    fewest = min(summary.replications for summary in rivals[best].values())
    rate, own = rate_with_error(means[best], None, fewest), rates[best]
    low, high = min(own, key=own.__getitem__), max(own, key=own.__getitem__)
    if own[low] < own[high]:
        ends = (f"{rate_with_error(own[one], None, fewest)} in {one}" for one in (low, high))
        rate += f" (from {' to '.join(ends)})"
    level, behind = [], ""
    for other in others:
        pairs = [(rivals[best][one], rivals[other][one]) for one in own]
        if (gap := paired(pairs, rejections(reduction))) and gap.value > Z95 * gap.error:
            how = (
                "a paired difference with its standard error"
                if gap.error
                else "in every replication"
            )
            behind = f" The next, {other}, is lower by {rate_with_error(*gap, fewest)}, {how}."
            break
        level.append(other)
    if not others:
        return f"{best} rejects at a rate of {rate}."
    if not level:
        return f"{best} is the most powerful, rejecting at a rate of {rate}.{behind}"
    return (
        f"{_listed([best, *level])} reject most often, and do not differ beyond Monte Carlo "
        f"error. The first does so at a rate of {rate}.{behind}"
    )


def _null(reduction: Reduction) -> Layout:
    return Layout(reduction, "power", lambda summary: is_null(summary.line))


def _size(reduction: Reduction) -> Iterator[str]:
    alpha = reduction.study.alpha
    if layout := _null(reduction):
        words = "raises false alarms too often", "raises false alarms less often than it may"
        yield from _misses(layout, "rejection_rate", lambda _: alpha, 1, words)


def _coverage(reduction: Reduction) -> Iterator[str]:
    if layout := Layout(
        reduction, "coverage", lambda s: "coverage" in s.figures and s.figures["level"]
    ):
        words = "covers less often than it claims", "covers more often than it claims"
        yield from _misses(layout, "coverage", lambda one: one.figures["level"], -1, words)
    if unknown := Layout(reduction, "coverage", lambda summary: "coverage" not in summary.figures):
        yield (
            f"Coverage is not known for {_listed(list(unknown.by_method))} in "
            f"{count(len(unknown.scenarios), 'scenario')}: give `truth`."
        )


def _misses(
    layout: Layout,
    column: str,
    nominal: Callable[[Summary], float],
    bad: int,
    words: tuple[str, str],
) -> Iterator[str]:
    """Which methods miss their nominal rate, and how near the others come. `bad` is the sign of
    the harmful side, which comes first."""
    missing: set[str] = set()
    for sign, what in zip((bad, -bad), words, strict=True):
        found = _off(layout, column, nominal, sign)
        missing |= found.keys()
        for method, off in list(found.items())[:_MOST_NAMED]:
            worst = off[0]
            rate = rate_with_error(worst.figures[column], worst.figures["mcse"], worst.replications)
            cases = (
                f" in {len(off):,} of {count(len(layout.by_method[method]), 'scenario')}, at worst"
                if len(off) > 1
                else ":"
            )
            yield (
                f"{method} {what}{cases} {rate} against {nominal(worst):g} in "
                f"{worst.line.scenario.name}."
            )
        if len(found) > _MOST_NAMED:
            yield f"So too: {_listed(list(found)[_MOST_NAMED:])}."
    if sound := [method for method in layout.by_method if method not in missing]:
        kept = [(m, summary) for m in sound for summary in layout.by_method[m].values()]
        method, worst = min(kept, key=lambda case: _tail(case[1], column, nominal(case[1]), bad))
        rate = rate_with_error(worst.figures[column], worst.figures["mcse"], worst.replications)
        yield (
            f"No miss of the nominal {'level' if bad > 0 else 'coverage'} is shown for "
            f"{_listed(sound)}, allowing for {count(len(layout.summaries()), 'comparison')}. The "
            f"worst is {rate} against {nominal(worst):g}, for {method} "
            f"in {worst.line.scenario.name}."
        )


def _off(
    layout: Layout, column: str, nominal: Callable[[Summary], float], sign: int
) -> dict[str, list[Summary]]:
    """By method, the rates that an exact binomial test, corrected for their number, finds above
    or below nominal. The worst come first."""
    threshold = _FALSE_ALARMS / (2 * len(layout.summaries()) or 1)
    found = {}
    for method, row in layout.by_method.items():
        if off := [s for s in row.values() if _tail(s, column, nominal(s), sign) < threshold]:
            found[method] = sorted(off, key=lambda summary: -sign * summary.figures[column])
    return dict(sorted(found.items(), key=lambda item: -sign * item[1][0].figures[column]))


def _tail(summary: Summary, column: str, nominal: float, sign: int) -> float:
    trials = summary.replications
    hits = round(summary.figures[column] * trials)
    return float(
        special.bdtrc(hits - 1, trials, nominal)
        if sign > 0
        else special.bdtr(hits, trials, nominal)
    )


def _values(reduction: Reduction) -> Iterator[str]:
    layout = Layout(
        reduction,
        "values",
        lambda s: bool(s.figures["theory"] is not None and s.figures.get("mcse")),
    )
    for method, row in list(layout.by_method.items())[:_MOST_NAMED]:
        scenario, (*_, figures) = max(row.items(), key=lambda item: _errors_off(item[1]))
        verdict = (
            "differs from"
            if _errors_off(row[scenario]) > -special.ndtri(_FALSE_ALARMS / 2 / len(row))
            else "agrees with"
        )
        yield (
            f"{method} {verdict} its true value: a mean of {figures['mean']:.4g} against "
            f"{figures['theory']:.4g} in {scenario}{', its worst case' * (len(row) > 1)}."
        )


def _errors_off(summary: Summary) -> float:
    return float(abs(summary.figures["mean"] - summary.figures["theory"]) / summary.figures["mcse"])


def _curves(reduction: Reduction) -> Iterator[str]:
    layout = Layout(reduction, "curves", lambda summary: summary.figures["theory"] is not None)
    gaps = {
        f"{method} in {scenario}": float(
            np.abs(s.figures["mean"] - exact).sum() / np.abs(exact).sum()
        )
        for method, row in layout.by_method.items()
        for scenario, s in row.items()
        if (exact := s.figures["theory"]).any()
    }
    if gaps:
        near, far = min(gaps, key=gaps.__getitem__), max(gaps, key=gaps.__getitem__)
        worst = f", and the farthest, {far}, by {gaps[far]:.1%}" if far != near else ""
        yield (
            f"The mean curve nearest to theory, {near}, is off by {gaps[near]:.1%} of its "
            f"area{worst}."
        )


def _notes(reduction: Reduction) -> Iterator[str]:
    for kind, lead in (
        ("failed", "Failed"),
        ("not applicable", "Not applicable"),
        ("warning", "Warning"),
    ):
        notes = [note for note in reduction.notes(kind) if note.matters]
        for note in notes[:_MOST_NAMED]:
            yield f"{lead}: {str(note).rstrip('.')}."
        if len(notes) > _MOST_NAMED:
            yield f"{lead}: {len(notes) - _MOST_NAMED} more kinds, listed under Notes."


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
