"""The functions that Dask calls on a worker. The name and parameters of `replicate` stay the same
in every release, so that a worker with another release can say so."""

import functools
import pickle
import socket
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from macrorep.support import processes
from macrorep.support.errors import RunError
from macrorep.support.text import shorten
from macrorep.version import __version__

if TYPE_CHECKING:
    from macrorep.worker.block import Task

_halted: set[str] = set()


def replicate(version: str, payload: bytes) -> bytes | None:
    """The pickled results or error, or None if the task has to be dealt again."""
    if version != __version__:
        raise RunError(
            f"the worker on {socket.gethostname()} has macrorep {__version__}, not {version}"
        )
    from macrorep.worker import audit
    from macrorep.worker.task_loop import run_task, salvage

    task: Task = pickle.loads(payload)
    setting = task.setting
    if setting.run in _halted:
        return pickle.dumps(salvage(task, {}))
    _require_inputs(setting.run, setting.folder, setting.inputs)
    if setting.store and any(block.kept for block in task.blocks) and not setting.scratch.is_dir():
        raise RunError(
            f"the worker on {socket.gethostname()} cannot see {setting.store.parent}: "
            "put the results on a shared file system, or set `keep: 0`"
        )
    halted = functools.partial(_halted.__contains__, setting.run)
    if task.guarded:
        return _under_guard(task, halted)
    processes.keep_freed_memory()
    results = run_task(task, halted)
    return pickle.dumps([result._replace(facts=(audit.facts(),)) for result in results])


def halt(run: str) -> None:
    """Have a run's tasks return what they have finished, and end the processes that it used."""
    from macrorep.worker.sandbox import supervisor_client

    _halted.add(run)
    supervisor_client.dismiss(run)


def _under_guard(task: "Task", halted: Callable[[], bool]) -> bytes | None:
    from distributed import get_worker

    from macrorep.worker.sandbox import supervisor_client

    worker: Any = get_worker()
    key, run = worker.get_current_task(), task.setting.run

    def stopped() -> bool:
        # Dask cannot stop the thread of a task whose driver has gone, and only marks it.
        abandoned = getattr(worker.state.tasks.get(key), "state", None) == "cancelled"
        return halted() or abandoned

    with supervisor_client.borrowed(run, stopped) as guard:
        return guard.carry_out(task, stopped, lambda seen: worker.log_event(run, [key, *seen]))


@functools.lru_cache(maxsize=8)
def _require_inputs(_run: str, folder: str, inputs: tuple[str, ...]) -> None:
    if missing := [name for name in inputs if not Path(folder, name).exists()]:
        raise RunError(
            f"the worker on {socket.gethostname()} cannot see these `inputs` in {folder}: "
            f"{shorten(', '.join(missing), 500)}. Put the study on a shared file system"
        )
