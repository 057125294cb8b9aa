"""What a run would take, without running it."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrorep.clusters.local import workers_for
from macrorep.driver import footprint, forecasting
from macrorep.driver.forecasting import Forecast
from macrorep.driver.reuse import Reuse
from macrorep.driver.work import Backlog, Work
from macrorep.render.wording import listed
from macrorep.schedules.registry import schedule_of
from macrorep.store.folder import Folder
from macrorep.store.reconciling import reconcile
from macrorep.study.spec import Scenario, Study
from macrorep.support.events import Observer
from macrorep.support.text import count, duration, size
from macrorep_core.errors import CodedWarning, InputError

_FIXED_SECONDS = 3.0
"""The time to start the workers, and to write the tables and the report."""
_SECONDS_PER_TASK = 0.004


class RunForecast(NamedTuple):
    scenarios: list[tuple[Scenario, Forecast]]
    """Trials that share a budget count as the scenario that they are trials of."""
    total: Forecast
    workers: int
    seconds: float
    memory: float
    free_disk: int
    files: int
    at_most: bool
    """Whether the run may stop early."""
    reuse: list[str]
    """It says which of the stored replications are simulated again, and which are not."""

    def totals(self) -> list[str]:
        about = "at most about" if self.at_most else "about"
        return [
            *self.reuse,
            f"Tasks: {about} {self.total.tasks:,}",
            f"Time: {about} {duration(self.seconds)} on {count(self.workers, 'worker')}",
            f"Disk: {about} {size(self.total.disk)}, of {size(self.free_disk)} free",
            f"Files: {about} {self.files:,}",
            f"Memory: about {size(self.memory)} for each worker",
        ]


def plan_study(
    study: Study, folder: Folder, workers: int | None, observer: Observer
) -> RunForecast:
    for warning in study.warnings:
        observer.warn(warning)
    try:
        store = reconcile(folder, study)
    except InputError as error:
        observer.warn(CodedWarning("plan_starts_over", f"{error}\nThis plan is for a fresh start."))
        store = reconcile(Folder(folder.private / "unused"), study)
    budgets = schedule_of(store).budgets()
    backlog = Backlog(store, to_cap=not budgets)
    works = _spending(backlog.next_round(), budgets)
    scenarios = [scenario for scenario, _ in budgets] or list(study.scenarios)
    memory, largest = forecasting.worker_memory(study)
    by_default, _ = workers_for(memory, largest, study.cores)
    workers = workers or by_default

    by_scenario: dict[str, list[Forecast]] = {scenario.name: [] for scenario in scenarios}
    for work, forecast in zip(works, forecasting.forecast(store.study, works), strict=True):
        by_scenario[work.scenario.trial_of or work.scenario.name].append(forecast)
    for failure in {f.failure: None for own in by_scenario.values() for f in own if f.failure}:
        observer.warn(CodedWarning("pilot_failed", f"the pilot failed in {failure}"))
    forecasts = list(map(_summed, by_scenario.values()))
    total = _summed(forecasts)
    seconds = (
        total.seconds / min(workers, total.replications or 1) + total.tasks * _SECONDS_PER_TASK
    )
    free = forecasting.free_disk(folder.path)
    if total.disk > free:
        text = "the results will not fit on the disk: lower `keep` or `replications`"
        observer.warn(CodedWarning("disk_too_small", text, needed=total.disk, free=free))
    footprint.warn_of_files(study, works, observer)
    return RunForecast(
        list(zip(scenarios, forecasts, strict=True)),
        total,
        workers,
        seconds + _FIXED_SECONDS * bool(works),
        memory,
        free,
        footprint.files_for(study, works),
        study.may_stop_early,
        list(_reuse(works, backlog.reuse)),
    )


def _reuse(works: list[Work], reuse: Reuse) -> Iterator[str]:
    if reused := sum(len(work.pending) for work in works if work.kept_runs):
        text = f"From kept runs: {count(reused, 'replication')}, which need no simulation"
        checked = f", if they agree with the model in {count(len(reuse.doubts), 'replication')}"
        yield text + checked * bool(reuse.doubts)
    if again := sum(len(work.pending) for work in works if work.again and not work.kept_runs):
        text = f"Simulated again: {count(again, 'replication')}, for want of kept runs"
        names = [f"`{name}`" for name in reuse.missing]
        yield f"{text} that hold {listed(names)}" if names else text


def _spending(works: list[Work], budgets: list[tuple[Scenario, int]]) -> list[Work]:
    """List the present rounds, and the rest of each budget as if it went to the same values."""
    present: dict[str | None, list[Work]] = {}
    for work in works:
        if work.analyses:
            present.setdefault(work.scenario.trial_of, []).append(work)
    later = []
    for scenario, unplanned in budgets:
        if alike := present.get(scenario.name):
            shares = np.array_split(np.arange(unplanned), len(alike))
            later += [
                dataclasses.replace(work, kept=(), pending=share, kept_runs=None, again=False)
                for work, share in zip(alike, shares, strict=True)
                if len(share)
            ]
    return [*works, *later]


def _summed(forecasts: list[Forecast]) -> Forecast:
    return Forecast(
        sum(forecast.replications for forecast in forecasts),
        sum(forecast.seconds for forecast in forecasts),
        sum(forecast.disk for forecast in forecasts),
        sum(forecast.tasks for forecast in forecasts),
        None,
    )
