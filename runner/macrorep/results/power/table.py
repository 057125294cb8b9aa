"""The `power` table's wide forms, and its place in the report."""

from collections.abc import Iterator

from macrorep.reduction import Reduction
from macrorep.render.rounding import to_error
from macrorep.render.wide import WideTable
from macrorep.replication.records import Status
from macrorep.results.method_comparisons import against, rate_gap
from macrorep.results.nominal_rates import rate_forms
from macrorep.results.pivot import Pivot
from macrorep.results.power import findings
from macrorep.results.power.plots import plots
from macrorep.results.power.rows import RATE, PowerRow, summarise
from macrorep.results.power.saturated_power import size_table
from macrorep.results.statistics import StatisticRow
from macrorep.results.table import ResultTable, Section
from macrorep.results.wide_forms import detail
from macrorep.study.binding import model_of
from macrorep.support.text import flow


def _forms(reduction: Reduction) -> Iterator[WideTable]:
    subject = f"Rejection rate at alpha = {flow(reduction.study.alpha)}"
    return rate_forms(reduction, PowerRow, subject, lambda row: row.mcse)


def _size_tables(reduction: Reduction) -> list[WideTable]:
    return [size_table(reduction, sizes) for *_, sizes in findings.comparisons(reduction) if sizes]


def _section(reduction: Reduction) -> Iterator[Section]:
    tables = [*_size_tables(reduction), *TABLE.shown(reduction)]
    yield Section("Tests", tables, plots(reduction), _details(reduction))


def _details(reduction: Reduction) -> Iterator[WideTable]:
    statistics, caption = Pivot(reduction, StatisticRow), "Median of the absolute test statistic."
    yield from detail(statistics, caption, lambda row: to_error(row.mcse, row.median_abs)[0])
    yield from against(
        Pivot(reduction, PowerRow, lambda row: not row.key.term),
        "Rejection rate minus the highest in its scenario, with the standard error of the paired "
        "difference. The highest was picked from these data, which flatters it.",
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


TABLE = ResultTable(
    PowerRow,
    {Status.TEST: summarise},
    wide=lambda reduction: next(_forms(reduction)),
    sections={50: _section},
    findings={50: findings.power, 60: findings.size},
    headlines={40: lambda reduction: _size_tables(reduction)[:1] or _forms(reduction)},
    metrics={30: RATE},
)
