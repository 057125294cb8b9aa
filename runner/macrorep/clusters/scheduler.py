"""A scheduler in this process that only this run's own keys can reach."""

import contextlib
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import dask
from distributed import Client, LocalCluster, Security
from tornado.web import Application

from macrorep.clusters.base import LOOPBACK, Site
from macrorep_core.errors import InputError

_MOST_FILES = 2**14
SELDOM_WOKEN = {"distributed.admin.tick.interval": "500ms"}
"""Dask's processes otherwise wake 50 times a second, only to see if they are responsive."""


class Scheduler(NamedTuple):
    client: Client
    dashboard: str | None
    dashboard_port: int
    settings: dict[str, Any]
    """What a worker needs to join. It holds the keys."""


def security(keys: dict[str, str]) -> Security:
    roles = ("client", "scheduler", "worker")
    parts = {f"tls_{role}_{part}": keys[part] for role in roles for part in ("key", "cert")}
    return Security(require_encryption=True, tls_ca_file=keys["cert"], **parts)


@contextlib.contextmanager
def own_scheduler(site: Site, host: str) -> Iterator[Scheduler]:
    """Whoever reaches a scheduler can run code as its owner, even over loopback, so there is
    always TLS."""
    _allow_many_connections()
    temporary = Security.temporary()
    keys = {"key": temporary.tls_worker_key, "cert": temporary.tls_worker_cert}
    dashboard = site.dashboard or f"{LOOPBACK}:0"
    routes = (
        "distributed.http.scheduler.info",
        "distributed.http.health",
        "distributed.http.statics",
    )
    config = {
        # A block on a lost worker comes straight back, to be run again in isolation.
        "distributed.scheduler.allowed-failures": 0,
        # A local worker that holds the GIL for long is not dead. A remote one may be.
        "distributed.scheduler.worker-ttl": None if host == LOOPBACK else "5 minutes",
        "distributed.scheduler.http.routes": list(routes) if site.dashboard else [],
        "distributed.scheduler.active-memory-manager.start": False,
        "distributed.worker.profile.enabled": site.profiled,
        **SELDOM_WOKEN,
    }
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(config))
        stack.enter_context(_quiet())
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
        stack.enter_context(cluster)
        client = Client(cluster, set_as_default=False)
        stack.callback(client.close)
        assert cluster.scheduler
        if site.dashboard:
            cluster.scheduler.http_application.add_application(_Dashboard(cluster.scheduler))
        server = cluster.scheduler.http_server
        shown = LOOPBACK if server.address == "0.0.0.0" else server.address
        yield Scheduler(
            client,
            f"http://{shown}:{server.port}/status" if site.dashboard else None,
            server.port,
            {
                "scheduler": cluster.scheduler_address,
                "keys": keys,
                "path": [os.path.abspath(folder) for folder in sys.path],
                "profiled": site.profiled,
            },
        )


def _allow_many_connections() -> None:
    """The usual limit on open files is 1,024, and each worker takes three. The scheduler keeps
    half as many connections open, and past that each result would cost a TLS handshake."""
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _MOST_FILES)), hard))


class _Dashboard(Application):
    """Makes way for Dask's dashboard at the first request, since loading Bokeh takes a second."""

    def __init__(self, scheduler: Any) -> None:
        super().__init__()
        self._scheduler = scheduler

    def find_handler(self, request: Any, **options: Any) -> Any:
        from distributed.dashboard.scheduler import connect

        routes = self._scheduler.http_application
        routes.applications.remove(self)
        connect(routes, self._scheduler.http_server, self._scheduler)
        return routes.find_handler(request, **options)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs each lost worker as an error. The run says what matters in its own words."""
    loggers = [logging.getLogger(name) for name in ("distributed", "bokeh", "tornado.application")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
