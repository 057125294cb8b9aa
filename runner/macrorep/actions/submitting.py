"""Hand a run to SLURM as one job, or take it back."""

import time

from macrorep.actions.request import RunOptions
from macrorep.clusters.slurm import commands, scripts, submission
from macrorep.clusters.slurm.profile import Profile
from macrorep.config import typed
from macrorep.store.folder import Folder
from macrorep.study.spec import Study
from macrorep.support import interrupts
from macrorep.support.errors import RunError
from macrorep.support.events import Observer
from macrorep.version import __version__


def script_for(study: Study, profile: Profile, folder: Folder) -> str:
    return scripts.batch_script(profile, study.name, folder.logs, folder.path)


def submit(
    study: Study,
    profile: Profile,
    folder: Folder,
    observer: Observer,
    options: RunOptions,
) -> str | None:
    """The job's id, or None if nothing is left to compute."""
    from macrorep.actions.executing import finish, opened
    from macrorep.clusters.slurm.launchers import Allocation
    from macrorep.reproducibility.corrections import Correction

    commands.require_slurm()
    submission.require_none_active(folder)
    script = script_for(study, profile, folder)
    commands.test_submission(script)
    with opened(study, folder, Allocation(profile), observer, options) as (_, writer, _, works):
        if not (works or Correction(writer.store)):
            finish(writer.store, observer, report=options.report)
            return None
        order = {
            "version": __version__,
            "study": study.to_json(),
            "profile": typed.to_plain(profile),
            "dashboard": options.dashboard,
            "report": options.report,
            "accept_changes": options.accept_changes,
        }
        submission.save(folder, "order", order)
        submission.save(folder, "turns", {"idle": 0})
        folder.logs.mkdir(exist_ok=True)
    with interrupts.deferred():
        job = commands.submit(script, f"--comment={submission.marker(folder)}")
        submission.save(folder, "job", job._asdict())
    return job.id


def cancel(folder: Folder) -> str | None:
    """Stop the folder's job, and wait a little for it to save. Returns its id, if it was active."""
    if submission.load(folder, "job") and not submission.load(folder, "turns").get("over"):
        commands.require_slurm()
    if not (found := submission.active(folder)):
        return None
    job = found.job
    try:
        commands.cancel([job])
    except RunError as error:
        raise RunError(f"job {job.id} could not be cancelled: {error}") from None
    deadline = time.monotonic() + 30
    while not commands.states([job])[job].ended and time.monotonic() < deadline:
        time.sleep(0.5)
    return job.id
