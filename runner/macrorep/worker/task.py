"""Dask calls these functions on a worker.

The name and parameters of `replicate` stay the same in every release, so that a worker with another
release can say so.
"""

import functools
import pickle
import socket
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from macrorep.support.errors import RunError
from macrorep.support.text import shorten
from macrorep.version import __version__

if TYPE_CHECKING:
    from macrorep.worker.block import Task

_halted: set[str] = set()


def replicate(version: str, payload: bytes) -> bytes | None:
    """Return the pickled results or error, or None if the task has to be sent again.

    `payload` holds the `Task`, and a function that asks Dask whether it has been cancelled.
    """
    if version != __version__:
        raise RunError(
            f"the worker on {socket.gethostname()} has macrorep {__version__}, not {version}"
        )
    from macrorep.worker import audit
    from macrorep.worker.task_loop import run_task, salvage

    task, is_cancelled = pickle.loads(payload)
    context = task.context
    if context.run_id in _halted:
        return pickle.dumps(salvage(task, {}))
    _require_inputs(context.run_id, context.folder, context.inputs)
    if context.store and any(block.kept for block in task.blocks) and not context.scratch.is_dir():
        raise RunError(
            f"the worker on {socket.gethostname()} cannot see {context.store.parent}: "
            "put the results on a shared file system, or set `keep: 0`"
        )
    halted = functools.partial(_halted.__contains__, context.run_id)
    if task.supervised:
        return _run_supervised(task, halted, is_cancelled)
    results = run_task(task, halted)
    return pickle.dumps([result._replace(audit_reports=(audit.report(),)) for result in results])


def halt(run_id: str) -> None:
    """Have a run's tasks return what they have finished, and end the processes that it used."""
    from macrorep.worker.sandbox import supervisor_client

    _halted.add(run_id)
    supervisor_client.release(run_id)


def _run_supervised(
    task: "Task", halted: Callable[[], bool], is_cancelled: Callable[[Any, Any], bool]
) -> bytes | None:
    from distributed import get_worker

    from macrorep.worker.sandbox import supervisor_client

    worker: Any = get_worker()
    key, run_id = worker.get_current_task(), task.context.run_id

    def stopped() -> bool:
        return halted() or is_cancelled(worker, key)

    with supervisor_client.borrowed(run_id, task.context.cores, stopped) as supervisor:
        return supervisor.execute(
            task, stopped, lambda notice: worker.log_event(run_id, [key, *notice])
        )


@functools.lru_cache(maxsize=8)
def _require_inputs(_run_id: str, folder: str, inputs: tuple[str, ...]) -> None:
    if missing := [name for name in inputs if not Path(folder, name).exists()]:
        raise RunError(
            f"the worker on {socket.gethostname()} cannot see these `inputs` in {folder}: "
            f"{shorten(', '.join(missing), 500)}. Put the study on a shared file system"
        )
