"""Where kept runs may not be all that a method sees, compute a replication both ways."""

import math

import numpy as np

from macrorep.clusters.base import Cluster
from macrorep.driver.probes import Probe, compute
from macrorep.driver.reuse import Reuse
from macrorep.replication.records import NOTE, STATUS, Records, Status
from macrorep.store.reading import Store
from macrorep.support.events import Observer
from macrorep.support.text import count


def check(store: Store, reuse: Reuse, cluster: Cluster, observer: Observer) -> None:
    """Settle the doubts. A scenario that fails is simulated, and stays in doubt for good."""
    steps = [step for step, _ in reuse.doubts.values()]
    kept = {name: runs for name, (_, runs) in reuse.doubts.items()}
    shares = list(filter(None, (steps[i :: cluster.expected] for i in range(cluster.expected))))
    # In processes of their own, so that the kept runs meet nothing that a model has left.
    probes = [Probe(share, math.inf, kept_runs=runs) for runs in ({}, kept) for share in shares]
    found = compute(store.study, probes, cluster, Observer())
    reuse.trusted = {
        step.scenario.name
        for share, simulated, restored in zip(shares, found, found[len(shares) :], strict=False)
        for step, first, second in zip(share, simulated, restored, strict=False)
        if _same_bits(first.records, second.records)
    }
    if doubted := [name for name in reuse.doubts if name not in reuse.trusted]:
        evidence, store.catalogue.changed = store.catalogue.evidence, True
        evidence.doubted_runs = list(dict.fromkeys([*evidence.doubted_runs, *doubted]))
        observer.note(
            f"the kept runs do not give what the model gives in {count(len(doubted), 'scenario')}, "
            "so it is simulated again there"
        )


def _same_bits(first: Records, second: Records) -> bool:
    for index, terms in first.by_analysis.items():
        others = second.by_analysis[index]
        if terms.keys() != others.keys() or terms[""].fields[STATUS, 0] == Status.FAILED:
            return False
        for term, record in terms.items():
            pairs = [[np.delete(own.fields, NOTE, 0) for own in (record, others[term])]]
            if record.curves is not None and (curves := others[term].curves) is not None:
                pairs.append([record.curves, curves])
            if not all(np.array_equal(a, b, equal_nan=True) for a, b in pairs):
                return False
    return True
