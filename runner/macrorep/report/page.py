"""The report's page, and the shorter view that a notebook shows."""

import base64
import functools
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import jinja2

from macrorep.report import comparisons, plot_curves, plot_intervals, plot_runs, plot_tests
from macrorep.report.canvas import Plot
from macrorep.report.findings import findings
from macrorep.report.layout import Layout
from macrorep.report.painting import paint
from macrorep.study.binding import model_of
from macrorep.support.events import Observer
from macrorep.support.text import flow
from macrorep.tables.reduction import Reduction
from macrorep.tables.rounding import with_error
from macrorep.tables.wide import Wide
from macrorep.version import __version__

_MOST_ROWS, _MOST_COLUMNS = 250, 60


class Drawn(NamedTuple):
    name: str
    caption: str
    png: bytes
    pdf: bytes

    @property
    def url(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"


@dataclass
class Section:
    title: str
    tables: list[Wide]
    """Shown at once. Those under `details` open on a click."""
    details: list[Wide] = field(default_factory=list)
    figures: list[Drawn] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def build(reduction: Reduction, observer: Observer) -> tuple[str, list[Drawn]]:
    """The page and its figures. One that cannot be drawn is named in its place."""
    parts: list[tuple[Section, Callable[[Reduction], Iterator[Plot]] | None]] = [
        (
            Section(
                "Tests",
                _wide(reduction, "power"),
                [*comparisons.power_tables(reduction), *_frequencies(reduction)],
            ),
            plot_tests.plots,
        ),
        (
            Section(
                "Intervals",
                _wide(reduction, "coverage"),
                [*_widths(reduction), *comparisons.interval_tables(reduction)],
            ),
            plot_intervals.plots,
        ),
        (Section("Curves", [], [*comparisons.curve_tables(reduction)]), plot_curves.plots),
        (Section("Values", _wide(reduction, "values")), None),
        (Section("Sample runs", []), plot_runs.plots),
    ]
    planned = [(section, p) for section, plots in parts if plots for p in plots(reduction)]
    for (section, plot), images in zip(planned, paint([p for _, p in planned]), strict=True):
        if isinstance(images, str):
            section.problems.append(f"The figure {plot.name} could not be drawn: {images}")
            observer.warn(section.problems[-1])
        else:
            section.figures.append(Drawn(plot.name, plot.caption, *images))
    sections = [s for s, _ in parts if s.tables or s.figures or s.problems]
    study = reduction.study
    html = (
        _templates()
        .get_template("report.html.jinja")
        .render(
            study=study,
            tally=reduction.tally,
            findings=findings(reduction),
            sections=sections,
            notes=[
                note
                for kind in ("failed", "not applicable", "warning")
                for note in reduction.notes(kind)
            ],
            scenarios=_scenarios(reduction),
            provenance=reduction.store.provenance,
            command=shlex.join(
                [
                    "macrorep",
                    "run",
                    "study.yaml",
                    "--seed",
                    str(study.seeding.seed),
                    "--replications",
                    str(study.replications),
                ]
            ),
            version=__version__,
        )
    )
    return html, [figure for section in sections for figure in section.figures]


def notebook_view(reduction: Reduction) -> str:
    tables = [table for name in ("power", "coverage", "values") for table in _wide(reduction, name)]
    return (
        _templates()
        .get_template("notebook.html.jinja")
        .render(
            study=reduction.study,
            tally=reduction.tally,
            findings=findings(reduction),
            tables=tables,
            names=reduction.names,
        )
    )


def _wide(reduction: Reduction, name: str) -> list[Wide]:
    return [Wide.of(reduction, name).upright()] if name in reduction.names else []


def _widths(reduction: Reduction) -> Iterator[Wide]:
    if layout := Layout(reduction, "coverage"):
        cells = (
            (
                method,
                scenario,
                with_error(s.figures["mean_half_width"], s.figures["half_width_mcse"]),
            )
            for scenario, row in layout.by_scenario.items()
            for method, s in row.items()
        )
        yield Wide.pivot("Mean half-width, with its standard error.", cells).upright()


def _frequencies(reduction: Reduction) -> Iterator[Wide]:
    cells = [
        (f"{factor} in {name}", scenario.name, f"{frequency:.6g}")
        for scenario in reduction.study.scenarios
        for name, system in scenario.systems.items()
        if (model := model_of(system)) and any(name in one.systems for one in scenario.analyses)
        for factor, frequency in model.oscillation()[0].items()
    ]
    if cells:
        caption = "Driving frequencies. A factor is missed if the output has no gain at its own."
        wide = Wide.pivot(caption, cells)
        yield wide._replace(header=["factor", *wide.header[1:]]).upright()


def _scenarios(reduction: Reduction) -> Wide:
    scenarios = reduction.study.scenarios
    names = list({name: 0 for scenario in scenarios for name in scenario.parameters})
    rows = [
        [
            one.name,
            *(flow(one.parameters.get(name, "")) for name in names),
            *(f"{number:,}" for number in reduction.tallies[one.name]),
        ]
        for one in scenarios
    ]
    return Wide(
        "Scenarios and their replications.", ["scenario", *names, "planned", "done", "failed"], rows
    )


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"most_rows": _MOST_ROWS, "most_columns": _MOST_COLUMNS}
    return environment
