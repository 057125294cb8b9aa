"""Gather what the page shows, as plain data whose size does not grow with the study."""

import time
from collections import Counter, deque
from typing import Any

from macrorep.clusters.base import Cluster
from macrorep.clusters.internals import WorkerInfo
from macrorep.dashboard import progress
from macrorep.dashboard.budget import Budgets
from macrorep.dashboard.estimates import Estimates
from macrorep.driver.work import Backlog
from macrorep.reproducibility.warnings import reproducibility_warnings
from macrorep.store.reading import Store
from macrorep.support.events import Progress
from macrorep.support.text import duration, shorten

_SCENARIOS = 20
_ROWS = 12
"""The page shows at most this many hosts, jobs and warnings."""


class View:
    def __init__(self, store: Store, backlog: Backlog, cluster: Cluster) -> None:
        self._store, self._backlog, self._cluster = store, backlog, cluster
        self.budgets = Budgets()
        self._estimates = Estimates(store, backlog.targets, self.budgets.estimates)
        self._store_warnings: list[str] = []
        self._started = time.monotonic()
        self.tracker = progress.ProgressTracker()
        self.progress = Progress(0, 0, 0, 0, None)
        self.warnings: deque[str] = deque(maxlen=_ROWS)

    def snapshot(self, arguments: dict[str, str], workers: list[WorkerInfo]) -> dict[str, Any]:
        study, left = self._store.study, self.progress.seconds_left
        if self.budgets.warnings.allows():
            with self.budgets.warnings.spending():
                self._store_warnings = reproducibility_warnings(self._store)
        warnings = [*self._store_warnings, *self.warnings, *study.warnings]
        shown = {
            "name": study.name,
            "description": study.description,
            "folder": str(self._store.folder.path),
            "warnings": list(dict.fromkeys(warnings))[:_ROWS],
            "elapsed": duration(time.monotonic() - self._started),
            "left": None if left is None else duration(left),
            "may_grow": self._backlog.may_grow,
            "workers": self._workers(workers),
            "jobs": self._jobs(),
        }
        return shown | self._scenarios(arguments) if self.tracker.begun else shown

    def _scenarios(self, arguments: dict[str, str]) -> dict[str, Any]:
        counts = self.tracker.counts(self._backlog.targets)
        found = [count for count in counts if _matches(count.name, arguments.get("find", ""))]
        if order := progress.ORDERS.get(arguments.get("order", "")):
            found.sort(key=order)
        asked = arguments.get("page", "")
        page = int(asked) if asked.isdecimal() and len(asked) < 10 else 0
        first = min(page, max(len(found) - 1, 0) // _SCENARIOS) * _SCENARIOS
        shown = found[first : first + _SCENARIOS]
        self._estimates.refresh(shown, counts)
        times = progress.times_left(shown, counts, self.progress)
        rows = [
            {
                "name": count.name,
                "done": count.done,
                "failed": count.failed,
                "total": count.total,
                "state": count.state,
                "left": left,
                "failure": self._estimates.failure(count.name),
            }
            for count, left in zip(shown, times, strict=True)
        ]
        wanted = arguments.get("measure", "")
        return {
            "overall": progress.overall(counts),
            "scenarios": {"rows": rows, "first": first, "size": _SCENARIOS, "found": len(found)},
            "estimates": self._estimates.panels(shown, lambda title: _matches(title, wanted)),
        }

    def _workers(self, workers: list[WorkerInfo]) -> dict[str, Any]:
        threads, busy = Counter[str](), Counter[str]()
        for worker in workers:
            threads[worker.host] += worker.threads
            busy[worker.host] += min(worker.tasks, worker.threads)
        hosts = [{"host": host, "workers": threads[host], "busy": busy[host]} for host in threads]
        # Those that need a look come first, since not all may be shown.
        hosts.sort(key=lambda row: (row["busy"] == row["workers"], row["host"]))
        return {
            "count": threads.total(),
            "busy": busy.total(),
            "expected": self._cluster.expected if self._cluster.ours else None,
            "rows": hosts[:_ROWS],
            "more": len(hosts[_ROWS:]),
        }

    def _jobs(self) -> dict[str, Any]:
        jobs = sorted(self._cluster.jobs(), key=lambda job: job.workers > 0)
        rows = [job._replace(reason=shorten(job.reason, 200))._asdict() for job in jobs[:_ROWS]]
        states = Counter(job.state for job in jobs)
        return {"rows": rows, "more": len(jobs[_ROWS:]), "states": states}


def _matches(text: str, words: str) -> bool:
    return all(word in text.lower() for word in words.lower().split())
