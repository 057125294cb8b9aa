"""Carry out a run: take the folder, compute what it lacks, and write the tables and the report."""

import contextlib
import datetime
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from macrorep.actions.monitoring import watched
from macrorep.actions.request import RunOptions
from macrorep.clusters.base import Cluster, ClusterContext, Launcher
from macrorep.driver import footprint, forecasting
from macrorep.driver.work import Backlog, Work
from macrorep.reduction.tables import Reduction
from macrorep.report import files as report_files
from macrorep.report.tidy import remove_tables, write_tables
from macrorep.reproducibility.provenance import ProvenanceRecorder
from macrorep.store.folder import Folder
from macrorep.store.lock import Lock
from macrorep.store.reading import Store, require_ours
from macrorep.store.reconciling import reconcile
from macrorep.store.writing import Writer
from macrorep.study.spec import Scenario, Study
from macrorep.support import interrupts
from macrorep.support.errors import RunError
from macrorep.support.events import Observer
from macrorep.support.text import count
from macrorep.worker.audit import machine
from macrorep.worker.block import BlockResult
from macrorep_core.data.arrays import Integers
from macrorep_core.errors import InputError
from macrorep_core.randomness import global_rng

if TYPE_CHECKING:
    from macrorep.reproducibility.rechecking import Recheck


class OpenedFolder(NamedTuple):
    lock: Lock
    writer: Writer
    backlog: Backlog
    works: list[Work]


class _LockedFolder(NamedTuple):
    """A folder whose store has not yet been touched."""

    lock: Lock
    store: Store
    backlog: Backlog
    works: list[Work]

    def open(self, observer: Observer) -> OpenedFolder:
        _copy_study_file(self.store.folder, self.store.study)
        writer = Writer(self.store, self.lock)
        if damaged := writer.discard_damaged():
            observer.warn(f"found {count(damaged, 'damaged chunk')}: computing that part again")
        return OpenedFolder(self.lock, writer, self.backlog, self.works)


@contextlib.contextmanager
def opened(
    study: Study, folder: Folder, launcher: Launcher, observer: Observer, manner: RunOptions
) -> Iterator[OpenedFolder]:
    """The folder, locked and holding a store for `study`. A refusal leaves it as it was."""
    with _held(study, folder, launcher, observer, manner) as held:
        yield held.open(observer)


@contextlib.contextmanager
def _held(
    study: Study, folder: Folder, launcher: Launcher, observer: Observer, manner: RunOptions
) -> Iterator[_LockedFolder]:
    for warning in study.warnings:
        observer.warn(warning)
    launcher.fit(*forecasting.worker_memory(study))
    with folder.claimed(), Lock(folder, observer.note) as lock:
        if manner.fresh:
            require_ours(folder)
            # Planned as if in an empty folder, so that a refusal comes before anything is removed.
            blank = reconcile(Folder(lock.scratch), study)
            forecasting.require_disk(Backlog(blank).next_round(), folder.path, freed=folder.store)
            report_files.remove(folder)
            remove_tables(folder)
            folder.discard(folder.store)
        store = reconcile(folder, study, accept_changes=manner.accept_changes)
        backlog = Backlog(store)
        works = backlog.next_round()
        forecasting.require_disk(works, folder.path)
        footprint.warn_of_files(study, works, observer)
        yield _LockedFolder(lock, store, backlog, works)


def run_study(
    study: Study,
    folder: Folder,
    launcher: Launcher,
    observer: Observer,
    manner: RunOptions,
    *,
    performance_report: Path | None = None,
) -> Reduction:
    with (
        global_rng.preserved(),  # Dask's scheduler draws from the caller's global generator.
        interrupts.unwinding(),
        _held(study, folder, launcher, observer, manner) as held,
    ):
        if not held.works:
            held.open(observer)
            observer.note("every replication is already stored")
            return finish(held.store, observer, report=manner.report)
        from macrorep.driver.remote_reduction import on_cluster
        from macrorep.reproducibility.rechecking import Recheck

        recheck = Recheck(held.store, held.works, may_grow=held.backlog.may_grow)
        # Nothing is written while the run may still be refused.
        run = None if recheck else held.open(observer)
        profiled = performance_report is not None
        site = ClusterContext(
            study.name, folder, held.lock.scratch, observer, manner.dashboard, profiled
        )
        with (
            launcher.start(site) as cluster,
            watched(held.store, held.lock, held.backlog, cluster, observer) as watching,
            report_files.preloading() if manner.report else contextlib.nullcontext(),
        ):
            if run is None:
                recheck.run(cluster, watching, accept=manner.accept_changes)
                run = held.open(watching)
            _compute(run, recheck, cluster, watching, performance_report)
            reduction = Reduction(held.store, on_cluster(cluster.client, held.store))
        return _publish(reduction, observer, report=manner.report)


def finish(store: Store, observer: Observer, *, report: bool) -> Reduction:
    """For a store that lacks nothing."""
    return _publish(Reduction(store), observer, report=report)


def _publish(reduction: Reduction, observer: Observer, *, report: bool) -> Reduction:
    write_tables(reduction, reduction.store.folder)
    if not report:
        report_files.remove_if_outdated(reduction)
        return reduction
    try:
        report_files.write(reduction, observer)
    except Exception as error:
        observer.warn(f"the results are safe, but the report could not be made: {error!r}")
    return reduction


def _compute(
    run: OpenedFolder,
    recheck: "Recheck",
    cluster: Cluster,
    observer: Observer,
    performance_report: Path | None,
) -> None:
    from macrorep.driver.loop import Driver
    from macrorep.reproducibility.repeatability import RepeatabilityCheck

    record, started, store = _provenance(), time.monotonic(), run.writer.store
    store.provenance.append(record)
    run.writer.save_study()
    witness = ProvenanceRecorder(store, record)
    repeats = RepeatabilityCheck(store, witness)

    def stored(scenario: Scenario, replications: Integers, result: BlockResult) -> None:
        if witness.take(scenario, result.facts):
            run.writer.save_study()
        repeats.stored(driver, scenario, replications, result)

    driver = Driver(run.writer, run.backlog, cluster, observer, stored=stored)
    repeats.start(driver, run.works, recheck)
    try:
        with _profiling(cluster, performance_report):
            driver.run(run.works)
        witness.close()
        run.writer.save()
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
    host, platform, _, versions = machine()
    return {"started": _now(), "host": host, "platform": platform, "versions": versions}


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
