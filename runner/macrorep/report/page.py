"""The report's page, and the shorter view that a notebook shows."""

import base64
import functools
import itertools
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import jinja2

from macrorep.reduction.tables import Reduction
from macrorep.render import canvas
from macrorep.render.canvas import Plot
from macrorep.render.images import paint
from macrorep.render.wide import WideTable
from macrorep.report import plot_searches, sample_runs
from macrorep.report.study_results import cautions, findings, problems, telling_notes
from macrorep.results import coverage, details
from macrorep.results.curves import plots as plot_curves
from macrorep.results.estimates import plots as plot_estimators
from macrorep.results.power import plots as plot_tests
from macrorep.results.power.findings import contests
from macrorep.results.values import plots as plot_measures
from macrorep.results.values.effects import influences
from macrorep.results.wide_forms import is_what_if, wide_table
from macrorep.support.events import Observer
from macrorep.version import __version__

_MAX_ROWS, _MAX_COLUMNS = 250, 60
_KINDS = ("failed", "warning", "not applicable")


class RenderedFigure(NamedTuple):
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
    tables: list[WideTable]
    """Shown at once. Those under `details` open on a click."""
    plots: Iterable[Plot] = ()
    details: Iterable[WideTable] = ()
    """This and `plots` are lazy, since a notebook shows neither."""
    figures: list[RenderedFigure] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def prepare() -> None:
    """Do what every report needs first, and that does not depend on its results."""
    for name in ("report", "parts"):
        _templates().get_template(f"{name}.html.jinja")
    with canvas.styled():
        figure, _ = canvas.panels(1, 1, 0.1)
        canvas.render(figure, "png")
        canvas.save(figure, "pdf")


def build(reduction: Reduction, observer: Observer) -> tuple[str, list[RenderedFigure]]:
    """The page and its figures. One that cannot be drawn is named in its place."""
    sections, study = _sections(reduction), reduction.study
    planned = [(section, plot) for section in sections for plot in section.plots]
    for (section, plot), images in zip(planned, paint([p for _, p in planned]), strict=True):
        if isinstance(images, str):
            section.problems.append(f"The figure {plot.name} could not be drawn: {images}")
            observer.warn(section.problems[-1])
        else:
            section.figures.append(RenderedFigure(plot.name, plot.caption, *images))
    for section in sections:
        section.details = list(section.details)
    every = [note for kind in _KINDS for note in reduction.notes(kind)]
    notes = [note for note in every if note.matters or note.is_own]
    flags = ["--seed", str(study.seeding.seed), "--replications", str(study.replications)]
    html = _render(
        "report",
        reduction,
        sections=[s for s in sections if s.tables or s.details or s.figures or s.problems],
        notes=notes,
        by_chance=len(every) - len(notes),
        scenarios=details.scenario_table(reduction),
        provenance=reduction.store.provenance,
        command=shlex.join(["macrorep", "run", "study.yaml", *flags]),
        version=__version__,
    )
    return html, [figure for section in sections for figure in section.figures]


def notebook_view(reduction: Reduction) -> str:
    tables = [table for section in _sections(reduction) for table in section.tables]
    return _render("notebook", reduction, tables=tables, names=reduction.names)


def _sections(reduction: Reduction) -> list[Section]:
    """The answer to the study's own question comes first."""

    def wide(*names: str) -> list[WideTable]:
        return [wide_table(reduction, n).upright() for n in names if n in reduction.names]

    if reduction.study.solve:
        trials = wide("power", "coverage", "values")
        plots = plot_searches.solution_plots(reduction)
        return [Section("Solutions", wide("solutions"), plots, trials)]
    found = influences(reduction)
    fitted = any(one.effects for one in found)
    strengths = [one.strengths for one in contests(reduction) if one.strengths]
    what_if = is_what_if(reduction)
    values = Section(
        "Measures" if what_if else "Values",
        wide("values", "differences"),
        itertools.chain(plot_measures.difference_plots(reduction), plot_measures.plots(reduction)),
        details.difference_tables(reduction),
    )
    return [
        Section("Ranking", wide("ranking"), plot_searches.ranking_plots(reduction)),
        Section(
            "Effects",
            [details.influence_table(reduction, found)] if fitted else [],
            plot_searches.influence_plots(reduction),
        ),
        *[values] * what_if,
        Section(
            "Estimators",
            details.estimator_tables(reduction),
            plot_estimators.plots(reduction),
        ),
        Section(
            "Tests",
            [*(details.strength_table(reduction, one) for one in strengths), *wide("power")],
            plot_tests.plots(reduction),
            details.power_tables(reduction),
        ),
        Section(
            "Intervals",
            wide("coverage"),
            coverage.plots(reduction),
            details.interval_tables(reduction),
        ),
        Section("Curves", [], plot_curves.plots(reduction), details.curve_tables(reduction)),
        *[values] * (not what_if),
        Section("Sample runs", [], sample_runs.plots(reduction)),
    ]


def _render(name: str, reduction: Reduction, **more: object) -> str:
    return (
        _templates()
        .get_template(f"{name}.html.jinja")
        .render(
            study=reduction.study,
            tally=reduction.tally,
            cautions=[*cautions(reduction), *problems(reduction)],
            findings=findings(reduction),
            telling=telling_notes(reduction, *_KINDS),
            **more,
        )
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
    environment.globals |= {"most_rows": _MAX_ROWS, "most_columns": _MAX_COLUMNS}
    return environment
