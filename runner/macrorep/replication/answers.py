"""What a method returned, as outcomes by term."""

import dataclasses
import math
from typing import Any, NamedTuple

from macrorep_core.analysis.estimators import Estimate
from macrorep_core.data.named import as_number, by_name
from macrorep_core.data.outcomes import Interval, Outcome, TestResult, Value
from macrorep_core.errors import InputError, NotApplicable


class Failure(NamedTuple):
    text: str
    """The first line says what failed, and the traceback follows."""


class OnlyWarnings(NamedTuple):
    """It stands for the overall outcome of an analysis that has terms only, and has warned."""

    warnings: tuple[str, ...]


Answer = Outcome | NotApplicable | Failure | OnlyWarnings
Answers = dict[str, Answer]
"""An analysis gives one answer for each term."""


_PLAIN = frozenset({TestResult, Interval, Value})


class OrderedAnswers(dict[str, Answer]):
    """Answers whose terms the tables list in this order."""


def as_answers(returned: Any) -> Answers:
    if type(returned) in _PLAIN and not returned.terms:
        return {"": returned}
    if isinstance(returned, Outcome):
        terms = {term: _term(term, item) for term, item in returned.terms.items()}
        answers = {"": _answer(returned), **terms}
    elif _is_test(returned) or (entries := by_name(returned)) is None:
        return {"": _answer(returned)}
    else:
        answers = {term: _term(term, item) for term, item in entries}
        if len(answers) < len(entries):
            raise InputError("two of its outcomes have the same name")
    if not answers or not all(isinstance(term, str) for term in answers):
        raise InputError("a dict of outcomes needs at least one, and strings as its terms")
    return answers


def add_warnings(answers: Answers, warnings: list[str]) -> None:
    """Add warnings about a whole analysis. They go to its overall term, and so count once."""
    if isinstance(overall := answers.get(""), Outcome):
        answers[""] = dataclasses.replace(overall, warnings=(*overall.warnings, *warnings))
    elif overall is None:
        answers[""] = OnlyWarnings(tuple(warnings))
    else:
        answers[""] = NotApplicable("\n".join([str(overall), *warnings]))


def _term(term: str, returned: Any) -> Answer:
    """Convert one term. One without an answer must not fail the others, which would bias them."""
    if _is_test(returned):
        numbers = [float(returned.statistic), float(returned.pvalue)]
    else:
        numbers = [number] if (number := as_number(returned)) is not None else []
    if not all(map(math.isfinite, numbers)):
        what = "NaN or None" if any(map(math.isnan, numbers)) else "infinite"
        return NotApplicable(f"`{term}` is {what}")
    return _answer(returned)


def _answer(returned: Any) -> Answer:
    if isinstance(returned, Estimate) and not returned.is_finite:
        return NotApplicable("the estimate or its standard error is NaN or infinite")
    if isinstance(returned, Outcome | NotApplicable):
        return returned
    if _is_test(returned):
        return TestResult(float(returned.statistic), float(returned.pvalue))
    if returned is not None and (number := as_number(returned)) is not None:
        return Value(number)
    raise InputError(
        f"it returned {type(returned).__name__}: return a TestResult, Interval, Estimate, Curve, "
        "Value or number, or a dict of them by term"
    )


def _is_test(returned: Any) -> bool:
    """Whether the object has a statistic and a p-value, as SciPy's results do."""
    return hasattr(returned, "statistic") and hasattr(returned, "pvalue")
