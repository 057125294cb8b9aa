"""Let people watch a run: from `macrorep status`, and in the dashboard."""

import contextlib
import time
from collections.abc import Iterator

from macrorep.clusters.base import Cluster
from macrorep.dashboard.view import View
from macrorep.driver.work import Backlog
from macrorep.store.lock import Lock
from macrorep.store.reading import Store
from macrorep.support.events import Observer, Progress
from macrorep_core.errors import CodedWarning

_PUBLISH_EVERY = 1.0


@contextlib.contextmanager
def watched(
    store: Store, lock: Lock, backlog: Backlog, cluster: Cluster, observer: Observer
) -> Iterator[Observer]:
    """Yields the observer that the driver reports to."""
    with contextlib.ExitStack() as stack:
        yield _Monitor(View(store, backlog, cluster), lock, cluster, observer, stack)


class _Monitor(Observer):
    def __init__(
        self,
        view: View,
        lock: Lock,
        cluster: Cluster,
        observer: Observer,
        stack: contextlib.ExitStack,
    ) -> None:
        from macrorep.dashboard.serving import Dashboard

        self._view, self._lock, self._cluster, self._observer = view, lock, cluster, observer
        self._dashboard, self._address = None, cluster.dashboard
        if cluster.dashboard:
            try:
                self._dashboard = Dashboard(cluster, view)
            except Exception as error:
                text = f"the scheduler cannot serve the study's page: {error!r}"
                observer.warn(CodedWarning("dashboard_failed", text))
            else:
                stack.enter_context(self._dashboard.served())
                self._address = self._dashboard.address
        self._publish(None)
        if self._address:
            observer.note(f"dashboard: {self._address}")
        if cluster.tunnel:
            observer.note(f"to reach it from your own machine: {cluster.tunnel}")

    def note(self, text: str) -> None:
        self._observer.note(text)

    def warn(self, text: str) -> None:
        self._view.warnings.append(text)
        self._observer.warn(text)

    def progress(self, progress: Progress | None) -> None:
        self._observer.progress(progress)
        if progress is None:
            return
        self._view.progress = progress
        if self._dashboard:
            self._dashboard.answer()
        if progress.workers != self._workers and time.monotonic() > self._next_publication:
            self._publish(progress.workers)

    def added(self, scenario: str, replications: int) -> None:
        self._view.tracker.added(scenario, replications)

    def computed(self, scenario: str, replications: int, failed: int, cost: float) -> None:
        self._view.tracker.computed(scenario, replications, failed, cost)
        if replications:
            self._cluster.advanced()

    def _publish(self, workers: int | None) -> None:
        cluster = self._cluster
        self._workers, self._next_publication = workers, time.monotonic() + _PUBLISH_EVERY
        self._lock.publish(
            dashboard=self._address,
            tunnel=cluster.tunnel,
            workers=workers,
            expected_workers=cluster.expected if cluster.ours else None,
        )
