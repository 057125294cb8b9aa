"""The truth that a model returns with its data, where it differs between replications."""

import contextlib
import math
from typing import Any

from macrorep.replication.answers import AnnotatedAnswers, Answers, OnlyWarnings
from macrorep.study.binding import gives_measures, truth_of
from macrorep.study.spec import Analysis
from macrorep.support.text import suggest
from macrorep_core.data import named
from macrorep_core.data.outcomes import Outcome
from macrorep_core.errors import InputError, NotApplicable
from macrorep_core.models.base import Run


def with_truths(answers: Answers, analysis: Analysis, run: Run) -> Answers:
    """Add to each value and interval the output that its `truth` names."""
    found = answers if isinstance(answers, AnnotatedAnswers) else AnnotatedAnswers(answers)
    for term, answer in answers.items():
        is_estimate = isinstance(answer, Outcome) and answer.kind in ("value", "ratio", "interval")
        if is_estimate and isinstance(name := truth_of(analysis, term), str):
            if math.isfinite(truth := _number(run, name)):
                found.truths[term] = truth
            else:
                found[term] = NotApplicable(f"the truth `{name}` is NaN, infinite or None")
    # A measure that is left out may count as 0, and then needs its truth too.
    for term, name in analysis.truth_outputs.items() if gives_measures(analysis.method) else ():
        with contextlib.suppress(InputError):
            found.truths[term] = _number(run, name)
            found.setdefault(term, OnlyWarnings(()))
    return found


def _number(run: Run, name: str) -> float:
    """Find an output, or with dots a part of one, as in `data.mu` and `beta.0`."""
    first = name if name in run.names else name.partition(".")[0]
    outputs: dict[str, Any] = {first: run.given(first)} if first in run.names else {}
    if not outputs and len(run.names) == 1:
        outputs = dict(named.by_name(run.given(run.names[0])) or ())
    while name not in outputs:
        if not (outer := next((key for key in outputs if name.startswith(f"{key}.")), None)):
            hint = suggest(name, dict.fromkeys([*run.names, *outputs]))
            raise InputError(f"`truth` names `{name}`, which the model does not return; {hint}")
        parts = named.by_name(outputs[outer]) or named.numbered(outputs[outer]) or []
        outputs = {f"{outer}.{key}": item for key, item in parts}
    if (number := named.as_number(outputs[name])) is None:
        raise InputError(
            f"`truth` names `{name}`, which is a {type(outputs[name]).__name__} and not a number: "
            f"name a part of it, as in `{name}.0`"
        )
    return number
