"""This module holds every use of a part of Dask that its reference does not promise.

Each has a test in test_internals.py, and pyproject.toml bounds the versions.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from distributed import Client, Scheduler, Worker
    from tornado.ioloop import IOLoop
    from tornado.web import Application

PAGES = (
    "distributed.http.scheduler.info",
    "distributed.http.health",
    "distributed.http.statics",
)
"""Dask's pages need the routes in these modules."""
BOKEH_PAGES = "distributed.dashboard.scheduler"


class WorkerInfo(NamedTuple):
    name: str
    host: str
    threads: int
    tasks: int


def cores() -> int:
    """Count the cores that this process may use, allowing for affinity and cgroups."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def memory() -> int:
    """Return the bytes that this process may use, allowing for cgroups and resource limits."""
    from distributed.system import MEMORY_LIMIT

    return int(MEMORY_LIMIT)


def loop_of(client: "Client") -> "IOLoop":
    assert client.loop
    return client.loop


def plugin(scheduler: "Scheduler", name: str) -> object:
    return scheduler.plugins.get(name)


def workers(dask_scheduler: "Scheduler") -> list[WorkerInfo]:
    """List the workers. Call it in the scheduler's loop, as through `Client.run_on_scheduler`."""
    return [
        WorkerInfo(str(worker.name), worker.host, worker.nthreads, len(worker.processing))
        for worker in dask_scheduler.workers.values()
    ]


def is_cancelled(worker: "Worker", key: Any) -> bool:
    """Dask cannot stop the thread of a task whose client has gone, and only marks the task."""
    return getattr(worker.state.tasks.get(key), "state", None) == "cancelled"


def http_address(scheduler: Any) -> tuple[str, int]:
    return scheduler.http_server.address, scheduler.http_server.port


def web_applications(scheduler: Any) -> "list[Application]":
    """Return the scheduler's own list of the applications that are asked in turn for a page."""
    return scheduler.http_application.applications  # type: ignore[no-any-return]


def serve_bokeh_pages(scheduler: Any) -> None:
    from distributed.dashboard.scheduler import connect

    connect(scheduler.http_application, scheduler.http_server, scheduler)
