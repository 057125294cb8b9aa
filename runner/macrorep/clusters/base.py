"""Every kind of cluster gives a run this interface."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

from macrorep.store.folder import Folder
from macrorep.support.events import Observer
from macrorep.support.text import size
from macrorep_core.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1"
DASHBOARD = f"{LOOPBACK}:8787"


class ClusterContext(NamedTuple):
    """It describes the run that a cluster is started for."""

    name: str
    folder: Folder
    scratch: Path
    observer: Observer
    dashboard: str | None
    profiled: bool
    """If true, workers sample their stacks for a performance report."""


class JobSummary(NamedTuple):
    id: str
    state: str
    reason: str
    workers: int


@dataclass
class Cluster:
    client: "Client"
    poll: Callable[[int, int], None]
    """The driver calls it often, with the number of workers it could use and the number there are.
    It replaces and releases workers, and raises RunError if there will be none."""
    expected: int = 1
    dashboard: str | None = None
    """Dask's own pages are at this address."""
    tunnel: str | None = None
    logs: Path | None = None
    ours: bool = True
    """If true, the cluster was started for this run alone."""
    jobs: Callable[[], list[JobSummary]] = list
    advanced: Callable[[], None] = lambda: None
    """The driver calls it when a result has arrived."""
    threads_per_task: int = 1
    """On a user's cluster, a task stands for this many of the workers' threads."""


class Launcher(Protocol):
    def fit(self, memory: float, scenario: str, cores: int) -> None:
        """Give each worker this many cores. Raise InputError unless it can have the memory."""

    def start(self, context: ClusterContext) -> AbstractContextManager[Cluster]: ...


def require_memory(need: float, scenario: str, have: float, advice: str) -> None:
    if need > have:
        raise InputError(
            f"a replication of {scenario} needs about {size(need)} of memory, "
            f"and a worker has {size(have)}: {advice}"
        )
