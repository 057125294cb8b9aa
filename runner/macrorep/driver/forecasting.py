"""Forecast memory and disk from the sizes in a study, and time from a pilot."""

import itertools
import math
import shutil
from pathlib import Path
from typing import NamedTuple

from macrorep.driver.batching import MAX_SHARED_SECONDS, TASK_SECONDS, group_for_sharing
from macrorep.driver.footprint import shape_and_size
from macrorep.driver.pilot import Pilot
from macrorep.driver.work import Work
from macrorep.study.binding import model_of
from macrorep.study.spec import Scenario, Study, is_users
from macrorep.support.text import size
from macrorep_core.errors import InputError

# Measured, in bytes.
_IDLE_WORKER = 250e6
_PER_CUSTOMER = 110
_PER_SAMPLE = 60
_PER_STORED_NUMBER = 7
_PER_KEPT_NUMBER = {"trajectory": 3.5, "series": 7, "magnitudes": 3.5}
_PER_OUTCOME = 20

_PILOT_SECONDS = 6.0
_MAX_PILOTS = 40
_SAVE_SECONDS = 0.004


def worker_memory(study: Study) -> tuple[float, str]:
    """Return the most bytes that a replication needs, and its scenario. Users' models count as
    0."""

    def need(scenario: Scenario) -> float:
        builtin = (analysis for analysis in scenario.analyses if not is_users(analysis.method))
        samples: int = max((analysis.options.get("samples", 0) for analysis in builtin), default=0)
        return _IDLE_WORKER + _PER_CUSTOMER * _length(scenario) + _PER_SAMPLE * samples

    return max((need(scenario), scenario.name) for scenario in study.scenarios)


def require_disk(works: list[Work], folder: Path, freed: Path | None = None) -> None:
    need, free = sum(len(work.pending) * _bytes(work) for work in works), free_disk(folder)
    if need > free and freed:
        free += sum(path.stat().st_size for path in freed.rglob("*"))
    if need > free:
        raise InputError(
            f"the results would take about {size(need)}, and {folder} has {size(free)} free: "
            "lower `keep` or `replications`, or choose another --out"
        )


def free_disk(folder: Path) -> int:
    folder = folder.absolute()
    return shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free


class Forecast(NamedTuple):
    replications: int
    seconds: float
    """The seconds are summed over all workers."""
    disk: float
    tasks: int
    failure: str | None


def forecast(study: Study, works: list[Work]) -> list[Forecast]:
    """Return a forecast for each work, from a short pilot on this machine.

    Of many works a sample is timed, and each of the others is scaled from a timed neighbour.
    """
    with Pilot(study) as pilot:
        return _forecast(pilot, works)


def _forecast(pilot: Pilot, works: list[Work]) -> list[Forecast]:
    step = math.ceil(len(works) / _MAX_PILOTS)
    found: dict[Work, Forecast] = {}
    for kind in itertools.product((False, True), repeat=2):
        alike = [work for work in works if (bool(work.kept), bool(work.kept_runs)) == kind]
        alike.sort(key=_weight)
        for group in (alike[first : first + step] for first in range(0, len(alike), step or 1)):
            timed = group[len(group) // 2]
            seconds, numbers, kept, failure = pilot.time(timed, _PILOT_SECONDS * step / len(works))
            seconds += _SAVE_SECONDS * len(timed.kept)
            for work in group:
                count = len(work.pending)
                total = count * seconds * _weight(work) / _weight(timed)
                disk = count * (kept + _PER_STORED_NUMBER * numbers) * _bytes(work) / _bytes(timed)
                tasks = min(count, 1 + math.ceil(total / TASK_SECONDS))
                found[work] = Forecast(count, total, disk, tasks, failure)
    costs = {work: found[work].seconds / found[work].replications for work in works}
    cheap = {w: cost for w, cost in costs.items() if w.shares and cost <= MAX_SHARED_SECONDS / 2}
    factor = pilot.sharing_factor(group_for_sharing(cheap))
    for work in cheap:
        found[work] = found[work]._replace(seconds=found[work].seconds * factor)
    return [found[work] for work in works]


def _length(scenario: Scenario) -> float:
    models = ((model_of(system), system.runs or 1) for system in scenario.systems.values())
    return sum(model.length() * runs for model, runs in models if model)


def _weight(work: Work) -> float:
    return (_length(work.scenario) + 5000) * (len(work.analyses) + 1)


def _bytes(work: Work) -> float:
    """Estimate the bytes that one replication stores. Curves and users' models add to this."""
    kept = (shape_and_size(work.scenario, output) for output in work.kept)
    outcomes = 1 + _PER_OUTCOME * len(work.analyses)
    return outcomes + sum(_PER_KEPT_NUMBER[shape] * numbers for shape, numbers in kept)
