"""Driving frequencies for screening, and the frequencies of the terms that they produce."""

import functools
import itertools
from collections.abc import Mapping
from typing import NamedTuple

from macrorep_core.errors import InputError

# Numerators and a denominator, by the number of factors, that are denser than the greedy ones.
_BEST = {2: ((1, 5), 13), 5: ((1, 4, 13, 19, 29), 69)}


class ResponseTerm(NamedTuple):
    """One frequency, in cycles per observation, at which a term of the response shows."""

    name: str
    frequency: float


def fold(frequency: float) -> float:
    """A frequency's alias in [0, 0.5]."""
    return abs(frequency - round(frequency))


def terms_of(factors: Mapping[str, float], order: int) -> list[ResponseTerm]:
    """The factors and, for order 2, their squares and products. A product shows twice."""
    terms = [ResponseTerm(name, fold(f)) for name, f in factors.items()]
    if order == 2:
        terms += [ResponseTerm(f"{name}^2", fold(2 * f)) for name, f in factors.items()]
        for (a, f), (b, g) in itertools.combinations(sorted(factors.items()), 2):
            terms += [ResponseTerm(f"{a}*{b}", fold(f + g)), ResponseTerm(f"{a}*{b}", fold(f - g))]
    return terms


def closest(terms: list[ResponseTerm]) -> tuple[float, str]:
    """The least distance between two terms, and which they are. Refuses terms that coincide."""
    ordered = sorted([ResponseTerm("the mean", 0), *terms], key=lambda term: term.frequency)
    pairs = [(b.frequency - a.frequency, a, b) for a, b in itertools.pairwise(ordered)]
    if collisions := [(a, b) for gap, a, b in pairs if gap < 1e-9]:
        listed = "; ".join(f"{a.name} and {b.name} at {b.frequency:.6g}" for a, b in collisions[:8])
        raise InputError(
            f"the driving frequencies make terms collide ({listed}): "
            "choose others, or leave them out to have them chosen"
        )
    gap, a, b = min(pairs)
    return gap, f"{a.name} and {b.name}"


@functools.cache
def driving_frequencies(count: int) -> tuple[float, ...]:
    """Frequencies for `count` factors whose terms up to second order are all distinct."""
    numerators, denominator = _BEST.get(count) or _greedy(count)
    return tuple(numerator / denominator for numerator in numerators)


def _greedy(count: int) -> tuple[tuple[int, ...], int]:
    chosen: list[int] = []
    taken = {0}
    candidates = itertools.count(1)
    while len(chosen) < count:
        n = next(candidates)
        new = [n, 2 * n, *(n + m for m in chosen), *(n - m for m in chosen)]
        if len(set(new) - taken) == len(new):
            chosen.append(n)
            taken.update(new)
    denominator = 2 * len(taken) - 1
    # No term may fall on 0.5, where an estimate has half the degrees of freedom.
    while len({t * sign % denominator for t in taken for sign in (1, -1)}) < 2 * len(taken) - 1:
        denominator += 1
    return tuple(chosen), denominator
