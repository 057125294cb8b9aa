"""Check whether a replication that was computed again gave the stored outcome."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from macrorep.replication.records import (
    FIELDS,
    STATUS,
    VALUE,
    Record,
    Records,
    Status,
    numbers_only,
)
from macrorep.store.reading import Store
from macrorep.study.spec import Scenario
from macrorep_core.data.arrays import Floats

RELATIVE, ABSOLUTE = 1e-6, 1e-12
"""Smaller differences count as rounding, as from a single-precision sum in another order."""
_SHARE_OF_LARGEST = 1e-13


class OutcomeComparison(NamedTuple):
    analysis: int
    difference: str
    """It describes the difference in words, and is empty if there is none beyond rounding."""


def compare(
    store: Store, scenario: Scenario, number: int, again: Records
) -> Iterator[OutcomeComparison]:
    """Compare each analysis that gave an outcome both times. A failure may be the machine's
    fault."""
    for index, terms in again.by_analysis.items():
        analysis = scenario.analyses[index]
        rows = store.cell(scenario, analysis).rows
        stored = {term: _stored(store, row, number) for term, row in rows.items()}
        states = [record.fields[STATUS, 0] for record in (*stored.values(), terms[""])]
        if np.isnan(states).any() or Status.FAILED in states:
            continue
        # A balance that should be zero has the rounding of the sums that it is made from.
        sizes = [record.fields[VALUE, 0] for record in stored.values()]
        noise = max(ABSOLUTE, _SHARE_OF_LARGEST * np.fmax.reduce(np.abs(sizes), initial=0))
        found = ""
        for term in stored | terms:
            if values := _difference(stored.get(term), terms.get(term), noise):
                found = f"`{term or analysis.title}` was {values[0]}, and then {values[1]}"
                break
        yield OutcomeComparison(index, found)


def reason_to_differ(store: Store, key: str, row: int, number: int, cpu: str) -> str:
    """Say why a stored outcome need not repeat on this CPU, or return "" if it must."""
    evidence = store.catalogue.evidence
    if not evidence.covers(row, number):
        return (
            "An earlier release stored it, and recorded too little to tell why. It did not seed "
            "the global generators of `random` and NumPy, for one."
        )
    if key and key not in evidence.verdicts:
        return "The run that stored it stopped before it had checked that replications repeat."
    if key and evidence.verdicts[key].difference:
        return "That code was found to be not repeatable."
    if cpus_of(store.provenance) != {cpu}:
        return "It may have been computed on another kind of CPU."
    return ""


def cpus_of(provenance: list[dict[str, Any]]) -> set[str]:
    return {kind["cpu"] for record in provenance for kind in record.get("workers", ())}


def _stored(store: Store, row: int, number: int) -> Record:
    fields = store.fields(row, number + 1, number)
    is_curve = fields[STATUS, 0] == Status.CURVE
    return Record(fields, store.curves(row, number + 1, start=number) if is_curve else None, {})


def _difference(first: Record | None, second: Record | None, noise: float) -> tuple[str, ...]:
    kinds = [Status(r.fields[STATUS, 0]) if r else Status.ABSENT for r in (first, second)]
    if {*kinds} == {Status.ABSENT, Status.COUNTER}:  # Earlier formats did not mark a Counter.
        return ()
    if kinds[0] != kinds[1]:
        return _kind(kinds[0]), _kind(kinds[1])
    if first is None or second is None:
        return ()
    for name, old, new in zip(
        FIELDS, *(numbers_only(r.fields) for r in (first, second)), strict=True
    ):
        # A small p-value magnifies the rounding of its statistic.
        tolerance = RELATIVE if name == "pvalue" else noise
        if _differs(old, new, tolerance).any():
            return f"{old[0]:.8g}", f"{new[0]:.8g}"
    if first.curves is not None and second.curves is not None:
        old, new = first.curves[:, : second.curves.shape[1]], second.curves
        scale = np.abs(np.nan_to_num(old, posinf=0, neginf=0)).max(axis=1, keepdims=True)
        if (differs := _differs(old, new, RELATIVE * scale)).any():
            return f"{old[differs][0]:.8g}", f"{new[differs][0]:.8g}"
    return ()


def _differs(old: Floats, new: Floats, absolute: float | Floats) -> NDArray[np.bool_]:
    return ~np.isclose(old, new, RELATIVE, absolute, equal_nan=True)


def _kind(status: Status) -> str:
    if status in (Status.ABSENT, Status.NOT_APPLICABLE):
        return status.name.lower().replace("_", " ")
    name = status.name.lower().replace("_", " ")
    return f"{'an' if name[0] in 'ie' else 'a'} {name}"
