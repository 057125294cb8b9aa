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
from macrorep.report import files as report_files
from macrorep.report.study_results import StudyResults
from macrorep.report.tidy import remove_tables, write_tables
from macrorep.reproducibility.corrections import Correction
from macrorep.reproducibility.provenance import ProvenanceRecorder
from macrorep.store.folder import Folder
from macrorep.store.lock import Lock
from macrorep.store.reading import Store, require_own_store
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
from macrorep_core.errors import CodedWarning, InputError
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
            text = f"found {count(damaged, 'damaged chunk')}: computing that part again"
            observer.warn(CodedWarning("damaged_chunks", text, chunks=damaged))
        return OpenedFolder(self.lock, writer, self.backlog, self.works)

    def plan_again(self) -> "Recheck":
        """Find the work anew, and what has to be checked before it."""
        from macrorep.reproducibility.rechecking import Recheck

        self.backlog.restart()
        self.works[:] = self.backlog.next_round()
        return Recheck(self.store, self.works, may_grow=self.backlog.may_grow)


@contextlib.contextmanager
def opened(
    study: Study, folder: Folder, launcher: Launcher, observer: Observer, options: RunOptions
) -> Iterator[OpenedFolder]:
    """Lock the folder, and give it a store for `study`. A refusal leaves it as it was."""
    with _locked(study, folder, launcher, observer, options) as locked:
        yield locked.open(observer)


@contextlib.contextmanager
def _locked(
    study: Study, folder: Folder, launcher: Launcher, observer: Observer, options: RunOptions
) -> Iterator[_LockedFolder]:
    for warning in study.warnings:
        observer.warn(warning)
    launcher.fit(*forecasting.worker_memory(study), study.cores)
    with folder.claimed(), Lock(folder, observer.note) as lock:
        if options.fresh:
            require_own_store(folder)
            # Planned as if in an empty folder, so that a refusal comes before anything is removed.
            blank = reconcile(Folder(lock.scratch), study)
            forecasting.require_disk(Backlog(blank).next_round(), folder.path, freed=folder.store)
            report_files.remove(folder)
            remove_tables(folder)
            folder.discard(folder.store)
        store = reconcile(folder, study, accept_changes=options.accept_changes)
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
    options: RunOptions,
    *,
    performance_report: Path | None = None,
) -> StudyResults:
    with (
        global_rng.preserved(),  # Dask's scheduler draws from the caller's global generator.
        interrupts.unwinding(),
        _locked(study, folder, launcher, observer, options) as locked,
    ):
        simulates = any(locked.backlog.may_grow or not work.kept_runs for work in locked.works)
        correction = Correction(locked.store, extending=simulates)
        if not (locked.works or correction):
            locked.open(observer)
            observer.note("every replication is already stored")
            return finish(locked.store, observer, report=options.report)
        from macrorep.driver import probes, time_steps
        from macrorep.driver.remote_reduction import on_cluster
        from macrorep.reproducibility import kept_runs
        from macrorep.reproducibility.rechecking import Recheck

        recheck = Recheck(locked.store, locked.works, may_grow=locked.backlog.may_grow)
        # Nothing is written while the run may still be refused.
        is_on_trial = time_steps.unsettled(locked.store) and locked.store.provenance
        run = None if recheck or correction or is_on_trial else locked.open(observer)
        profiled = performance_report is not None
        context = ClusterContext(
            study.name, folder, locked.lock.scratch, observer, options.dashboard, profiled
        )
        with (
            launcher.start(context) as cluster,
            watched(locked.store, locked.lock, locked.backlog, cluster, observer) as monitor,
            report_files.preloading() if options.report else contextlib.nullcontext(),
        ):
            if correction and correction.run(cluster, monitor):
                locked.backlog.reuse.doubts.clear()
                recheck = locked.plan_again()
            if locked.backlog.reuse.doubts:
                kept_runs.check(locked.store, locked.backlog.reuse, cluster, monitor)
                recheck = locked.plan_again()
            locked.backlog.reuse.trusted = locked.backlog.reuse.trusted or set()
            if recheck:
                recheck.run(cluster, monitor, accept=options.accept_changes)
            if time_steps.unsettled(store := locked.store):
                time_steps.settle(
                    store,
                    locked.works,
                    lambda probe: probes.compute(store.study, [probe], cluster, Observer())[0],
                )
            _compute(run or locked.open(monitor), recheck, cluster, monitor, performance_report)
            results = StudyResults(locked.store, on_cluster(cluster.client, locked.store))
        return _publish(results, observer, report=options.report)


def finish(store: Store, observer: Observer, *, report: bool) -> StudyResults:
    """Write the tables and the report of a store that lacks nothing."""
    return _publish(StudyResults(store), observer, report=report)


def _publish(results: StudyResults, observer: Observer, *, report: bool) -> StudyResults:
    write_tables(results, results.store.folder)
    if not report:
        report_files.remove_if_outdated(results)
        return results
    try:
        report_files.write(results, observer)
    except Exception as error:
        text = f"the results are safe, but the report could not be made: {error!r}"
        observer.warn(CodedWarning("report_failed", text))
    return results


def _compute(
    run: OpenedFolder,
    recheck: "Recheck",
    cluster: Cluster,
    observer: Observer,
    performance_report: Path | None,
) -> None:
    from macrorep.driver import time_steps
    from macrorep.driver.loop import Driver
    from macrorep.reproducibility.repeatability import RepeatabilityCheck

    record, started, store = _provenance(), time.monotonic(), run.writer.store
    store.provenance.append(record)
    run.writer.save_study()
    recorder = ProvenanceRecorder(store, record)
    repeats, room = RepeatabilityCheck(store, recorder), time_steps.Room(store, run.works)
    if reused := sum(len(work.pending) for work in run.works if work.kept_runs):
        observer.note(f"computing {count(reused, 'replication')} from kept runs")

    def stored(scenario: Scenario, replications: Integers, result: BlockResult) -> None:
        if recorder.record(scenario, result.audit_reports):
            run.writer.save_study()
        room.require(scenario, result.records)
        repeats.stored(driver, scenario, replications, result)

    driver = Driver(run.writer, run.backlog, cluster, observer, stored=stored)
    repeats.start(driver, run.works, recheck)
    try:
        with _profiling(cluster, performance_report):
            driver.run(run.works)
        recorder.close()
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
        text = "stopped early, since every replication so far has failed"
        observer.warn(CodedWarning("stopped_early", text))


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
        text = copy.read_text("utf-8-sig", "replace")
        if text == study.text:
            return
        with contextlib.suppress(InputError):
            if text != Store.open(folder).study.text:
                shutil.copy2(copy, copy.with_name(f"study.edited-{time.time_ns()}.yaml"))
    folder.write(copy, study.text.encode())


def _provenance() -> dict[str, Any]:
    host, platform, _, versions = machine()
    return {"started": _now(), "host": host, "platform": platform, "versions": versions}


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
