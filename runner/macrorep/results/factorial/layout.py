"""One table of many scenarios: a row for each, by its factors, and columns for each method."""

from collections.abc import Callable, Mapping, Sequence

from macrorep.reduction import Reduction, Row
from macrorep.reduction.rows import R
from macrorep.render.rounding import is_known, is_real, to_error
from macrorep.render.wide import WideTable
from macrorep.render.wording import listed
from macrorep.results.factorial.factors import factors_of
from macrorep.results.titles import Titles
from macrorep.results.wide_forms import WITH_ERROR, captioned, why_none

_SHORT = {"coverage": "cover."}

Column = Callable[[R], tuple[float, float]]
"""Gives a row's estimate and its Monte Carlo standard error."""


def by_factors(
    reduction: Reduction,
    row_type: type[R],
    subject: str,
    columns: Mapping[str, Column[R]],
    remark: str = "",
) -> WideTable | None:
    """Lay out some measures of a table, if its scenarios have factors. A single measure has its
    errors beside it, and of several a note gives the largest."""
    every, rows = reduction.tables[row_type.table], reduction.rows(row_type)
    scenarios = {row.key.scenario.name: row.key.scenario for row in every}
    if not (factors := factors_of(reduction.study, scenarios.values())):
        return None
    title, single = Titles(every), len(columns) == 1
    methods = title.in_order()
    counted = (
        row
        for subject in {row.key.subject for row in every}
        for row in reduction.by_subject[subject]
    )
    found = {(row.key.scenario.name, title(row.key)): row for row in (*counted, *every)}
    errors = {
        name: [error for value, error in map(column, rows) if is_real(error, value)]
        for name, column in columns.items()
    }
    # One number of places for a measure, so that its column lines up, unless its scale varies.
    largest = {name: max(own, default=0) for name, own in errors.items()}

    def cell(row: Row | None, name: str) -> str:
        if not isinstance(row, row_type):
            return why_none(row) if row else ""
        value, error = columns[name](row)
        if not is_known(value):
            return ""
        shared = not is_real(error, value) or largest[name] < 20 * error
        texts = to_error(largest[name] if shared else error, value, error)
        return (
            texts[0]
            + f" ({texts[1]})" * (single and is_real(error, value))
            + "*" * bool(row.share())
        )

    body = [
        [levels[scenario] for levels in factors.values()]
        + [cell(found.get((scenario, method)), name) for method in methods for name in columns]
        for scenario in scenarios
    ]
    header = [
        *factors,
        *(methods if single else [_SHORT.get(c, c) for c in columns] * len(methods)),
    ]
    groups = () if single else [""] * len(factors) + [m for m in methods for _ in columns]
    caption = captioned(reduction, f"{subject}{f', {WITH_ERROR}' * single}.", [])
    note = f"{remark} {_note(rows, {} if single else largest)}".strip()
    return WideTable(caption, header, body, "", len(factors), groups, note)


def _note(rows: Sequence[Row], largest: Mapping[str, float]) -> str:
    notes = []
    if errors := [f"{error:.2g} for {name}" for name, error in largest.items() if error]:
        notes.append(f"Monte Carlo standard errors are at most {listed(errors, len(errors))}.")
    if partial := [row for row in rows if row.share()]:
        fewest = min(partial, key=lambda row: row.used / row.out_of)
        notes.append(f"* From part of the replications, at least {fewest.share()}.")
    return " ".join(notes)
