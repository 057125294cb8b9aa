"""Let people watch a run: from `macrorep status`, and in the dashboard."""

import contextlib
from collections.abc import Iterator

from macrorep.clusters.base import Cluster
from macrorep.driver.work import Backlog
from macrorep.store.lock import Lock
from macrorep.store.reading import Store
from macrorep.support.events import Observer


@contextlib.contextmanager
def watched(
    store: Store, lock: Lock, backlog: Backlog, cluster: Cluster, observer: Observer
) -> Iterator[Observer]:
    """Yields the observer that the driver reports to."""
    lock.publish(dashboard=cluster.dashboard, tunnel=cluster.tunnel)
    if cluster.dashboard:
        observer.note(f"dashboard: {cluster.dashboard}")
    if cluster.tunnel:
        observer.note(f"to reach it from your own machine: {cluster.tunnel}")
    yield observer
