"""What a run would take, without running it."""

import dataclasses
from typing import NamedTuple

from macrorep.clusters.local import workers_for
from macrorep.driver import estimates
from macrorep.driver.estimates import Forecast
from macrorep.driver.work import Backlog
from macrorep.store.folder import Folder
from macrorep.store.reconciling import reconcile
from macrorep.study.spec import Study
from macrorep.support.events import Observer
from macrorep_core.errors import InputError

_FIXED_SECONDS = 3.0
"""To start the workers, and to write the tables and the report."""
_SECONDS_PER_TASK = 0.004


class Plan(NamedTuple):
    scenarios: list[Forecast]
    total: Forecast
    workers: int
    seconds: float
    memory: float
    free_disk: int


def plan_study(study: Study, folder: Folder, workers: int | None, observer: Observer) -> Plan:
    for warning in study.warnings:
        observer.warn(warning)
    uncapped = dataclasses.replace(study, precision=None)
    try:
        store = reconcile(folder, uncapped)
    except InputError as error:
        observer.warn(f"{error}\nThis plan is for a fresh start.")
        store = reconcile(Folder(folder.private / "unused"), uncapped)
    works = Backlog(store).next_round()
    memory, largest = estimates.worker_memory(study)
    by_default, _ = workers_for(memory, largest)
    workers = workers or by_default

    by_scenario: dict[str, list[Forecast]] = {scenario.name: [] for scenario in study.scenarios}
    for work, forecast in zip(works, estimates.forecast(study, works), strict=True):
        by_scenario[work.scenario.name].append(forecast)
    for failure in {
        one.failure: None for ones in by_scenario.values() for one in ones if one.failure
    }:
        observer.warn(f"the pilot failed in {failure}")
    scenarios = list(map(_summed, by_scenario.values()))
    total = _summed(scenarios)
    seconds = (
        total.seconds / min(workers, total.replications or 1) + total.tasks * _SECONDS_PER_TASK
    )
    free = estimates.free_disk(folder.path)
    if total.disk > free:
        observer.warn("the results will not fit on the disk: lower `keep` or `replications`")
    return Plan(scenarios, total, workers, seconds + _FIXED_SECONDS * bool(works), memory, free)


def _summed(forecasts: list[Forecast]) -> Forecast:
    return Forecast(
        sum(one.replications for one in forecasts),
        sum(one.seconds for one in forecasts),
        sum(one.disk for one in forecasts),
        sum(one.tasks for one in forecasts),
        None,
    )
