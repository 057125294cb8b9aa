"""What the tables of promised rates share: a test's size, and an interval's coverage."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic

from macrorep.reduction import Reduction, Row
from macrorep.reduction.rows import R
from macrorep.render.rounding import is_known, rate_with_error
from macrorep.render.wide import WideTable
from macrorep.results.finding import Finding
from macrorep.results.pivot import Pivot
from macrorep.results.wide_forms import WITH_ERROR, by_scenario
from macrorep_core.analysis.replications import contrasts

_MAX_NAMED = 3


@dataclass(frozen=True)
class NominalRate(Generic[R]):
    """Rows whose main estimate is a rate, held against the rate that each promises."""

    pivot: Pivot[R]
    nominal: Callable[[R], float]

    def misses(self, sign: int) -> dict[str, list[R]]:
        """Find by method the rates that are clearly on that side of nominal, the worst first."""

        def excess(row: R) -> float:
            return sign * (self.nominal(row) - row.span.value)

        rates, found = len(self.pivot.rows), {}
        for method, rows in self.pivot.by_method.items():
            if off := [r for r in rows.values() if contrasts.is_rare(self._tail(r, sign), rates)]:
                found[method] = sorted(off, key=excess)
        return dict(sorted(found.items(), key=lambda item: excess(item[1][0])))

    def missed(self, code: str, sign: int, fault: str) -> Iterator[Finding]:
        """Name the methods that miss their rate on one side."""
        found = self.misses(sign)
        for index, (method, off) in enumerate(list(found.items())[:_MAX_NAMED]):
            more = len(found) - _MAX_NAMED if index == 0 else 0
            others = f" So do {more:,} more." if more > 1 else " So does 1 more." * (more == 1)
            text = f"{method} {fault}{self.pivot.cases(off, self._against(off[0]))}.{others}"
            yield Finding(code, off, text, rate=off[0].span.value, nominal=self.nominal(off[0]))

    def kept(self, code: str, sign: int, claim: str) -> Iterator[Finding]:
        """Say how near the methods that do not miss their rate on that side come."""
        missing, methods = self.misses(sign), self.pivot.by_method
        if sound := [row for m in methods if m not in missing for row in methods[m].values()]:
            worst = min(sound, key=lambda row: self._tail(row, sign))
            text = f"No {'other ' * bool(missing)}{claim}: at worst {self._against(worst)}."
            yield Finding(code, [worst], text, rate=worst.span.value, nominal=self.nominal(worst))

    def _tail(self, row: R, sign: int) -> float:
        hits = round(row.span.value * row.replications)
        return contrasts.binomial_tail(hits, row.replications, self.nominal(row), sign)

    def _against(self, row: R) -> str:
        return f"{rate_text(row)} against {self.nominal(row):g}"


def rate_text(row: Row, error: float | None = None) -> str:
    """Give a row's rate for people. Only a coverage can be unknown."""
    if not is_known(rate := row.span.value):
        return "no truth"
    return row.marked(rate_with_error(rate, error, row.replications))


def rate_forms(
    reduction: Reduction, row_type: type[R], subject: str, error: Callable[[R], float]
) -> Iterator[WideTable]:
    """Lay out a table of rates, and then lay it out without its errors, for a narrow terminal."""
    if reduction.tables[row_type.table]:
        caption = f"{subject}, {WITH_ERROR}."
        yield by_scenario(reduction, row_type, caption, lambda row: rate_text(row, error(row)))
        worst = max(filter(is_known, map(error, reduction.rows(row_type))), default=0)
        caption = f"{subject}. Standard errors are at most {worst:.2g}."
        yield by_scenario(reduction, row_type, caption, rate_text)
