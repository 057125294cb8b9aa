"""Find the terms that do repeat, in code that is not repeatable as a whole.

A model may return its own run time beside sound measures, and those can still show a change. Each
term then has a verdict of its own, which the evidence holds beside that of its code.
"""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from macrorep.replication.records import (
    FIELDS,
    STATUS,
    Record,
    Records,
    Status,
    absent,
    numbers_only,
)
from macrorep.store.evidence import Repeatability
from macrorep.store.reading import Store
from macrorep.study.recipes import functions_key
from macrorep.study.spec import Scenario

_MAIN_FIELD: dict[float, int] = {
    Status.VALUE: FIELDS.index("value"),
    Status.RATIO: FIELDS.index("value"),
    Status.INTERVAL: FIELDS.index("estimate"),
    Status.TEST: FIELDS.index("statistic"),
}


def record_verdicts(store: Store, repeats: Iterable[tuple[Scenario, int, Records]]) -> None:
    """Give each term a verdict from repeated replications, once their code has its own verdict.

    A count or a share may agree by chance, and would later be taken for a change. So a term
    passes only on a number with many digits, and only while it has come again to the bit.
    """
    verdicts = store.catalogue.evidence.verdicts
    for scenario, number, again in repeats:
        for index, found in again.by_analysis.items():
            if not varies(store, scenario, index) or _failed(found):
                continue
            for term, (key, row) in _terms(store, scenario, index).items():
                old = store.fields(row, number + 1, number)
                new = found[term].fields if term in found else absent(found[""].fields[STATUS])
                field = _MAIN_FIELD.get(old[STATUS, 0])
                if not np.array_equal(numbers_only(old), numbers_only(new), equal_nan=True):
                    verdicts[key] = Repeatability(f"replication {number} of {scenario.name}")
                elif field and _has_many_digits(old[field, 0]):
                    verdicts.setdefault(key, Repeatability())


def varies(store: Store, scenario: Scenario, index: int) -> bool:
    """Return whether an analysis runs code that was found to be not repeatable."""
    verdict = store.catalogue.evidence.verdicts.get(functions_key(store.study, scenario, index))
    return bool(verdict and verdict.difference)


def keys_to_check(store: Store, scenario: Scenario, analyses: Iterable[int]) -> dict[int, str]:
    """Map each analysis that runs users' code to its key, unless all of its terms may vary."""
    return {
        index: key
        for index in analyses
        if (key := functions_key(store.study, scenario, index))
        and (not varies(store, scenario, index) or _repeatable(store, scenario, index))
    }


def expected(store: Store, scenario: Scenario, number: int, again: Records) -> Records:
    """Return the records, with what is stored in place of each term that need not repeat."""
    found = dict(again.by_analysis)
    for index, new in again.by_analysis.items():
        if varies(store, scenario, index) and not _failed(new):
            repeatable = _repeatable(store, scenario, index)
            found[index] = {
                term: Record(store.fields(row, number + 1, number), None, {})
                for term, (_, row) in _terms(store, scenario, index).items()
                if term not in repeatable
            } | {term: new[term] for term in repeatable & new.keys()}
    return again._replace(by_analysis=found)


def _terms(store: Store, scenario: Scenario, index: int) -> dict[str, tuple[str, int]]:
    """Map each stored term to the key of its verdict and its row."""
    key, analysis = functions_key(store.study, scenario, index), scenario.analyses[index]
    rows = store.cell(scenario, analysis).rows
    return {term: (f"{key} {analysis.title} [{term}]", row) for term, row in rows.items()}


def _repeatable(store: Store, scenario: Scenario, index: int) -> set[str]:
    verdicts, terms = store.catalogue.evidence.verdicts, _terms(store, scenario, index)
    return {term for term, (key, _) in terms.items() if verdicts.get(key) == Repeatability()}


def _failed(terms: dict[str, Record]) -> bool:
    return bool(terms[""].fields[STATUS, 0] == Status.FAILED)


def _has_many_digits(number: float) -> bool:
    """Return False for a count, a ratio of small counts, or the rounding error of a balance."""
    if math.isnan(number):
        return False
    simple = Fraction(number).limit_denominator(1000)
    return not math.isclose(number, simple, rel_tol=1e-14, abs_tol=1e-9)
