"""Rank tests by the size of their statistic, where too many reject every time to rank by power."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from macrorep.reduction.tables import Reduction, Summary
from macrorep.results import method_comparisons

SATURATED = 0.95
_NEAR = 0.97
"""A variant with this share of the largest statistic is as good as the best."""
_STUDENT = ("wafm_test", "batch_means_test", "interarrival_test")
"""Known to be t tests, even where every p-value is too small to show it."""


class StatisticSize(NamedTuple):
    """A method at its best options in each scenario."""

    name: str
    best: dict[str, Summary]
    """By scenario, the line of the power table."""
    medians: dict[str, float]
    """By scenario, the median absolute statistic."""
    varies: bool
    """Whether there were options to choose from."""


def strengths(
    reduction: Reduction, tests: Mapping[str, Mapping[str, Summary]]
) -> list[StatisticSize]:
    """The strongest first, of tests by title and scenario. None unless the two best nearly always
    reject, and have statistics on one scale. A lone method's variants are the rivals."""
    medians = {
        s.line.row: s.figures["median_abs"] for s in reduction.summaries["statistics"] if s.figures
    }
    labels = {title: next(iter(row.values())).line.analysis.label for title, row in tests.items()}
    families: dict[str, list[Mapping[str, Summary]]] = {}
    for title, row in tests.items():
        families.setdefault(labels[title] if len({*labels.values()}) > 1 else title, []).append(row)
    saturated = [name for name, variants in families.items() if _best_rate(variants) >= SATURATED]
    if len(saturated) < 2:
        return []
    found = []
    for name, variants in families.items():
        samples = [reduction.sample(s.line, 200) for row in variants for s in row.values()]
        method = next(iter(variants[0].values())).line.analysis.method
        if method not in _STUDENT and not method_comparisons.is_student(samples):
            if name in saturated:
                return []
            continue
        sizes = np.array([[medians[s.line.row] for s in row.values()] for row in variants])
        # One choice of options for as many scenarios as it suits, so that it can be told briefly.
        near = sizes >= _NEAR * sizes.max(axis=0)
        usual = max(range(len(variants)), key=lambda at: (near[at].sum(), sizes[at].sum()))
        chosen = np.where(near[usual], usual, sizes.argmax(axis=0))
        best = {one: variants[at][one] for one, at in zip(variants[0], chosen, strict=True)}
        own = {scenario: medians[summary.line.row] for scenario, summary in best.items()}
        found.append(StatisticSize(name, best, own, len(variants) > 1))
    scores = {one.name: np.log1p(list(one.medians.values())).mean() for one in found}
    # Those as good as the strongest keep the study's order.
    top = max(scores.values()) + np.log(_NEAR)
    return sorted(found, key=lambda one: -min(scores[one.name], top))


def _best_rate(variants: list[Mapping[str, Summary]]) -> float:
    rates = [[summary.figures["rejection_rate"] for summary in row.values()] for row in variants]
    return float(np.max(rates, axis=0).mean())
