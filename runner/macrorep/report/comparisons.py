"""Figures derived across methods. Methods share runs, so their differences are paired."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from macrorep.replication.records import FIELDS, Status
from macrorep.report.layout import Layout
from macrorep.report.plot_curves import replicates
from macrorep.tables.reduction import Reduction, Summary
from macrorep.tables.rounding import rate_with_error, with_error
from macrorep.tables.wide import Wide
from macrorep_core.data.arrays import Floats

_MOST_CELLS = 6000
_MOST_CURVES = 60


class Difference(NamedTuple):
    value: float
    error: float


def paired(
    pairs: Sequence[tuple[Summary, Summary]], values: Callable[[Summary], Floats]
) -> Difference | None:
    """The mean over scenarios of the mean difference, in the replications that have both.

    Each replication's share is summed over scenarios before squaring, which allows for scenarios
    that share streams.
    """
    shares, means = np.zeros(0), []
    for a, b in pairs:
        differences = values(a) - values(b)
        if (count := int(np.isfinite(differences).sum())) < 2:
            return None
        means.append(float(np.nanmean(differences)))
        shares = np.pad(shares, (0, max(len(differences) - len(shares), 0)))
        shares[: len(differences)] += np.nan_to_num(differences - means[-1]) / math.sqrt(
            count * (count - 1)
        )
    return Difference(float(np.mean(means)), math.sqrt(float(shares @ shares)) / len(pairs))


def rejections(reduction: Reduction) -> Callable[[Summary], Floats]:
    return lambda summary: reduction.sample(summary.line).rejects(reduction.study.alpha)


def power_tables(reduction: Reduction) -> Iterator[Wide]:
    layout = Layout(reduction, "power", lambda summary: not summary.line.term)

    def cell(summary: Summary, best: Summary) -> str:
        found = paired([(summary, best)], rejections(reduction))
        return rate_with_error(*found, summary.replications) if found else ""

    yield from _against(
        layout,
        "Rejection rate minus the highest in its scenario, with the standard error of the paired "
        "difference. The highest was picked from these data, which flatters it.",
        lambda rivals: max(rivals, key=lambda summary: summary.figures["rejection_rate"]),
        cell,
        "highest",
    )


def interval_tables(reduction: Reduction) -> Iterator[Wide]:
    def covers(summary: Summary) -> Floats:
        return reduction.sample(summary.line).covers(summary.figures["truth"])

    def coverage(summary: Summary, first: Summary) -> str:
        found = paired([(summary, first)], covers)
        return rate_with_error(*found, summary.replications) if found else ""

    def widths(summary: Summary) -> Floats:
        sample = reduction.sample(summary.line)
        low, high = (sample.fields[FIELDS.index(end)] for end in ("low", "high"))
        return np.where(sample.status == Status.INTERVAL, high - low, np.nan)

    def ratio(summary: Summary, first: Summary) -> str:
        top, bottom = widths(summary), widths(first)
        both = np.isfinite(top + bottom)
        if both.sum() < 2 or not (scale := bottom[both].mean()):
            return ""
        value = top[both].mean() / scale
        # The delta method.
        return with_error(
            value, ((top - value * bottom)[both] / scale).std(ddof=1) / math.sqrt(both.sum())
        )

    yield from _against(
        Layout(reduction, "coverage", lambda summary: "coverage" in summary.figures),
        "Coverage minus that of the first method for the same quantity, with the standard error "
        "of the paired difference.",
        lambda rivals: rivals[0],
        coverage,
        "base",
    )
    yield from _against(
        Layout(reduction, "coverage"),
        "Mean width over that of the first method for the same quantity, with its standard error.",
        lambda rivals: rivals[0],
        ratio,
        "base",
    )


def curve_tables(reduction: Reduction) -> Iterator[Wide]:
    rows = []
    layout = Layout(reduction, "curves")
    listed = [(m, name, s) for m, row in layout.by_method.items() for name, s in row.items()]
    for method, scenario, summary in listed[:_MOST_CURVES]:
        if (standard := replicates(reduction, summary)) is None:
            continue
        figures, z = summary.figures, standard[np.isfinite(standard).all(axis=1)]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = [
                ""
                if figures[exact] is None
                else f"{np.nanmedian(figures[own] / figures[exact]):.3f}"
                for own, exact in (("mean", "theory"), ("sd", "theory_sd"))
            ]
        shape = [np.mean(z**3, axis=1), np.mean(z**4, axis=1) - 3, np.mean(z[1:] * z[:-1], axis=1)]
        rows.append([f"{method}, {scenario}", *ratios, *(f"{np.median(one):.2f}" for one in shape)])
    if rows:
        yield Wide(
            "Each curve across replications, as medians over its points. Normal values have no "
            "skewness or excess kurtosis; Rayleigh's have 0.63 and 0.25."
            + f" The first {_MOST_CURVES} are listed."
            * (len(listed) > _MOST_CURVES),
            [
                "curve",
                "mean / theory",
                "sd / theory",
                "skewness",
                "excess kurtosis",
                "correlation of neighbours",
            ],
            rows,
        )


def _against(
    layout: Layout,
    caption: str,
    choose: Callable[[list[Summary]], Summary],
    cell: Callable[[Summary, Summary], str],
    word: str,
) -> Iterator[Wide]:
    """Each method against one chosen among those that answer the same question in its scenario."""
    cells: list[tuple[str, str, str]] = []
    for scenario, row in layout.by_scenario.items():
        if len(cells) > _MOST_CELLS:
            caption += " Only the first scenarios are listed."
            break
        questions: dict[object, dict[str, Summary]] = {}
        for method, summary in row.items():
            analysis = summary.line.analysis
            quantity = (
                (analysis.of, analysis.above, summary.figures["level"])
                if "level" in summary.figures
                else None
            )
            questions.setdefault((analysis.systems, summary.line.term, quantity), {})[method] = (
                summary
            )
        for rivals in (group for group in questions.values() if len(group) > 1):
            base = choose(list(rivals.values()))
            cells += [
                (m, scenario, word if s is base else cell(s, base)) for m, s in rivals.items()
            ]
    if cells:
        yield Wide.pivot(caption, cells).upright()
