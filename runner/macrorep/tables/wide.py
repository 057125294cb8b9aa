"""Wide tables for people: methods by scenarios, each estimate with its error."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from macrorep.support.text import flow
from macrorep.tables import latex
from macrorep.tables.lines import Line, term_order
from macrorep.tables.reduction import Reduction, Summary
from macrorep.tables.rounding import rate_with_error, with_error

_ESTIMATES = {
    "power": "rejection_rate",
    "statistics": "mean",
    "coverage": "coverage",
    "values": "mean",
}


class Titles:
    """Names for lines, with the system only where a method runs on several."""

    def __init__(self, summaries: Sequence[Summary]) -> None:
        self._lines = [summary.line for summary in summaries]
        self._systems: dict[str, set[str]] = {}
        for summary in summaries:
            analysis = summary.line.analysis
            self._systems.setdefault(analysis.label, set()).add(analysis.system)

    def __call__(self, line: Line) -> str:
        title = line.analysis.title + (f": {line.term}" if line.term else "")
        several = len(self._systems[line.analysis.label]) > 1
        return f"{title}, {line.analysis.system}" if several else title

    def in_order(self) -> list[str]:
        """All the titles, with a method's terms together even if only some scenarios have them."""
        methods: dict[tuple[str, str], dict[str, str]] = {}
        for line in self._lines:
            method = line.analysis.title, line.analysis.system
            methods.setdefault(method, {})[line.term] = self(line)
        return [terms[t] for terms in methods.values() for t in sorted(terms, key=term_order)]


class Wide(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, reduction: Reduction, name: str) -> "Wide":
        summaries = reduction.summaries[name]
        title = Titles(summaries)
        rank = {text: at for at, text in enumerate(title.in_order())}
        cells = (
            (title(summary.line) + place, summary.line.scenario.name, text)
            for summary in sorted(summaries, key=lambda one: rank[title(one.line)])
            for place, text in _cells(name, summary)
        )
        scenarios = (summary.line.scenario.name for summary in summaries)
        return cls.pivot(_caption(reduction, name), cells, scenarios)

    @classmethod
    def pivot(
        cls, caption: str, cells: Iterable[tuple[str, str, str]], columns: Iterable[str] = ()
    ) -> "Wide":
        """From (method, scenario, text). The scenarios in `columns` come first."""
        rows: dict[str, dict[str, str]] = {}
        scenarios = dict.fromkeys(columns)
        for method, scenario, text in cells:
            rows.setdefault(method, {})[scenario] = text
            scenarios[scenario] = None
        body = [[method, *(row.get(one, "") for one in scenarios)] for method, row in rows.items()]
        return cls(caption, ["method", *scenarios], body)

    @property
    def width(self) -> int:
        """In characters."""
        return sum(
            max(map(len, column)) + 2 for column in zip(self.header, *self.rows, strict=True)
        )

    def upright(self) -> "Wide":
        """Turned, if it has many more columns than rows."""
        return self.transposed() if len(self.header) > max(7, len(self.rows) + 1) else self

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
            return " & ".join(latex.escape(_one_line(cell)) for cell in cells) + r" \\"

        lines = [
            f"\\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}",
            r"\toprule",
            row(self.header),
            r"\midrule",
            *map(row, self.rows),
            r"\bottomrule",
            r"\end{tabular}",
        ]
        text = "\n".join(lines)
        return f"% {self.caption} {latex.needs(text)}\n{text}\n"


def _cells(name: str, summary: Summary) -> Iterator[tuple[str, str]]:
    """The text of a summary, or of each point of a curve with its place."""
    figures, count = summary.figures, summary.replications
    if not figures:
        yield "", "failed" if summary.failed else "n/a" if summary.not_applicable else "not run"
    elif name == "curves":
        for x, mean, error in zip(figures["x"], figures["mean"], figures["mcse"], strict=True):
            yield f" at {x:.10g}", with_error(mean, error)
    elif (estimate := figures.get(_ESTIMATES[name])) is None:
        yield "", "no truth"
    elif name in ("power", "coverage"):
        yield "", rate_with_error(estimate, figures["mcse"], count)
    else:
        yield "", with_error(estimate, figures.get("mcse"))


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
