"""The `estimates` table's wide forms, its place in the report, and its warning."""

from collections.abc import Iterable, Iterator

from macrorep.reduction import Reduction, Row
from macrorep.render.rounding import is_known, rate_with_error, with_error
from macrorep.render.wide import WideTable
from macrorep.replication.records import Status
from macrorep.results.coverage import CoverageRow
from macrorep.results.estimates import findings, rows
from macrorep.results.estimates.plots import plots
from macrorep.results.estimates.rows import MEASURES, EstimatorRow
from macrorep.results.table import ResultTable, Section
from macrorep.results.titles import Titles
from macrorep.results.trends import Metric, normal_span
from macrorep.results.values.rows import ValueRow
from macrorep.results.wide_forms import WITH_ERROR, captioned
from macrorep.support.text import suggest
from macrorep_core.errors import CodedWarning


def _wide(reduction: Reduction, columns: Iterable[str] = MEASURES) -> WideTable:
    found = reduction.rows(EstimatorRow)
    title, several = Titles(found), len({row.key.scenario.name for row in found}) > 1
    columns = [name for name in columns if any(is_known(row.measure(name).value) for row in found)]
    cells = [
        [row.marked(f"{row.key.scenario.name}: " * several + title(row.key))]
        + [_cell(row, name) for name in columns]
        for row in found
    ]
    caption = captioned(reduction, f"How each estimator performs, {WITH_ERROR}.", found)
    return WideTable(caption, ["estimator", *(MEASURES[c] for c in columns)], cells, "measure")


def _cell(row: EstimatorRow, column: str) -> str:
    value, error = row.measure(column)
    if not is_known(value):
        return ""
    if column.endswith("coverage"):
        return rate_with_error(value, error, row.replications)
    # Against an estimator that differs only in its rounding, the gain is none.
    return (
        "0" if column == "relative_precision" and abs(value) < 1e-12 else with_error(value, error)
    )


def _section(reduction: Reduction) -> Iterator[Section]:
    """Show the table in two parts, since whole it is wider than a screen."""
    if reduction.rows(EstimatorRow):
        points = _wide(reduction, ("bias", "empirical_se", "mse", "rmse", "relative_precision"))
        errors = _wide(reduction, ("model_se", "relative_error", "coverage", "debiased_coverage"))
        caption = "How right each estimator's own standard errors and intervals are."
        tables = [points, *[errors._replace(caption=caption)] * (len(errors.header) > 1)]
        yield Section("Estimators", tables, plots(reduction))


def _headlines(reduction: Reduction) -> Iterator[WideTable]:
    if reduction.rows(EstimatorRow):
        yield _wide(reduction, ("bias", "rmse", "relative_error", "coverage"))
        yield _wide(reduction, ("bias", "rmse", "coverage"))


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


_BIAS = Metric(
    EstimatorRow, "bias", lambda r: normal_span(*r.bias), reference="zero", reference_of=lambda _: 0
)
TABLE = ResultTable(
    EstimatorRow,
    {Status.INTERVAL: rows.of_intervals, Status.VALUE: rows.of_values},
    lists_silent_keys=False,
    combine=rows.add_relative_precision,
    wide=_wide,
    sections={40: _section},
    findings={70: findings.performance},
    headlines={50: _headlines},
    warnings={30: _unused_truths},
    metrics={50: _BIAS},
)
