"""Use a Dask cluster that the user started, and leave it running."""

import contextlib
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from macrorep.clusters.base import Cluster, ClusterContext, require_memory
from macrorep_core.errors import CodedWarning, InputError

if TYPE_CHECKING:
    from distributed import Client

_WAIT_SECONDS = 5


class ExistingCluster:
    def __init__(self, client: "Client") -> None:
        self._client = client

    def fit(self, memory: float, scenario: str, cores: int) -> None:
        self._cores = cores
        workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        if limits := [w["memory_limit"] / w["nthreads"] for w in workers if w["memory_limit"]]:
            require_memory(
                memory, scenario, min(limits) * cores, "start workers with more for each thread"
            )

    @contextlib.contextmanager
    def start(self, context: ClusterContext) -> Iterator[Cluster]:
        last_seen: float | None = time.monotonic()

        def poll(_wanted: int, workers: int) -> None:
            nonlocal last_seen
            if workers:
                last_seen = time.monotonic()
            elif last_seen and time.monotonic() - last_seen > _WAIT_SECONDS:
                text = "the scheduler has no workers; waiting for one"
                context.observer.warn(CodedWarning("no_workers", text))
                last_seen = None

        link = self._client.dashboard_link if context.dashboard else None
        yield Cluster(
            self._client, poll, dashboard=link or None, ours=False, threads_per_task=self._cores
        )


@contextlib.contextmanager
def connect(address: str) -> Iterator["Client"]:
    from distributed import Client

    try:
        client = Client(address, timeout=_WAIT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        yield client
    finally:
        client.close()
