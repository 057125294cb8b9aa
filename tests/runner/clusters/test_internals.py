"""If one of these fails after an upgrade, Dask has changed: mend clusters/internals.py."""

import ast
import importlib.util
import os
import urllib.request

import distributed
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin
from tornado.web import Application, RequestHandler

from macrorep.clusters import internals
from support import ROOT, wait_for

PUBLIC = {"dask", "distributed", "zarr", "zarr.buffer", "zarr.codecs", "zarr.storage"}
DOCUMENTED = {"distributed": distributed.__all__, "dask.utils": ["parse_bytes", "parse_timedelta"]}


@pytest.mark.slow
def test_no_other_module_imports_a_private_part():
    private = []
    for path in (ROOT / "runner").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())) if path.stem != "internals" else ():
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [alias.name for alias in node.names]
                modules = names if isinstance(node, ast.Import) else [node.module or ""]
                if isinstance(node, ast.ImportFrom) and (public := DOCUMENTED.get(node.module)):
                    modules = [f"{node.module}.{name}" for name in names if name not in public]
                theirs = [m for m in modules if m.startswith(("dask", "distributed", "zarr"))]
                private += [(path.name, module) for module in theirs if module not in PUBLIC]
    assert private == []


def test_the_limits_of_the_machine():
    assert 1 <= internals.cores() <= os.cpu_count()
    assert internals.memory() > 2**28


@pytest.mark.parametrize("module", [*internals.PAGES, internals.BOKEH_PAGES])
def test_the_modules_of_dasks_pages(module):
    assert importlib.util.find_spec(module)


@pytest.fixture(scope="module")
def client():
    addresses = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            protocol="tcp",
            worker_class=distributed.Worker,
            scheduler_kwargs={"dashboard": False},
            **addresses,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_the_schedulers_workers(client):
    assert client.run_on_scheduler(internals.workers) == [("0", "127.0.0.1", 2, 0)]


def test_a_running_task_can_tell_that_it_was_cancelled(client, tmp_path):
    def wait_until_cancelled():
        worker = distributed.get_worker()
        key = worker.get_current_task()
        (tmp_path / f"began-{internals.is_cancelled(worker, key)}").touch()
        wait_for(lambda: internals.is_cancelled(worker, key))
        (tmp_path / "cancelled").touch()

    future = client.submit(wait_until_cancelled)
    wait_for((tmp_path / "began-False").exists)
    future.release()
    wait_for((tmp_path / "cancelled").exists)
    wait_for(lambda: not any(client.processing().values()))


def test_the_schedulers_plugins(client):
    client.register_plugin(SchedulerPlugin(), name="ours")
    assert isinstance(internals.plugin(client.cluster.scheduler, "ours"), SchedulerPlugin)


def test_the_clients_loop(client):
    assert internals.loop_of(client).asyncio_loop.is_running()


def test_pages_can_be_added_to_the_schedulers_server(client):
    class Hello(RequestHandler):
        def get(self):
            self.write("hello")

    def add(dask_scheduler):
        internals.web_applications(dask_scheduler).append(Application([("/hello", Hello)]))

    add(client.cluster.scheduler)
    host, port = internals.http_address(client.cluster.scheduler)
    with urllib.request.urlopen(f"http://{host}:{port}/hello") as answer:
        assert answer.read() == b"hello"
