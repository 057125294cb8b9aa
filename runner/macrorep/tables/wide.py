"""Wide tables for people: methods by scenarios, each estimate with its error."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from macrorep.tables.lines import Line
from macrorep.tables.reduction import Reduction, Summary
from macrorep.text import flow

_ESTIMATES = {
    "power": "rejection_rate",
    "statistics": "mean",
    "coverage": "coverage",
    "values": "mean",
}
_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "±": r"$\pm$", **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
}  # fmt: skip


def with_error(estimate: float, error: float | None, places: int | None = None) -> str:
    """As in 0.440 (0.016): the error to two figures, and the estimate to the same place."""
    if not error or not math.isfinite(error):
        return f"{estimate:.6g}" if places is None else f"{estimate:.{places}f}"
    places = 1 - math.floor(math.log10(float(f"{error:.2g}")))
    if -3 <= places <= 7 and abs(estimate) < 1e9:
        return (
            " (".join(f"{round(x, places) + 0:.{max(places, 0)}f}" for x in (estimate, error)) + ")"
        )
    figures = math.floor(math.log10(max(abs(estimate), error))) + places
    return f"{estimate:.{min(max(figures, 0), 15)}e} ({error:.1e})"


def rate_with_error(rate: float, error: float, count: int) -> str:
    """A rate of 0 or 1 has no estimated error, and is shown as finely as its count resolves."""
    return with_error(rate, error, max(1, math.floor(math.log10(count))))


class Titles:
    """Names for lines, with the system only where one method runs on several."""

    def __init__(self, lines: Sequence[Line]) -> None:
        self._systems = len({line.analysis.systems for line in lines}) > 1

    def __call__(self, line: Line) -> str:
        title = line.analysis.title + (f": {line.term}" if line.term else "")
        return f"{title}, {line.analysis.system}" if self._systems else title


class Wide(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, reduction: Reduction, name: str) -> "Wide":
        summaries = reduction.summaries[name]
        title = Titles([summary.line for summary in summaries])
        cells: dict[str, dict[str, str]] = {}
        for summary in summaries:
            line, figures = summary.line, summary.figures
            if name != "curves":
                cells.setdefault(title(line), {})[line.scenario.name] = _cell(name, summary)
            for x, mean, error in (
                zip(*(figures.get(key, ()) for key in ("x", "mean", "mcse")), strict=True)
                if name == "curves"
                else ()
            ):
                row = cells.setdefault(f"{title(line)} at {x:.10g}", {})
                row[line.scenario.name] = with_error(mean, error)
        scenarios = list({summary.line.scenario.name: 0 for summary in summaries})
        rows = [[label, *(row.get(one, "") for one in scenarios)] for label, row in cells.items()]
        return cls(_caption(reduction, name), ["method", *scenarios], rows)

    def transposed(self) -> "Wide":
        header, *rows = map(list, zip(self.header, *self.rows, strict=True))
        return Wide(self.caption, ["scenario", *header[1:]], rows)

    def markdown(self) -> str:
        def escape(text: str) -> str:
            text = re.sub(
                r"([\\`*|$~#!]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[]))", r"\\\1", _one_line(text)
            )
            return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

        table = [[escape(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*table, strict=True)]
        table.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
        lines = [
            " | ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in table
        ]
        return "".join(f"| {line} |\n" for line in lines) + f"\n{self.caption}\n"

    def latex(self) -> str:
        def row(cells: list[str]) -> str:
            escaped = ("".join(_LATEX.get(c, c) for c in _one_line(cell)) for cell in cells)
            return " & ".join(escaped) + r" \\"

        lines = [
            f"% {self.caption} Needs \\usepackage{{booktabs}}.",
            f"\\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}",
            r"\toprule",
            row(self.header),
            r"\midrule",
            *map(row, self.rows),
            r"\bottomrule",
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"


def _cell(name: str, summary: Summary) -> str:
    figures, count = summary.figures, summary.replications
    if not count:
        return "failed" if summary.failed else "n/a" if summary.not_applicable else "not run"
    if (estimate := figures.get(_ESTIMATES[name])) is None:
        return "no truth"
    if name in ("power", "coverage"):
        return rate_with_error(estimate, figures["mcse"], count)
    return with_error(estimate, figures.get("mcse"))


def _caption(reduction: Reduction, name: str) -> str:
    what = {
        "power": f"Rejection rate at alpha = {flow(reduction.study.alpha)}",
        "statistics": "Mean of the test statistic",
        "coverage": "Coverage",
        "curves": "Mean of each curve",
        "values": "Mean value",
    }[name]
    tally = reduction.tally
    unfinished = f" Unfinished: {tally.done:,} of {tally.total:,} replications." * (
        tally.done < tally.total
    )
    return f"{what}, with its Monte Carlo standard error in brackets.{unfinished}"


def _one_line(text: str) -> str:
    return " ".join(text.split())
