"""Decide when to stop asking for more wall time.

A turn is the wall time of one job, or of several that run at once.
"""

from macrorep.clusters.slurm.profile import Profile
from macrorep.support.errors import RunError
from macrorep.support.events import Observer
from macrorep_core.errors import CodedWarning

_MAX_IDLE = 3


def warn_of_idle_turn(in_a_row: int, profile: Profile, observer: Observer) -> None:
    """Say that a turn has ended without a result. Raises RunError once that is enough."""
    cause = f"A replication seems to need more than the wall time of {profile.walltime}"
    if in_a_row >= _MAX_IDLE:
        raise RunError(
            f"giving up: no replication finished in {in_a_row} turns. {cause}: "
            "raise the profile's `walltime`, or shorten the model's runs"
        )
    text = f"no replication finished in this turn ({in_a_row} of {_MAX_IDLE}). {cause}"
    observer.warn(CodedWarning("idle_turn", text, turns=in_a_row))
