"""What the tables of promised rates share: a test's size, and an interval's coverage."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic

from macrorep.reduction import Reduction, Row
from macrorep.reduction.rows import R
from macrorep.render.rounding import is_known, rate_with_error
from macrorep.render.wide import WideTable
from macrorep.render.wording import listed
from macrorep.results.factorial.layout import by_factors
from macrorep.results.finding import Finding, on_several
from macrorep.results.method_comparisons import MethodFault
from macrorep.results.pivot import Pivot
from macrorep.results.wide_forms import WITH_ERROR, by_scenario
from macrorep_core.analysis.replications import significance

_MAX_ACROSS = 16
"""More scenarios than this are laid out by their factors."""


@dataclass(frozen=True)
class NominalRate(Generic[R]):
    """Holds rows whose main estimate is a rate against the rate that each promises."""

    nominal: Callable[[R], float]

    def misses(self, rows: Sequence[R], sign: int) -> list[R]:
        """Pick the rates that are clearly on that side of nominal, the worst first."""
        off = (row for row in rows if significance.is_rare(self._tail(row, sign), len(rows)))
        return sorted(off, key=lambda row: sign * (self.nominal(row) - row.span.value))

    def missed(self, pivot: Pivot[R], code: str, sign: int, fault: str) -> Iterator[Finding]:
        """Name the methods that miss their rate on one side."""

        def numbers(row: R) -> dict[str, float]:
            return {"rate": row.span.value, "nominal": self.nominal(row)}

        words = MethodFault(code, f"{{}} {fault}", self._against, numbers, is_exact=True)
        return words.findings(pivot, self.misses(pivot.rows, sign))

    def kept(self, pivot: Pivot[R], code: str, sign: int, fault: str) -> list[Finding]:
        """Say how near the methods that do not miss their rate on that side come."""
        sound = pivot.without(self.misses(pivot.rows, sign))

        def sentence(titles: list[str]) -> str:
            rows = (row for title in titles for row in sound[title])
            worst = max(rows, key=lambda row: sign * (row.span.value - self.nominal(row)))
            partial = ", from part of the replications" * pivot.lacks_answers(titles)
            text = f"No clear {fault} shows in {listed(titles)}{partial}"
            return f"{text}: at worst {self._against(worst)}."

        return on_several(code, sound, sentence)

    def _tail(self, row: R, sign: int) -> float:
        hits = round(row.span.value * row.replications)
        return significance.binomial_tail(hits, row.replications, self.nominal(row), sign)

    def _against(self, row: R) -> str:
        return f"{rate_text(row)} against {self.nominal(row):g}"


def rate_text(row: Row, error: float | None = None) -> str:
    """Give a row's rate for people. Only a coverage can be unknown."""
    if not is_known(rate := row.span.value):
        return "no truth"
    return row.marked(rate_with_error(rate, error, row.replications))


def rates_by_factors(
    reduction: Reduction,
    row_type: type[R],
    subject: str,
    error: Callable[[R], float],
    remark: str = "",
) -> WideTable | None:
    if len({row.key.scenario.name for row in reduction.tables[row_type.table]}) <= _MAX_ACROSS:
        return None
    return by_factors(
        reduction, row_type, subject, {"": lambda row: (row.span.value, error(row))}, remark
    )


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
