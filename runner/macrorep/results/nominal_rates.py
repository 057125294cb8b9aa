"""Findings on rates that are promised: a test's size, and an interval's coverage."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from macrorep.reduction.tables import Reduction, Summary
from macrorep.render.rounding import rate_with_error
from macrorep.render.wording import listed
from macrorep.results import method_comparisons
from macrorep.results.pivot import Pivot, is_null
from macrorep.results.wide_forms import marked
from macrorep.support.text import count
from macrorep_core.analysis.replications import contrasts

_MAX_NAMED = 3


class NominalRate(NamedTuple):
    layout: Pivot
    column: str
    nominal: Callable[[Summary], float]
    bad: int
    """The sign of the harmful side."""

    def tail(self, summary: Summary, sign: int) -> float:
        return method_comparisons.tail(summary, self.column, self.nominal(summary), sign)

    def missed(self, sign: int) -> dict[str, list[Summary]]:
        """By method, the rates that are clearly on that side of nominal. The worst come first."""

        def excess(summary: Summary) -> float:
            return float(sign * (self.nominal(summary) - summary.figures[self.column]))

        rates, found = len(self.layout.summaries()), {}
        for method, row in self.layout.by_method.items():
            if off := [s for s in row.values() if contrasts.is_rare(self.tail(s, sign), rates)]:
                found[method] = sorted(off, key=excess)
        return dict(sorted(found.items(), key=lambda item: excess(item[1][0])))

    def against(self, summary: Summary) -> str:
        rate = rate_text(self.layout.reduction, summary, self.column)
        return f"{rate} against {self.nominal(summary):g}"


def rate_text(reduction: Reduction, summary: Summary, column: str) -> str:
    rate = rate_with_error(summary.figures[column], None, summary.replications)
    return marked(reduction, summary, rate)


def sizes(reduction: Reduction) -> NominalRate:
    null = Pivot(reduction, "power", lambda summary: is_null(summary.line))
    return NominalRate(null, "rejection_rate", lambda _: reduction.study.alpha, 1)


def size(reduction: Reduction) -> Iterator[str]:
    yield from _kept(
        sizes(reduction),
        ("raises false alarms too often", "raises false alarms less often than it may"),
        ("test", "raises clearly too many false alarms"),
    )


def coverage(reduction: Reduction) -> Iterator[str]:
    layout = Pivot(reduction, "coverage", lambda s: "coverage" in s.figures and s.figures["level"])
    yield from _kept(
        NominalRate(layout, "coverage", lambda summary: summary.figures["level"], -1),
        ("covers less often than it claims", "covers more often than it claims"),
        ("interval", "covers clearly less often than it claims"),
    )
    if unknown := Pivot(reduction, "coverage", lambda summary: "coverage" not in summary.figures):
        where = count(len(unknown.scenarios), "scenario")
        yield f"The coverage of {listed(list(unknown.by_method))} in {where} needs a `truth`."


def _kept(promise: NominalRate, faults: tuple[str, str], none: tuple[str, str]) -> Iterator[str]:
    """Which methods miss their rate on the harmful side, how near the others come, and which miss
    it on the harmless side."""
    layout, harmful = promise.layout, promise.missed(promise.bad)
    yield from _misses(promise, harmful, faults[0])
    if sound := [
        s for m, row in layout.by_method.items() if m not in harmful for s in row.values()
    ]:
        worst = min(sound, key=lambda summary: promise.tail(summary, promise.bad))
        noun, fault = none
        yield f"No {'other ' * bool(harmful)}{noun} {fault}: at worst {promise.against(worst)}."
    yield from _misses(promise, promise.missed(-promise.bad), faults[1])


def _misses(promise: NominalRate, found: dict[str, list[Summary]], fault: str) -> Iterator[str]:
    for at, (method, off) in enumerate(list(found.items())[:_MAX_NAMED]):
        more = len(found) - _MAX_NAMED if at == 0 else 0
        others = f" So do {more:,} more." if more > 1 else " So does 1 more." * (more == 1)
        yield f"{method} {fault}{promise.layout.cases(off, promise.against(off[0]))}.{others}"
