"""One turn of a submitted run, inside its job: `python -m macrorep.cli.job DIR`."""

import os
import signal
import sys
from pathlib import Path

from macrorep.actions.executing import run_study
from macrorep.actions.request import RunOptions
from macrorep.cli.exits import exit_codes
from macrorep.clusters.slurm import commands, submission
from macrorep.clusters.slurm.launchers import Allocation
from macrorep.clusters.slurm.profile import Profile
from macrorep.clusters.slurm.renewal import warn_of_idle_turn
from macrorep.config import typed
from macrorep.reduction.tally import overall
from macrorep.report.terminal import conclude
from macrorep.schedules.registry import tallies
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from macrorep.study.spec import Study
from macrorep.support import interrupts, processes
from macrorep.support.console import Console
from macrorep.support.errors import RunError, Terminated
from macrorep.version import __version__
from macrorep_core.errors import InputError


def _main(folder: Folder) -> int:
    """The folder is told when the job ends for good, so that it knows without SLURM."""
    try:
        code = _take_turn(folder)
    except (RunError, InputError) as error:
        submission.save(folder, "turns", {"idle": 0, "over": True, "problem": str(error)})
        raise
    if code is not None:
        submission.save(folder, "turns", {"idle": 0, "over": True})
    return code or 0


def _take_turn(folder: Folder) -> int | None:
    """Run until the study is done or the wall-time signal comes. None if it is requeued."""
    order, console = submission.load(folder, "order"), Console()
    if order.get("version") != __version__:
        raise RunError(
            f"this node has macrorep {__version__}, not {order.get('version')} as submitted"
        )
    study, profile = Study.from_json(order["study"]), typed.build(Profile, order["profile"])
    before = overall(tallies(Store.open(folder))).done
    try:
        signal.signal(signal.SIGUSR1, interrupts.stop)
        options = RunOptions(
            report=order["report"],
            dashboard=order["dashboard"],
            accept_changes=order["accept_changes"],
        )
        results = run_study(study, folder, Allocation(profile), console, options)
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
        return conclude(results, console)
    except Terminated as stop:
        if stop.signal_number != signal.SIGUSR1:
            raise
    for number in (signal.SIGUSR1, signal.SIGTERM):  # Requeueing sends this job SIGTERM.
        signal.signal(number, signal.SIG_IGN)
    advanced = overall(tallies(Store.open(folder))).done > before
    idle = 0 if advanced else submission.load(folder, "turns")["idle"] + 1
    submission.save(folder, "turns", {"idle": idle})
    if idle:
        warn_of_idle_turn(idle, profile, console)
    console.note(f"the wall time is near: saved, and requeueing job {os.environ['SLURM_JOB_ID']}")
    try:
        commands.requeue_this_job()
    except RunError as error:
        raise RunError(f"the job could not requeue itself, so submit it again: {error}") from None
    return None


if __name__ == "__main__":
    processes.claim()
    with exit_codes():
        sys.exit(_main(Folder(Path(sys.argv[1]))))
