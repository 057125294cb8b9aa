"""A study's findings: at most five short sentences, the most important first."""

import dataclasses
import itertools

from macrorep.reduction.diagnostics import Diagnostic
from macrorep.reduction.tables import Reduction
from macrorep.render.wording import listed
from macrorep.replication.notes import gist
from macrorep.report import say_searches
from macrorep.reproducibility.warnings import accepted_changes, reproducibility_warnings
from macrorep.results import nominal_rates
from macrorep.results.estimates import findings as say_estimators
from macrorep.results.power import findings as say_tests
from macrorep.results.values import findings as say_measures
from macrorep.results.values.rare_events import unseen

_MAX = 5
_TOPICS = (
    say_searches.ranking,
    say_searches.influences,
    say_measures.differences,
    say_measures.means,
    say_tests.power,
    nominal_rates.size,
    say_estimators.performance,
    nominal_rates.coverage,
    say_estimators.values,
    say_estimators.curves,
)
"""In order of importance. Each gives its own sentences in that order too."""


def findings(reduction: Reduction) -> list[str]:
    """Every topic has its first sentence before any has its second."""
    topics = (say_searches.solutions,) if reduction.study.solve else _TOPICS
    said = [
        (turn, topic, text)
        for topic, sentences in enumerate(topics)
        for turn, text in enumerate(itertools.islice(sentences(reduction), _MAX))
    ]
    return [text for _, _, text in sorted(sorted(said)[:_MAX], key=lambda one: one[1])]


def cautions(reduction: Reduction) -> list[str]:
    """What a reader must know before believing any finding."""
    store = reduction.store
    return [
        *reproducibility_warnings(store),
        *accepted_changes(store),
        *reduction.warnings,
        *unseen(reduction),
    ]


def telling_notes(reduction: Reduction, *kinds: str) -> list[Diagnostic]:
    """Those that chance does not explain. Methods that give the same message share a note."""
    alike: dict[tuple[str, str], list[Diagnostic]] = {}
    for note in (note for kind in kinds for note in reduction.notes(kind) if note.matters):
        alike.setdefault((note.kind, gist(note.text.partition("\n")[0])), []).append(note)
    return [
        dataclasses.replace(
            notes[0],
            method=listed(list({note.method: 0 for note in notes})),
            cases=[case for note in notes for case in note.cases],
            telling=[case for note in notes for case in note.telling],
            out_of=sum({note.method: note.out_of for note in notes}.values()),
            varies=any(note.varies or note.text != notes[0].text for note in notes),
        )
        for notes in alike.values()
    ]


def problems(reduction: Reduction) -> list[str]:
    """Why searches found no solution, which makes the run a failure."""
    return [search.problem for search in reduction.searches if search.problem]
