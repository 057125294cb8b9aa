"""What a measure counts as in a replication that leaves it out.

It is decided as the store is read, so that the key `absent` changes nothing that is stored.
"""

import numpy as np
from numpy.typing import NDArray

from macrorep.reduction.keys import ResultKey
from macrorep.replication.records import DENOMINATOR, IS_BOOL, STATUS, TRUTH, VALUE, Status, absent
from macrorep.store.reading import Store
from macrorep_core.data.arrays import Floats
from macrorep_core.data.measured import enclosing

Mask = NDArray[np.bool_]


def fields(store: Store, key: ResultKey, stop: int, start: int = 0) -> Floats:
    """Read a key as (field, replication), with the zeros that it implies. Each has a denominator
    of 0, so that it adds nothing to a ratio."""
    found = _stored(store, key, stop, start)
    if key.is_number and (zero := found[STATUS] == Status.ABSENT).any():
        counted, excused = _reasons(store, key, stop, start)
        zero &= ~excused & (counted | (store.study.absent is not None))
        if isinstance(key.truth, str):
            overall = store.fields(_rows(store, key)[""], stop, start)
            lacking = zero & np.isnan(found[TRUTH])
            found[TRUTH, lacking] = overall[TRUTH, lacking]
            zero &= np.isfinite(found[TRUTH])
        above = key.analysis.above
        found[STATUS, zero], found[DENOMINATOR, zero] = Status.VALUE, 0
        found[VALUE, zero] = above is not None and above < 0
        # A count is a number. What else is left out may be true or false.
        found[IS_BOOL, zero & counted] = 0
        if above is not None:
            found[IS_BOOL, zero] = 1
    found[STATUS, found[STATUS] >= Status.COUNTER] = Status.ABSENT
    return found


def unexplained(store: Store, key: ResultKey, stop: int, start: int) -> int:
    """Count the replications that leave a measure out, and do not say what it then is."""
    if store.study.absent is not None:
        return 0
    counted, excused = _reasons(store, key, stop, start)
    lacking = _stored(store, key, stop, start)[STATUS] == Status.ABSENT
    return int(np.count_nonzero(lacking & ~counted & ~excused))


def _stored(store: Store, key: ResultKey, stop: int, start: int) -> Floats:
    if key.store_row < 0:
        return absent(store.status(_rows(store, key)[""], stop, start))
    return store.fields(key.store_row, stop, start)


def _reasons(store: Store, key: ResultKey, stop: int, start: int) -> tuple[Mask, Mask]:
    """Mark where the measure lies within a Counter, and within something that is not applicable."""
    rows = _rows(store, key)
    outer = np.array([store.status(rows[n], stop, start) for n in enclosing(key.term) if n in rows])
    excused = (outer == Status.NOT_APPLICABLE) | (outer == Status.EMPTY_TABLE)
    counted = (outer == Status.COUNTER).any(axis=0)
    # Earlier formats did not mark a Counter, so the replications that came later speak for all.
    counted |= store.cell(key.scenario, key.analysis).older and counted.any()
    return counted, excused.any(axis=0)


def _rows(store: Store, key: ResultKey) -> dict[str, int]:
    return store.cell(key.scenario, key.analysis).rows
