"""Find the keys of a study that did not have their effect, which only its outcomes can show."""

import math
from collections.abc import Iterator, Mapping

from macrorep.reduction.outcomes import ResultKey, Summary
from macrorep.reduction.tally import Tally
from macrorep.schedules import precision
from macrorep.store.reading import Store
from macrorep.study.spec import Precision
from macrorep.support.text import count, suggest

Tables = Mapping[str, list[Summary]]


def warnings(store: Store, tables: Tables, tallies: Mapping[str, Tally]) -> Iterator[str]:
    study = store.study
    if any(tally.missing for tally in tallies.values()):
        return
    given = {name: [one for one in rows if one.figures] for name, rows in tables.items()}
    if not any(given.values()):
        return
    means = [one.line for name in ("values", "coverage") for one in given[name]]
    if isinstance(study.precision, Precision):
        if means or given["power"]:
            yield from _imprecise(store, tallies)
        else:
            yield "`precision` has no effect, since the methods give only curves: remove it"
    elif study.precision and not (
        given["power"] or any("coverage" in one.figures for one in given["coverage"])
    ):
        yield (
            f"`precision: {study.precision}` has no effect, since it bounds rates of rejection and "
            "of coverage, and this study has none; for means, write `precision: {relative: "
            f"{study.precision}}}` or `{{absolute: {study.precision}}}`"
        )
    if study.baseline and not any(one.figures["pairs"] for one in given["differences"]):
        yield (
            "`baseline` has no effect, since no value, estimate or test came from both a scenario "
            "and its baseline in one replication"
        )
    if study.best and not tables["ranking"]:
        yield f"`best` has no effect, since no scenario gave a number for `{study.best.term}`"
    answered = {one.line.analysis.label for rows in given.values() for one in rows}
    yield from _idle_truths(store, answered, means)


def _imprecise(store: Store, tallies: Mapping[str, Tally]) -> Iterator[str]:
    cap = store.study.replications
    needs = [
        need
        for scenario, baseline in precision.watched(store.study)
        if tallies[scenario.name].total == cap
        for need in precision.needs(store, scenario, baseline, cap)
    ]
    short = [need for need in needs if need.for_width > cap]
    if not needs and all(tally.total == cap for tally in tallies.values()):
        yield (
            "`precision` has no effect, since none of its terms has a value that could be judged"
            + ", in both a scenario and its baseline" * bool(store.study.baseline)
        )
    if not short:
        return
    line, needed, _ = max(short, key=lambda need: (need.for_width, need.line.name))
    scenarios = count(len({need.line.scenario.name for need in short}), "scenario")
    advice = "raise `replications`, or name fewer `terms`"
    if needed < 1000 * cap:
        lack = f"would take about {round(needed, 1 - math.floor(math.log10(needed))):,.0f}"
    else:
        lack, advice = "is far from it", "a mean near 0 needs an `absolute` one"
    yield (
        f"`precision` was not reached in {scenarios} within {cap:,} replications: "
        f"`{line.name}` in {line.scenario.name} {lack}; {advice}"
    )


def _idle_truths(store: Store, answered: set[str], means: list[ResultKey]) -> Iterator[str]:
    names: dict[str, dict[str, None]] = {label: {} for label in answered}
    used = set()
    for line in means:
        names[line.analysis.label][line.name] = None
        if line.truth is not None:
            used |= {(line.analysis.label, term) for term in (line.term, line.name, None)}
    stated = {
        (analysis.label, term): None
        for scenario in store.study.scenarios
        for analysis in scenario.analyses
        if analysis.truth is not None and analysis.label in answered
        for term in (analysis.truth if isinstance(analysis.truth, dict) else [None])
    }
    for label, term in (one for one in stated if one not in used):
        idle = f"`truth` of `{label}` has no effect"
        if not names[label]:
            yield f"{idle}, since that method gives no value or interval"
        elif term is None:
            example = f"`truth: {{{next(iter(names[label]))}: ...}}`"
            yield f"{idle}, since that method answers by term: write {example}"
        else:
            yield f"{idle} for `{term}`, which is none of its terms; {suggest(term, names[label])}"
