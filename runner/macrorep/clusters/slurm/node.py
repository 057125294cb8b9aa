"""Run the workers of one job or node: `python -m macrorep.clusters.slurm.node SETTINGS`."""

import json
import os
import sys
import tempfile
from pathlib import Path

from macrorep.clusters import pool
from macrorep.support import interrupts, processes
from macrorep.support.errors import RunError
from macrorep.version import __version__


def main(path: Path) -> None:
    try:
        settings = json.loads(path.read_bytes())
    except OSError as error:
        raise RunError(
            f"this node cannot see the results folder, or the run has ended: {error}"
        ) from None
    if settings["version"] != __version__:
        raise RunError(
            f"this node has macrorep {__version__}, and the driver has {settings['version']}"
        )
    # Dask locks files in its scratch folder, which fails on many shared file systems.
    if root := settings["scratch"] and os.path.expandvars(settings["scratch"]):
        os.makedirs(root, exist_ok=True)
    os.environ.update(processes.ONE_THREAD)
    pool.preload()
    with (
        interrupts.unwinding(),
        tempfile.TemporaryDirectory(prefix="macrorep-", dir=root or None) as scratch,
    ):
        pool.supervise(settings | {"scratch": scratch}, leave_with_scheduler=True)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]))
    except RunError as error:
        sys.exit(f"{os.environ.get('SLURMD_NODENAME', 'error')}: {error}")
    except KeyboardInterrupt:
        sys.exit(143)
