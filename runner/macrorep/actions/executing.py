"""Carry out a run: take the folder, compute what it lacks, and write the tables and the report."""

import contextlib
import datetime
import importlib.metadata
import platform
import shutil
import socket
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from macrorep.actions.request import Manner
from macrorep.actions.watching import watched
from macrorep.clusters.base import Cluster, Launcher, Site
from macrorep.driver import estimates, footprint
from macrorep.driver.work import Backlog, Work
from macrorep.report import files as report_files
from macrorep.store.folder import Folder
from macrorep.store.lock import Lock
from macrorep.store.reading import Store, require_ours
from macrorep.store.reconciling import reconcile
from macrorep.store.writing import Writer
from macrorep.study.spec import Study
from macrorep.support import interrupts
from macrorep.support.errors import RunError
from macrorep.support.events import Observer
from macrorep.support.text import count
from macrorep.tables.reduction import Reduction
from macrorep.tables.tidy import remove_tables, write_tables
from macrorep.version import __version__
from macrorep_core.errors import InputError


class Opened(NamedTuple):
    lock: Lock
    writer: Writer
    backlog: Backlog
    works: list[Work]


@contextlib.contextmanager
def opened(
    study: Study, folder: Folder, launcher: Launcher, observer: Observer, manner: Manner
) -> Iterator[Opened]:
    """The folder, locked and holding a store for `study`. A refusal leaves it as it was."""
    for warning in study.warnings:
        observer.warn(warning)
    launcher.fit(*estimates.worker_memory(study))
    with folder.claimed(), Lock(folder, observer.note) as lock:
        if manner.fresh:
            require_ours(folder)
            # Planned as if in an empty folder, so that a refusal comes before anything is removed.
            blank = reconcile(Folder(lock.scratch), study)
            estimates.require_disk(Backlog(blank).next_round(), folder.path, freed=folder.store)
            report_files.remove(folder)
            remove_tables(folder)
            folder.discard(folder.store)
        store = reconcile(folder, study, accept_changes=manner.accept_changes)
        backlog = Backlog(store)
        works = backlog.next_round()
        estimates.require_disk(works, folder.path)
        footprint.warn_of_files(study, works, observer)
        _copy_study_file(folder, study)
        writer = Writer(store, lock)
        if damaged := writer.discard_damaged():
            observer.warn(f"found {count(damaged, 'damaged chunk')}: computing that part again")
        yield Opened(lock, writer, backlog, works)


def run_study(
    study: Study,
    folder: Folder,
    launcher: Launcher,
    observer: Observer,
    manner: Manner,
    *,
    performance_report: Path | None = None,
) -> Reduction:
    with interrupts.unwinding(), opened(study, folder, launcher, observer, manner) as run:
        if run.works:
            profiled = performance_report is not None
            site = Site(study.name, folder, run.lock.scratch, observer, manner.dashboard, profiled)
            with launcher.start(site) as cluster:
                if manner.report:
                    # While the workers start. `finish` reports a failure, once the work is safe.
                    with contextlib.suppress(Exception):
                        report_files.preload()
                with watched(
                    run.writer.store, run.lock, run.backlog, cluster, observer
                ) as watching:
                    _compute(run, cluster, watching, performance_report)
        else:
            observer.note("every replication is already stored")
        return finish(run.writer.store, observer, report=manner.report)


def finish(store: Store, observer: Observer, *, report: bool) -> Reduction:
    reduction = Reduction(store)
    write_tables(reduction, store.folder)
    if not report:
        report_files.remove_if_outdated(reduction)
        return reduction
    try:
        report_files.write(reduction, observer)
    except Exception as error:
        observer.warn(f"the results are safe, but the report could not be made: {error!r}")
    return reduction


def _compute(
    run: Opened, cluster: Cluster, observer: Observer, performance_report: Path | None
) -> None:
    from macrorep.driver.loop import Driver

    record, started = _provenance(), time.monotonic()
    run.writer.store.provenance.append(record)
    run.writer.save_study()
    driver = Driver(run.writer, run.backlog, cluster, observer)
    try:
        with _profiling(cluster, performance_report):
            driver.run(run.works)
    finally:
        record |= {
            "ended": _now(),
            "replications": driver.done,
            "seconds": round(time.monotonic() - started, 3),
            "seconds_in_models_and_methods": round(driver.computing, 3),
        }
        with contextlib.suppress(OSError, RunError):  # The first error is the one to show.
            run.writer.save_study()
    if driver.stopped_early:
        observer.warn("stopped early, since every replication so far has failed")


@contextlib.contextmanager
def _profiling(cluster: Cluster, path: Path | None) -> Iterator[None]:
    if path is None:
        yield
        return
    from distributed import performance_report

    with cluster.client.as_current(), performance_report(str(path.absolute()), mode="inline"):
        yield


def _copy_study_file(folder: Folder, study: Study) -> None:
    """If the user has edited the copy and runs another file, their edit is kept beside it."""
    copy = folder.study_file
    if copy.exists():
        held = copy.read_text("utf-8-sig", "replace")
        if held == study.text:
            return
        with contextlib.suppress(InputError):
            if held != Store.open(folder).study.text:
                shutil.copy2(copy, copy.with_name(f"study.edited-{time.time_ns()}.yaml"))
    folder.write(copy, study.text.encode())


def _provenance() -> dict[str, Any]:
    packages = ("numpy", "scipy", "numba", "zarr", "dask", "distributed")
    versions = {"macrorep": __version__, "python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in packages}
    machine = f"{platform.system()} {platform.machine()}"
    return {
        "started": _now(),
        "host": socket.gethostname(),
        "platform": machine,
        "versions": versions,
    }


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
