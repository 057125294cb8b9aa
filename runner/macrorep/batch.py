"""A submitted run: hand it to SLURM, and carry it on there over as many wall times as it takes."""

import contextlib
import os
import signal
import sys
import time
from pathlib import Path

from macrorep import interrupts
from macrorep.clusters.slurm import commands, scripts, submission
from macrorep.clusters.slurm.profile import Profile
from macrorep.config import typed
from macrorep.errors import RunError, Terminated
from macrorep.events import Observer
from macrorep.folder import Folder
from macrorep.study.spec import Study
from macrorep.version import __version__
from macrorep_core.errors import InputError

_MOST_IDLE_TURNS = 3


def script_for(study: Study, profile: Profile, folder: Folder) -> str:
    return scripts.batch_script(profile, study.name, folder.logs, folder.path)


def submit(
    study: Study,
    profile: Profile,
    folder: Folder,
    observer: Observer,
    *,
    fresh: bool,
    dashboard: str | None,
    report: bool,
) -> str | None:
    """The job's id, or None if nothing is left to compute."""
    from macrorep.clusters.slurm.launchers import Allocation
    from macrorep.running import finish, opened

    commands.require_slurm()
    submission.require_none_active(folder)
    script = script_for(study, profile, folder)
    _sbatch(script, "--test-only")
    with opened(study, folder, Allocation(profile), observer, fresh=fresh) as (_, writer, _, works):
        if not works:
            finish(writer.store, observer, report=report)
            return None
        order = {
            "version": __version__,
            "study": study.to_json(),
            "profile": typed.to_plain(profile),
            "dashboard": dashboard,
            "report": report,
        }
        submission.save(folder, "order", order)
        submission.save(folder, "turns", {"idle": 0})
        folder.logs.mkdir(exist_ok=True)
    with interrupts.deferred():
        printed = _sbatch(script, "--parsable", f"--comment={submission.marker(folder)}")
        job = printed.strip().splitlines()[-1].partition(";")[0]
        submission.save(folder, "job", {"id": job})
    return job


def cancel(folder: Folder) -> str | None:
    """Stop the folder's job, and wait a little for it to save. Returns its id, if it was active."""
    found = submission.find(folder)
    if not found or found.state.ended:
        return None
    commands.cancel([found.job])
    deadline = time.monotonic() + 30
    while not commands.states([found.job])[found.job].ended and time.monotonic() < deadline:
        time.sleep(0.5)
    return found.job


def _sbatch(script: str, *options: str) -> str:
    try:
        return commands.call("sbatch", *options, script=script)
    except RunError as error:
        raise InputError(f"SLURM refused the job:\n{error}") from None


def _take_turn(folder: Folder) -> int:
    """Inside the job: run until the study is done or the wall-time signal comes."""
    from macrorep.cli.console import Console, conclude
    from macrorep.clusters.slurm.launchers import Allocation
    from macrorep.running import run_study
    from macrorep.store.reading import Store
    from macrorep.tables.tally import overall, tallies

    order, console = submission.load(folder, "order"), Console()
    if order.get("version") != __version__:
        raise RunError(
            f"this node has macrorep {__version__}, not {order.get('version')} as submitted"
        )
    study, profile = Study.from_json(order["study"]), typed.build(Profile, order["profile"])
    before = overall(tallies(Store.open(folder))).done
    try:
        signal.signal(signal.SIGUSR1, interrupts.stop)
        reduction = run_study(
            study,
            folder,
            Allocation(profile),
            console,
            dashboard=order["dashboard"],
            report=order["report"],
        )
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
        return conclude(reduction, console)
    except Terminated as stop:
        if stop.signal_number != signal.SIGUSR1:
            raise
    for number in (signal.SIGUSR1, signal.SIGTERM):  # Requeueing sends this job SIGTERM.
        signal.signal(number, signal.SIG_IGN)
    advanced = overall(tallies(Store.open(folder))).done > before
    idle = 0 if advanced else submission.load(folder, "turns")["idle"] + 1
    submission.save(folder, "turns", {"idle": idle})
    if idle >= _MOST_IDLE_TURNS:
        raise RunError(f"giving up: no replication finished in {idle} turns. Raise `walltime`.")
    job = os.environ["SLURM_JOB_ID"]
    console.note(f"the wall time is near: saved, and requeueing job {job}")
    commands.call("scontrol", "requeue", job)
    # SLURM holds a requeued job for two minutes, unless the site lets its owner say otherwise.
    with contextlib.suppress(RunError):
        commands.call("scontrol", "update", f"jobid={job}", "StartTime=now")
    return 0


if __name__ == "__main__":
    from macrorep.cli.exits import exit_codes

    with exit_codes():
        sys.exit(_take_turn(Folder(Path(sys.argv[1]))))
