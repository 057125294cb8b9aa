"""How many replications each scenario of a study gets."""

from collections import Counter

from macrorep.reduction.outcomes import Outcomes, all_keys
from macrorep.schedules import best, precision, solve
from macrorep.schedules.schedule import Rule, follow
from macrorep.store.reading import Store
from macrorep.study.spec import Precision, Study
from macrorep.support.text import suggest
from macrorep_core.analysis.replications.stopping import FIRST
from macrorep_core.errors import InputError


def rules(store: Store) -> list[Rule]:
    """Those of a study that stops early, and otherwise none."""
    study = store.study
    if study.solve:
        return solve.rules(store)
    if study.precision is not None:
        return precision.rules(store)
    if study.best and study.best.indifference:
        return [best.RankAndSelect(store).rule()]
    return []


def to_the_cap(study: Study) -> list[Rule]:
    return [iter([[(scenario, study.replications) for scenario in study.scenarios]])]


def totals(store: Store) -> Counter[str]:
    """The replications that each scenario counts. Later ones that are stored never are."""
    if found := rules(store):
        return follow(store, found)
    return Counter({scenario.name: store.study.replications for scenario in store.study.scenarios})


def require_terms(store: Store) -> Rule:
    """Raise as soon as it shows that no scenario has a term that the study names."""
    study = store.study
    key, terms = "best.term", [study.best.term] if study.best else []
    if isinstance(study.precision, Precision):
        key, terms = "precision.terms", list(study.precision.terms)
    if not terms:
        return
    count = min(FIRST, study.replications)
    yield [(scenario, count) for scenario in study.scenarios]
    known: dict[str, None] = {}
    for scenario in study.scenarios:
        for line in all_keys(store, scenario):
            if study.best and not best.decides(study.best, line.analysis):
                continue
            if line.term or Outcomes(store, line, count).kind:
                known |= dict.fromkeys([line.name] if line.term else [line.name, ""])
        if known.keys() >= set(terms):
            return
    # With none at all everything has failed, which is the thing to say.
    if known:
        term = next(term for term in terms if term not in known)
        raise InputError(
            f"`{key}` names `{term}`, which no scenario gave in its first {count} replications; "
            f"{suggest(term, filter(None, known))}\n"
            "If it is rare, return None where it has no value."
        )
