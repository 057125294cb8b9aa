"""Start a scheduler in this process that only this run's own keys can reach."""

import asyncio
import contextlib
import importlib
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import dask
from distributed import Client, LocalCluster
from tornado.web import Application, RequestHandler

from macrorep.clusters import internals
from macrorep.clusters.base import LOOPBACK, ClusterContext
from macrorep.clusters.keys import new_keys, security
from macrorep_core.errors import InputError

_log = logging.getLogger(__name__)
_MAX_FILES = 2**14
SLOW_TICKS = {"distributed.admin.tick.interval": "500ms"}
"""Dask's processes otherwise wake 50 times a second, only to see if they are responsive."""


class Scheduler(NamedTuple):
    client: Client
    dashboard: str | None
    dashboard_port: int
    settings: dict[str, Any]
    """A worker needs these settings to join. They hold the keys."""


@contextlib.contextmanager
def own_scheduler(context: ClusterContext, host: str) -> Iterator[Scheduler]:
    """Start a scheduler with TLS, even on loopback: whoever reaches it can run code as its
    owner."""
    _allow_many_connections()
    keys = new_keys()
    dashboard = context.dashboard or f"{LOOPBACK}:0"
    config = {
        # A block on a lost worker comes straight back, to be run again in isolation.
        "distributed.scheduler.allowed-failures": 0,
        # A local worker that is silent for long is not dead. A remote one may be.
        **({"distributed.scheduler.worker-ttl": None} if host == LOOPBACK else {}),
        "distributed.scheduler.http.routes": list(internals.PAGES) if context.dashboard else [],
        "distributed.scheduler.active-memory-manager.start": False,
        "distributed.worker.profile.enabled": context.profiled,
        **SLOW_TICKS,
    }
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(config))
        # Dask logs each lost worker as an error. The run says what matters in its own words.
        for logger in map(logging.getLogger, ("distributed", "bokeh", "tornado.application")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Port .* is already in use")
            try:
                cluster = LocalCluster(
                    n_workers=0,
                    host=host,
                    protocol="tls",
                    security=security(keys),
                    dashboard_address=dashboard,
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                )
            except (RuntimeError, OSError) as error:
                raise InputError(
                    f"cannot listen on {host}, with the dashboard on {dashboard}: {error}"
                ) from None
        _log.debug("started a scheduler at %s", cluster.scheduler_address)
        stack.callback(_log.debug, "stopped the scheduler")
        stack.enter_context(cluster)
        client = Client(cluster, set_as_default=False)
        stack.callback(client.close)
        if context.dashboard:
            internals.web_applications(cluster.scheduler).append(_page_loader(cluster.scheduler))
        address, port = internals.http_address(cluster.scheduler)
        shown = LOOPBACK if address == "0.0.0.0" else address
        link = f"http://{shown}:{port}/status" if context.dashboard else None
        path = [os.path.abspath(folder) for folder in sys.path]
        settings = {"scheduler": cluster.scheduler_address, "keys": keys, "path": path}
        yield Scheduler(client, link, port, settings | {"profiled": context.profiled})


def _allow_many_connections() -> None:
    """Raise the limit on open files.

    It is usually 1,024, and each worker takes three. The scheduler keeps half as many connections
    open, and past that each result would cost a TLS handshake.
    """
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _MAX_FILES)), hard))


def _page_loader(scheduler: Any) -> Application:
    """Make an application that loads Dask's pages at the first request, as Bokeh takes a second."""

    class Load(RequestHandler):
        async def get(self) -> None:
            # In a thread, so that the scheduler goes on serving the workers.
            await asyncio.to_thread(importlib.import_module, internals.BOKEH_PAGES)
            if loader in (applications := internals.web_applications(scheduler)):
                applications.remove(loader)
                internals.serve_bokeh_pages(scheduler)
            # Relative, since a proxy may have put the pages under a path of its own.
            self.redirect(f"./{self.request.path.rpartition('/')[2]}")

    loader = Application([(r"/[\w-]+", Load)])
    return loader
