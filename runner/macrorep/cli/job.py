"""One turn of a submitted run, inside its job: `python -m macrorep.cli.job DIR`."""

import os
import signal
import sys
from pathlib import Path

from macrorep.actions.executing import run_study
from macrorep.actions.request import Manner
from macrorep.cli.exits import exit_codes
from macrorep.clusters.slurm import commands, submission
from macrorep.clusters.slurm.launchers import Allocation
from macrorep.clusters.slurm.profile import Profile
from macrorep.config import typed
from macrorep.report.terminal import conclude
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from macrorep.study.spec import Study
from macrorep.support import interrupts, processes
from macrorep.support.console import Console
from macrorep.support.errors import RunError, Terminated
from macrorep.tables.tally import overall, tallies
from macrorep.version import __version__

_MOST_IDLE_TURNS = 3


def _take_turn(folder: Folder) -> int:
    """Run until the study is done or the wall-time signal comes."""

    order, console = submission.load(folder, "order"), Console()
    if order.get("version") != __version__:
        raise RunError(
            f"this node has macrorep {__version__}, not {order.get('version')} as submitted"
        )
    study, profile = Study.from_json(order["study"]), typed.build(Profile, order["profile"])
    before = overall(tallies(Store.open(folder))).done
    try:
        signal.signal(signal.SIGUSR1, interrupts.stop)
        manner = Manner(
            report=order["report"],
            dashboard=order["dashboard"],
            accept_changes=order.get("accept_changes", False),
        )
        reduction = run_study(study, folder, Allocation(profile), console, manner)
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
    return 0


if __name__ == "__main__":
    processes.claim()
    with exit_codes():
        sys.exit(_take_turn(Folder(Path(sys.argv[1]))))
