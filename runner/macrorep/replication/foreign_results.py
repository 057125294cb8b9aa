"""Read the results of other libraries as outcomes by term.

They are known by their attributes, so that none of those libraries is a dependency.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from macrorep_core.data.named import by_name, is_frame, numbered
from macrorep_core.errors import InputError
from macrorep_core.methods.reporting import as_test, outcomes_of

Entries = list[tuple[str, Any]]


def entries_of(returned: Any) -> Entries | None:
    """Give what an object holds, by term, or None if it is of no kind that is known here."""
    if is_frame(returned) and len(returned) and {"estimate", "se"} <= set(returned.columns):
        # The columns of one row are terms too, as in any DataFrame of one row.
        return [*_rows(returned), *(by_name(returned) or ())]
    if _has(returned, "statistic", "pvalue"):
        return [("", as_test(float(returned.statistic), float(returned.pvalue)))]
    if getattr(returned, "_fields", None) == ("low", "high"):
        return [*_intervals(returned._asdict()), *returned._asdict().items()]
    if _has(returned, "confidence_interval", "bootstrap_distribution", "standard_error"):
        low, high = returned.confidence_interval
        return list(_intervals({"low": low, "high": high, "se": returned.standard_error}))
    if _has(returned, "params", "bse", "conf_int"):
        return list(_coefficients(returned))
    return None


def _has(returned: Any, *names: str) -> bool:
    return all(hasattr(returned, name) for name in names)


def _rows(frame: Any) -> Iterator[tuple[str, Any]]:
    terms = frame["term"] if "term" in frame.columns else frame.index
    for term, row in zip(terms, frame.to_dict("records"), strict=True):
        name = ".".join(map(str, term)) if isinstance(term, tuple) else str(term)
        yield from outcomes_of("" if len(frame) == 1 and term == 0 else name, row).items()


def _intervals(
    columns: dict[str, Any], names: Any = None, level: float | None = None
) -> Iterator[tuple[str, Any]]:
    """Each column has one number, or one for each term."""
    if not np.ndim(columns["low"]):
        yield from outcomes_of("", columns, level).items()
        return
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    for index, (position, _) in enumerate(numbered(arrays["low"]) or ()):
        numbers = {name: array[index] for name, array in arrays.items()}
        yield from outcomes_of(str(names[index]) if names else position, numbers, level).items()


def _coefficients(fit: Any) -> Iterator[tuple[str, Any]]:
    """Read a fit of statsmodels, with the names and the intervals of its summary."""
    if np.ndim(fit.params) != 1:
        raise InputError("its fit has a table of coefficients: return those of one equation")
    data = getattr(getattr(fit, "model", None), "data", None)
    names = list(getattr(fit.params, "index", getattr(data, "param_names", ())))
    low, high = np.asarray(fit.conf_int()).T
    columns = {"estimate": fit.params, "se": fit.bse, "low": low, "high": high}
    return _intervals(columns, names if len(names) == len(low) else None, 0.95)
