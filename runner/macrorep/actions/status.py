"""How far the run in a folder is, and whether anything is working on it."""

from typing import Any

from macrorep.clusters.slurm import submission
from macrorep.reduction.tally import Tally, overall
from macrorep.schedules.registry import tallies
from macrorep.store import lock
from macrorep.store.folder import Folder
from macrorep.store.reading import Store


def status_of(folder: Folder) -> dict[str, Any]:
    # Asked first, or a run that ends meanwhile would look interrupted.
    live, job = lock.holder(folder), submission.find(folder)
    store = Store.open(folder)
    by_scenario = tallies(store)
    total = overall(by_scenario)
    if live is not None:
        state = "running"
    elif job and not job.state.ended and total.done < total.total:
        state = "unknown" if job.state.unknown else "queued"
    else:
        state = "failed" if total.failed else "incomplete" if total.missing else "complete"
    return {
        "name": store.study.name,
        "state": state,
        **_counts(total),
        "dashboard": (live or {}).get("dashboard"),
        "tunnel": (live or {}).get("tunnel"),
        "job": job and _job(job),
        "scenarios": [
            {"scenario": name, **_counts(tally)}
            for name, tally in by_scenario.items()
            if tally.total
        ],
        "workers": (live or {}).get("workers"),
        "expected_workers": (live or {}).get("expected_workers"),
    }


def _job(found: submission.Submission) -> dict[str, Any]:
    state = found.state
    return {
        "id": found.job.id,
        "state": "UNKNOWN" if state.state == "FORGOTTEN" else state.state,
        "reason": state.reason or None,
        "log": str(found.log),
        "cluster": found.job.cluster,
        "active": None if state.unknown else not state.ended,
        "problem": found.problem,
    }


def _counts(tally: Tally) -> dict[str, int]:
    return tally._asdict() | {"missing": tally.missing}
