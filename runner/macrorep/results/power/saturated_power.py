"""Rank tests by the size of their statistic, where too many reject every time to rank by power."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from macrorep.reduction import Reduction
from macrorep.render.wide import WideTable
from macrorep.results.power.critical_values import EXAMINED, is_student
from macrorep.results.power.rows import PowerRow
from macrorep.results.statistics import StatisticRow
from macrorep.results.wide_forms import captioned

SATURATED = 0.95
_NEAR = 0.97
"""A variant with this share of the largest statistic is as good as the best."""

Tests = Mapping[str, Mapping[str, PowerRow]]
"""Rows by title and scenario."""


class StatisticSize(NamedTuple):
    """How large a method's statistic is, at its best options in each scenario."""

    name: str
    best: dict[str, PowerRow]
    medians: dict[str, float]
    """The median absolute statistic in each scenario."""
    varies: bool
    """Whether there were options to choose from."""


def rank_by_statistic(reduction: Reduction, tests: Tests) -> list[StatisticSize]:
    """List the methods, the largest statistic first, if the two best nearly always reject and have
    statistics on one scale. A lone method's variants are the rivals."""
    medians = {row.key.store_row: row.median_abs for row in reduction.rows(StatisticRow)}
    labels = {title: next(iter(rows.values())).key.analysis.label for title, rows in tests.items()}
    families: dict[str, list[Mapping[str, PowerRow]]] = {}
    for title, own in tests.items():
        families.setdefault(labels[title] if len({*labels.values()}) > 1 else title, []).append(own)
    saturated = [name for name, variants in families.items() if _best_rate(variants) >= SATURATED]
    if len(saturated) < 2:
        return []
    found = []
    for name, variants in families.items():
        keys = [row.key for rows in variants for row in rows.values()]
        # Where every p-value underflows, only the method's trait shows that it is a t test.
        known = keys[0].method and keys[0].method.is_t_test
        if not (known or is_student([reduction.outcomes(key, EXAMINED) for key in keys])):
            if name in saturated:
                return []
            continue
        sizes = np.reshape([medians[key.store_row] for key in keys], (len(variants), -1))
        # One choice of options for as many scenarios as it suits, so that it can be told briefly.
        near = sizes >= _NEAR * sizes.max(axis=0)
        usual = max(range(len(variants)), key=lambda index: (near[index].sum(), sizes[index].sum()))
        chosen = np.where(near[usual], usual, sizes.argmax(axis=0))
        best = {s: variants[index][s] for s, index in zip(variants[0], chosen, strict=True)}
        typical = {scenario: medians[row.key.store_row] for scenario, row in best.items()}
        found.append(StatisticSize(name, best, typical, len(variants) > 1))
    scores = {size.name: np.log1p(list(size.medians.values())).mean() for size in found}
    # Those as good as the strongest keep the study's order.
    top = max(scores.values()) + np.log(_NEAR)
    return sorted(found, key=lambda size: -min(scores[size.name], top))


def size_table(reduction: Reduction, sizes: Sequence[StatisticSize]) -> WideTable:
    cells = [
        (size.name, scenario, size.best[scenario].marked(f"{median:.1f}"))
        for size in sizes
        for scenario, median in size.medians.items()
    ]
    caption = "Median |statistic|, since the best tests nearly always reject."
    caption += " Each has its best options in each scenario." * any(size.varies for size in sizes)
    shown = (row for size in sizes for row in size.best.values())
    return WideTable.pivot(captioned(reduction, caption, shown), cells)


def _best_rate(variants: list[Mapping[str, PowerRow]]) -> float:
    rates = [[row.rejection_rate for row in rows.values()] for rows in variants]
    return float(np.max(rates, axis=0).mean())
