"""The `estimates` table's wide forms, its place in the report, and its warning."""

import operator
from collections.abc import Iterable, Iterator, Sequence

from macrorep.reduction import Reduction, Row
from macrorep.render.rounding import is_known, rate_with_error, with_error
from macrorep.render.wide import WideTable
from macrorep.render.wording import listed
from macrorep.replication.records import Status
from macrorep.results.coverage import CoverageRow, levels_remark
from macrorep.results.estimates import findings, rows
from macrorep.results.estimates.plots import BIAS, plots
from macrorep.results.estimates.rows import MEASURES, EstimatorRow
from macrorep.results.factorial.layout import by_factors
from macrorep.results.table import ResultTable, Section
from macrorep.results.titles import Titles
from macrorep.results.values.rows import ValueRow
from macrorep.results.wide_forms import WITH_ERROR, captioned
from macrorep.support.text import suggest
from macrorep_core.errors import CodedWarning

_MAX_ROWS = 40
"""A table with more rows than this is laid out by its factors, in at most so many columns:"""
_MAX_COLUMNS = 9
_FIRST_SHOWN = ("bias", "coverage", "rmse", "empirical_se", "relative_error")


def _wide(reduction: Reduction, columns: Iterable[str] = MEASURES) -> WideTable:
    found = reduction.rows(EstimatorRow)
    title, several = Titles(found), len({row.key.scenario.name for row in found}) > 1
    columns = _known(reduction, columns)
    cells = [
        [row.marked(f"{row.key.scenario.name}: " * several + title(row.key))]
        + [_cell(row, name) for name in columns]
        for row in found
    ]
    caption = captioned(reduction, f"How each estimator performs, {WITH_ERROR}.", found)
    return WideTable(caption, ["estimator", *(MEASURES[c] for c in columns)], cells, "measure")


def _known(reduction: Reduction, measures: Iterable[str]) -> list[str]:
    found = reduction.rows(EstimatorRow)
    return [name for name in measures if any(is_known(row.measure(name).value) for row in found)]


def _by_factors(reduction: Reduction, measures: Sequence[str]) -> WideTable | None:
    found, chosen = reduction.rows(EstimatorRow), bool(measures)
    if not chosen and len(found) > _MAX_ROWS:
        methods = len({row.key.subject for row in found})
        measures = _known(reduction, _FIRST_SHOWN)[: max(_MAX_COLUMNS // methods, 1)]
    if not measures:
        return None
    columns = {MEASURES[name]: operator.methodcaller("measure", name) for name in measures}
    subject = f"Each estimator's {listed(list(columns), len(columns))}"
    remark = levels_remark(reduction) if "coverage" in measures else ""
    if not (table := by_factors(reduction, EstimatorRow, subject, columns, remark)):
        return _wide(reduction, measures) if chosen else None
    rest = " The other measures are in estimates.csv, and --measure chooses among them."
    return table._replace(caption=table.caption + rest * (not chosen))


def _cell(row: EstimatorRow, column: str) -> str:
    value, error = row.measure(column)
    if not is_known(value):
        return ""
    if column.endswith(("coverage", "power")):
        return rate_with_error(value, error, row.replications)
    # Against an estimator that differs only in its rounding, the gain is none.
    return (
        "0" if column == "relative_precision" and abs(value) < 1e-12 else with_error(value, error)
    )


def _section(reduction: Reduction) -> Iterator[Section]:
    """Show the table in two parts, since whole it is wider than a screen."""
    if reduction.rows(EstimatorRow):
        stated = "model_se", "relative_error", "coverage", "debiased_coverage", "power"
        points = _wide(reduction, (name for name in MEASURES if name not in stated))
        errors = _wide(reduction, stated)
        caption = "How right each estimator's own standard errors and intervals are."
        tables = [wide for wide in (points, errors._replace(caption=caption)) if wide.header[1:]]
        if brief := _by_factors(reduction, ()):
            yield Section("Estimators", [brief], plots(reduction), tables)
        else:
            yield Section("Estimators", tables, plots(reduction))


def _headlines(reduction: Reduction) -> Iterator[WideTable]:
    if _known(reduction, ("bias", "coverage")):
        yield _wide(reduction, ("bias", "rmse", "relative_error", "coverage"))
        yield _wide(reduction, ("bias", "rmse", "coverage"))
    elif _known(reduction, without_truth := ("empirical_se", "model_se", "relative_error")):
        yield _wide(reduction, without_truth)


def _unused_truths(reduction: Reduction) -> Iterator[CodedWarning]:
    every = (row for table in reduction.tables.values() for row in table if row.has_statistics)
    names: dict[str, dict[str, None]] = {row.key.analysis.label: {} for row in every}
    means: list[Row] = [*reduction.rows(ValueRow), *reduction.rows(CoverageRow)]
    used = set()
    for key in (row.key for row in means):
        names[key.analysis.label][key.name] = None
        if key.truth is not None:
            used |= {(key.analysis.label, term) for term in (key.term, key.name, None)}
    stated = {
        (analysis.label, term): None
        for scenario in (reduction.study.scenarios if reduction.is_conclusive else ())
        for analysis in scenario.analyses
        if analysis.truth is not None and analysis.label in names
        for term in (analysis.truth if isinstance(analysis.truth, dict) else [None])
    }
    for label, term in (pair for pair in stated if pair not in used):
        unused, terms = f"`truth` of `{label}` has no effect", list(names[label])
        if not terms:
            text = f"{unused}, since that method gives no value or interval"
            yield CodedWarning("unused_truth", text)
        elif term is None:
            text = (
                f"{unused}, since that method answers by term: write `truth: {{{terms[0]}: ...}}`"
            )
            yield CodedWarning("truth_needs_term", text)
        else:
            text = f"{unused} for `{term}`, which is none of its terms; {suggest(term, terms)}"
            yield CodedWarning("unknown_truth_term", text)


TABLE = ResultTable(
    EstimatorRow,
    {Status.INTERVAL: rows.of_intervals, Status.VALUE: rows.of_values},
    lists_silent_keys=False,
    combine=rows.add_relative_precision,
    wide=_wide,
    by_factors=_by_factors,
    measures=tuple(MEASURES),
    sections={40: _section},
    findings={70: findings.accuracy, 65: findings.bias, 87: findings.standard_errors},
    headlines={50: _headlines},
    warnings={30: _unused_truths},
    metrics={50: BIAS},
    late_columns={
        f"{name}{end}": "result_" for name in ("relative_bias", "power") for end in ("", "_mcse")
    },
)
