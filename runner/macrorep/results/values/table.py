"""The `values` table's wide form, and its place in the report, which it shares with differences."""

import itertools
from collections.abc import Iterator

from macrorep.reduction import Reduction
from macrorep.render.rounding import with_error, with_margin
from macrorep.render.wide import WideTable
from macrorep.replication.records import Status
from macrorep.results.differences import table as differences
from macrorep.results.estimates.rows import EstimatorRow
from macrorep.results.table import ResultTable, Section
from macrorep.results.trends import Metric
from macrorep.results.values import (
    between_methods,
    findings,
    flaws,
    main_effects,
    percentiles,
    rare_events,
)
from macrorep.results.values.plots import plots
from macrorep.results.values.rows import ValueRow, is_what_if, summarise
from macrorep.results.wide_forms import WITH_ERROR, WITH_MARGIN, by_scenario


def _wide(reduction: Reduction) -> WideTable:
    margins = is_what_if(reduction)

    def cell(row: ValueRow) -> str:
        return row.marked(with_margin(*row.span[:3]) if margins else with_error(row.mean, row.mcse))

    caption = f"Mean value, {WITH_MARGIN if margins else WITH_ERROR}."
    if any(row.is_ratio for row in reduction.rows(ValueRow)):
        caption += " That of a Ratio is the ratio of its sums."
    return by_scenario(reduction, ValueRow, caption, cell)


def _section(reduction: Reduction, title: str) -> Iterator[Section]:
    tables = [*TABLE.shown(reduction), *differences.TABLE.shown(reduction)]
    figures = itertools.chain(
        differences.plots(reduction), plots(reduction), percentiles.plots(reduction)
    )
    details = itertools.chain(differences.details(reduction), percentiles.details(reduction))
    yield Section(title, tables, figures, details)


def _headline(reduction: Reduction) -> list[WideTable]:
    return [_wide(reduction)] if reduction.tables[ValueRow.table] else []


def _leading_headline(reduction: Reduction) -> list[WideTable]:
    leads = is_what_if(reduction) and not reduction.tables[EstimatorRow.table]
    return _headline(reduction) if leads else []


TABLE = ResultTable(
    ValueRow,
    {Status.VALUE: summarise},
    wide=_wide,
    sections={
        20: main_effects.section,
        30: lambda reduction: _section(reduction, "Measures") if is_what_if(reduction) else (),
        80: lambda reduction: () if is_what_if(reduction) else _section(reduction, "Values"),
    },
    findings={
        20: main_effects.findings,
        35: between_methods.findings,
        40: findings.means,
        90: findings.against_theory,
    },
    headlines={20: main_effects.tables, 30: _leading_headline, 70: _headline},
    warnings={2: flaws.warnings, 40: rare_events.warnings},
    metrics={10: Metric(ValueRow, "mean", reference="theory", reference_of=lambda row: row.theory)},
    late_columns={"ci_low": "mean_", "ci_high": "mean_"},
)
