"""What a method returned, as outcomes by term."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from macrorep.replication import foreign_results
from macrorep_core.analysis.estimators import Estimate
from macrorep_core.data.named import as_number, by_name, is_true_or_false, numbered
from macrorep_core.data.outcomes import Interval, Outcome, TestResult, Value
from macrorep_core.data.ratios import Ratio, if_finite
from macrorep_core.errors import CodedWarning, InputError, NotApplicable


class Failure(NamedTuple):
    text: str
    """The first line says what failed, and the traceback follows."""


class OnlyWarnings(NamedTuple):
    """It stands for the overall outcome of an analysis that has terms only, and has warned.
    With no warnings, it holds the place of a truth."""

    warnings: tuple[str, ...]


Answer = Outcome | NotApplicable | Failure | OnlyWarnings
Answers = dict[str, Answer]
"""An analysis gives one answer for each term."""


_PLAIN = frozenset({TestResult, Interval, Value})
_MAX_DEPTH = 8


class AnnotatedAnswers(dict[str, Answer]):
    """Answers with more that is stored of them."""

    def __init__(self, answers: Mapping[str, Answer], *, ordered: bool = False) -> None:
        super().__init__(answers)
        self.ordered = ordered
        """Whether the tables list the terms in this order."""
        self.truths: dict[str, float] = {}


def as_answers(returned: Any) -> Answers:
    if type(returned) in _PLAIN and not returned.terms:
        return {"": returned}
    if returned is not None and (number := as_number(returned)) is not None:
        return {"": _value(returned, number)}
    terms = list(_terms("", returned, 0)) if returned is not None else []
    answers: Answers = {term: answer for term, answer in terms if not isinstance(answer, str)}
    others = {term: kind for term, kind in terms if isinstance(kind, str)}
    if not answers:
        nested = bool(others) and "" not in others
        raise InputError(
            f"it returned {type(returned).__name__}{', with no number in it' * nested}"
            ": return a TestResult, Interval, Estimate, Curve, Value, Ratio, number or array, "
            "or a dict of them by term"
        )
    if len(answers) + len(others) < len(terms):
        raise InputError("two of its outcomes have the same name")
    for term, kind in others.items():
        text = f"`{term}` is left out, since it is a {kind} and not a number"
        add_warnings(answers, [CodedWarning("not_a_number", text)])
    return answers


def add_warnings(answers: Answers, warnings: list[str]) -> None:
    """Add warnings about a whole analysis. They go to its overall term, and so count once."""
    if isinstance(overall := answers.get(""), Outcome):
        answers[""] = dataclasses.replace(overall, warnings=(*overall.warnings, *warnings))
    elif overall is None:
        answers[""] = OnlyWarnings(tuple(warnings))
    elif isinstance(overall, OnlyWarnings):
        answers[""] = OnlyWarnings((*overall.warnings, *warnings))
    else:
        answers[""] = NotApplicable("\n".join([str(overall), *warnings]))


def _terms(term: str, given: Any, depth: int) -> Iterator[tuple[str, Answer | str]]:
    """Yield each outcome with its dotted name, or the type of what is none.

    A term without an answer must not fail the others, which would bias them.
    """
    parts: list[tuple[str, Any]] | None = []
    if isinstance(given, Estimate) and not given.is_finite:
        yield term, NotApplicable("the estimate or its standard error is NaN or infinite")
    elif isinstance(given, Ratio):
        yield term, if_finite(term, given)
    elif isinstance(given, Outcome | NotApplicable):
        yield term, given
    elif (number := as_number(given)) is not None:
        if math.isfinite(number):
            yield term, _value(given, number)
        else:
            what = "NaN or None" if math.isnan(number) else "infinite"
            yield term, NotApplicable(f"`{term}` is {what}")
    elif depth == _MAX_DEPTH or not (parts := _parts(given)):
        yield term, type(given).__name__
    if isinstance(given, Outcome) and not depth:
        parts = list(given.terms.items())
    for name, item in parts or ():
        if not isinstance(name, str):
            raise InputError("the terms of an outcome must be strings")
        yield from _terms(".".join(filter(None, (term, name))), item, depth + 1)


def _parts(given: Any) -> list[tuple[str, Any]] | None:
    return foreign_results.entries_of(given) or by_name(given) or numbered(given)


def _value(given: Any, number: float) -> Value:
    return Value(bool(number) if is_true_or_false(given) else number)
