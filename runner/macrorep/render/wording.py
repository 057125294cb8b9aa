"""Sentences and numbers for people, from plain labels and numbers."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from macrorep.render.rounding import is_real, to_error, with_interval
from macrorep.support.text import flow
from macrorep_core.analysis.replications.significance import FEW

__all__ = [
    "Span",
    "assuming",
    "difference",
    "listed",
    "sentence",
    "setting",
    "settings",
    "with_interval",
]

MAX_NAMED = 4
_BARE_COMMA = re.compile(r", (?![^(\[{]*[)\]}])")
"""One outside brackets, which would pass for that of a list."""
_PLURAL = re.compile(r"[a-z]+[^isua_]s")


class Span(NamedTuple):
    """An estimate with its interval. Ends that are not known are NaN."""

    value: float
    low: float = math.nan
    high: float = math.nan
    note: str = ""
    """What a reader must know of it, such as that it rests on part of the replications."""

    @property
    def excludes_zero(self) -> bool:
        return self.low > 0 or self.high < 0

    def __str__(self) -> str:
        text = with_interval(self.value, self.low, self.high)
        return f"{text}, {self.note}" if self.note else text


def setting(name: str, value: Any) -> str:
    """As "4 nurses" where the name is a plural and the value a count, "no triage" for a switch
    that is off, or else "load = 0.9"."""
    if isinstance(value, bool):
        return name if value else f"no {name}"
    counts = type(value) is int and value > 1 and _PLURAL.fullmatch(name)
    return f"{value} {name}" if counts else f"{name} = {flow(value)}"


def settings(name: str, values: Sequence[Any]) -> str:
    """As "3, 4 and 5 nurses", or else "load = 0.5, 0.7 and 0.9"."""
    texts = listed(list(map(flow, values)), len(values))
    counts = all(type(value) is int for value in values) and "=" not in setting(name, values[-1])
    return f"{texts} {name}" if counts else f"{name} = {texts}"


def difference(
    measure: str, subject: str, baseline: str, span: Span, *, clear: bool | None = None
) -> str:
    """`subject` and `baseline` bring their prepositions: "with 4 nurses" and "with 3".

    Unless the caller decides, a difference is `clear` if its interval excludes zero.
    """
    if not (span.excludes_zero if clear is None else clear):
        unclear = "is not clearly higher or lower"
        return sentence(f"{subject}, {measure} {unclear} than {baseline}: {span}")
    ends = sorted(map(abs, (span.low, span.high)))
    size, low, high = to_error((ends[1] - ends[0]) / 2, abs(span.value), *ends)
    extent = (
        f"{low} to {high}" if is_real(ends[1] - ends[0], span.value) else "in every replication"
    )
    extent += f", {span.note}" if span.note else ""
    way = "higher" if span.value > 0 else "lower"
    return sentence(f"{subject}, {measure} is {size} {way} than {baseline} ({extent})")


def assuming(*counts: int, noun: str = "replications") -> str:
    """Give the clause that ends a claim about means, if it rests on few."""
    fewest = min(counts, default=FEW)
    return f", assuming little skew in {fewest} {noun}" * (1 < fewest < FEW)


def sentence(text: str) -> str:
    """For text that starts with a word of ours. Users' names keep their case."""
    return f"{text[:1].upper()}{text[1:]}."


def listed(names: Sequence[str], limit: int = MAX_NAMED) -> str:
    if len(names) > limit:
        names = [*names[: limit - 1], f"{len(names) - limit + 1:,} more"]
    if any(map(_BARE_COMMA.search, names)) and names[2:]:
        return f"{'; '.join(names[:-1])}; and {names[-1]}"
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
