"""Look for cycles in a simulated path as the commands do in a file with dates."""

from macrorep import Log, Trajectory
from macrorep.logs.cycles import followed  # Private: this study measures macrorep itself.


def found(path: Trajectory) -> dict[str, float]:
    # A file of stays opens at its first event and closes at its last.
    path = path.between(path.times[1], path.times[-1])
    log = Log(path, "counts", len(path.times), path.start, path.end, "hours", (), ())
    names = [cycle.name for cycle in followed(log)]
    return {"day": "day" in names, "week": "week" in names, "any": bool(names)}
