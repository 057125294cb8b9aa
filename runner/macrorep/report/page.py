"""The report's page, and the shorter view that a notebook shows."""

import base64
import functools
import shlex
from pathlib import Path
from typing import NamedTuple

import jinja2

from macrorep.render import canvas
from macrorep.render.images import paint
from macrorep.render.wide import WideTable
from macrorep.report import sample_runs
from macrorep.report.study_results import StudyResults
from macrorep.results.table import Section
from macrorep.support.events import Observer
from macrorep.support.text import flow
from macrorep.version import __version__
from macrorep_core.errors import CodedWarning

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


class _RenderedSection(NamedTuple):
    title: str
    tables: list[WideTable]
    details: list[WideTable]
    figures: list[RenderedFigure]
    problems: list[str]


def prepare() -> None:
    """Do what every report needs first, and that does not depend on its results."""
    for name in ("report", "parts"):
        _templates().get_template(f"{name}.html.jinja")
    with canvas.styled():
        figure, _ = canvas.panels(1, 1, 0.1)
        canvas.render(figure, "png")
        canvas.save(figure, "pdf")


def build(results: StudyResults, observer: Observer) -> tuple[str, list[RenderedFigure]]:
    """Make the page and its figures. One that cannot be drawn is named in its place."""
    study, sections, planned = results.study, [], []
    runs = Section("Sample runs", plots=sample_runs.plots(results))
    for title, tables, plots, details in (*results.sections(), runs):
        sections.append(_RenderedSection(title, list(tables), list(details), [], []))
        planned += [(sections[-1], plot) for plot in plots]
    for (section, plot), images in zip(planned, paint([p for _, p in planned]), strict=True):
        if isinstance(images, str):
            text = f"The figure {plot.name} could not be drawn: {images}"
            section.problems.append(text)
            observer.warn(CodedWarning("figure_failed", text))
        else:
            section.figures.append(RenderedFigure(plot.name, plot.caption, *images))
    every = results.diagnostics(*_KINDS)
    notes = [note for note in every if note.significant or note.is_users]
    flags = ["--seed", str(study.seeding.seed), "--replications", str(study.replications)]
    html = _render(
        "report",
        results,
        sections=[s for s in sections if s.tables or s.details or s.figures or s.problems],
        notes=notes,
        by_chance=len(every) - len(notes),
        scenarios=_scenario_table(results),
        provenance=results.store.provenance,
        command=shlex.join(["macrorep", "run", "study.yaml", *flags]),
        version=__version__,
    )
    return html, [figure for section in sections for figure in section.figures]


def notebook_view(results: StudyResults) -> str:
    tables = [table for section in results.sections() for table in section.tables]
    return _render("notebook", results, tables=tables, names=results.table_names)


def _scenario_table(results: StudyResults) -> WideTable:
    scenarios = [scenario for scenario in results.study.scenarios if results.totals[scenario.name]]
    names = list({name: 0 for scenario in scenarios for name in scenario.parameters})
    cells = [
        [scenario.name, *(flow(scenario.parameters.get(name, "")) for name in names)]
        + [f"{number:,}" for number in results.tallies[scenario.name]]
        for scenario in scenarios
    ]
    header = ["scenario", *names, "planned", "done", "failed"]
    return WideTable("Scenarios and their replications.", header, cells)


def _render(name: str, results: StudyResults, **more: object) -> str:
    template = _templates().get_template(f"{name}.html.jinja")
    return template.render(
        study=results.study,
        tally=results.tally,
        warnings=[*results.warnings, *results.problems],
        hints=results.hints,
        findings=results.findings,
        more_findings=results.more_findings(),
        all_findings=results.all_findings,
        significant=results.significant_diagnostics(*_KINDS),
        **more,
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
    environment.globals |= {"max_rows": _MAX_ROWS, "max_columns": _MAX_COLUMNS}
    return environment
