"""The `power` table's wide forms, and its place in the report."""

from collections.abc import Iterator

from macrorep.reduction import Reduction
from macrorep.render.rounding import is_known, rate_with_error, to_error
from macrorep.render.wide import WideTable
from macrorep.replication.records import Status
from macrorep.results.method_comparisons import against, rate_gap
from macrorep.results.nominal_rates import rate_forms, rates_by_factors
from macrorep.results.pivot import Pivot
from macrorep.results.power import findings
from macrorep.results.power.plots import plots
from macrorep.results.power.rows import RATE, PowerRow, summarise
from macrorep.results.power.saturated_power import size_table
from macrorep.results.power.size_adjusting import add_size_adjusted
from macrorep.results.statistics import StatisticRow
from macrorep.results.table import ResultTable, Section
from macrorep.results.wide_forms import detail
from macrorep.study.binding import model_of
from macrorep.support.text import flow
from macrorep_core.errors import CodedWarning


def _subject(reduction: Reduction) -> str:
    return f"Rejection rate at alpha = {flow(reduction.study.alpha)}"


def _forms(reduction: Reduction) -> Iterator[WideTable]:
    return rate_forms(reduction, PowerRow, _subject(reduction), lambda row: row.mcse)


def _size_tables(reduction: Reduction) -> list[WideTable]:
    return [size_table(reduction, sizes) for *_, sizes in findings.comparisons(reduction) if sizes]


def _section(reduction: Reduction) -> Iterator[Section]:
    adjusted = detail(
        Pivot(reduction, PowerRow, lambda row: is_known(row.size_adjusted)),
        "Size-adjusted power: at the p-value that gives size alpha in the matching null scenario.",
        lambda row: rate_with_error(row.size_adjusted, None, row.replications),
    )
    tables = [*_size_tables(reduction), *TABLE.shown(reduction), *adjusted]
    yield Section("Tests", tables, plots(reduction), _details(reduction))


def _details(reduction: Reduction) -> Iterator[WideTable]:
    statistics, caption = Pivot(reduction, StatisticRow), "Median of the absolute test statistic."
    yield from detail(statistics, caption, lambda row: to_error(row.mcse, row.median_abs)[0])
    yield from against(
        Pivot(reduction, PowerRow, lambda row: not row.key.term),
        "Rejection rate minus the highest in its scenario, on the replications that both have, "
        "with its standard error. The highest was picked from these data, which flatters it.",
        lambda row, best: rate_gap(reduction, row, best, PowerRow.hits),
        lambda rows: max(rows, key=lambda row: row.rejection_rate),
        "highest",
    )
    cells = [
        (f"{factor} in {name}", scenario.name, f"{frequency:.6g}")
        for scenario in reduction.study.scenarios
        for name, system in scenario.systems.items()
        if (model := model_of(system)) and any(name in a.systems for a in scenario.analyses)
        for factor, frequency in model.oscillation()[0].items()
    ]
    if cells:
        caption = "Driving frequencies. A factor is missed if the output has no gain at its own."
        yield WideTable.pivot(caption, cells, down="factor").upright()


def _unused_null(reduction: Reduction) -> Iterator[CodedWarning]:
    stated = reduction.study.scenarios[0].is_null is not None
    if stated and reduction.is_conclusive and not reduction.tables[PowerRow.table]:
        yield CodedWarning(
            "unused_null_when", "`null_when` has no effect, since no method gave a test"
        )


TABLE = ResultTable(
    PowerRow,
    {Status.TEST: summarise},
    combine=add_size_adjusted,
    wide=lambda reduction: next(_forms(reduction)),
    by_factors=lambda r, _: rates_by_factors(r, PowerRow, _subject(r), lambda row: row.mcse),
    sections={50: _section},
    findings={50: findings.power, 45: findings.size},
    headlines={40: lambda reduction: _size_tables(reduction)[:1] or _forms(reduction)},
    warnings={35: _unused_null},
    metrics={30: RATE},
    late_columns=dict.fromkeys(("role", "size_adjusted"), "result_"),
)
