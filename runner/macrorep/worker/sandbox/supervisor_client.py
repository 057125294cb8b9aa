"""Start and talk to a worker's supervisors: one for each thread that runs users' code."""

import contextlib
import os
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any

from macrorep.support import processes
from macrorep.support.errors import RunError
from macrorep.worker.block import Task
from macrorep.worker.sandbox import supervisor
from macrorep.worker.sandbox.supervisor import SlowStepNotice

_START = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as g; g.main(sys.argv[1])"
"""`python -m` would not do, since this process may have found macrorep on a path of its own."""

_idle: list["SupervisorClient"] = []
_lock = threading.Lock()


class SupervisorClient:
    def __init__(self, connection: Connection, process: "subprocess.Popen[bytes] | None") -> None:
        self._connection, self._process = connection, process
        self.run_id: str | None = None
        """This is the run whose code the supervisor's child may have loaded."""

    @classmethod
    def spawn(cls, cores: int = 1) -> "SupervisorClient":
        """Start a supervisor with `subprocess`, which is safe in a daemonic or threaded process."""
        limits = dict.fromkeys(processes.THREAD_LIMITS, str(cores)) if cores > 1 else {}
        ours, theirs = socket.socketpair()
        with theirs:
            theirs.set_inheritable(True)
            options: dict[str, Any] = {"pass_fds": [theirs.fileno()], "process_group": 0}
            if sys.platform == "win32":
                handles = subprocess.STARTUPINFO(lpAttributeList={"handle_list": [theirs.fileno()]})
                new_group = subprocess.CREATE_NEW_PROCESS_GROUP
                options = {"startupinfo": handles, "creationflags": new_group}
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                env=processes.ONE_THREAD | dict(os.environ) | limits | processes.SAME_HASHES,
                **options,
            )
        return cls(_connection(ours), process)

    @property
    def closed(self) -> bool:
        """Between tasks a supervisor sends nothing, so anything to read means that it has ended."""
        return self._connection.closed or self._connection.poll()

    def execute(
        self,
        task: Task,
        stopped: Callable[[], bool] = bool,
        report: Callable[[SlowStepNotice], None] | None = None,
    ) -> bytes | None:
        """Run a task. Return its pickled results or error, or None if the supervisor is lost."""
        asked_to_stop = False
        try:
            self._connection.send(task)
            while True:
                if self._connection.poll(0.1):
                    if isinstance(answer := self._connection.recv(), bytes):
                        return answer
                    if report:
                        report(answer)
                elif not asked_to_stop and stopped():
                    self.end_child()
                    asked_to_stop = True
        except (EOFError, OSError):
            self.close(wait=True)
        if self._process and self._process.returncode == 1:
            raise RunError(
                f"the process for your code failed on {socket.gethostname()}: "
                "the worker's standard error says why"
            )
        return None

    def release(self) -> None:
        """End the child. A forked supervisor stays for the next run, as it cannot be replaced."""
        self.run_id, ended = None, False
        # It is waited for, so that the child's files are complete when the run returns.
        with contextlib.suppress(EOFError, OSError):
            self._connection.send(supervisor.RELEASE)
            ended = self._connection.poll(2 * supervisor.EXIT_SECONDS) and self._connection.recv()
        if self._process or not ended:
            self.close()

    def end_child(self) -> None:
        with contextlib.suppress(OSError):
            self._connection.send(supervisor.STOP)

    def close(self, *, wait: bool = False) -> None:
        self._connection.close()
        if self._process and wait:
            self._process.wait()
        elif self._process:
            threading.Thread(target=self._process.wait, daemon=True).start()


def fork_supervisor() -> None:
    """Fork a supervisor, which starts children cheaply. Call it before any thread is started."""
    if not processes.FORKS or sys.flags.hash_randomization:
        return
    ours, theirs = socket.socketpair()
    if not os.fork():
        try:
            ours.close()
            os.setpgid(0, 0)  # It has to outlive a kill of the worker's group, to clear up.
            supervisor.serve(_connection(theirs))
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(0)
    theirs.close()
    _idle.append(SupervisorClient(_connection(ours), None))


@contextlib.contextmanager
def borrowed(run_id: str, cores: int, stopped: Callable[[], bool]) -> Iterator[SupervisorClient]:
    """Lend an idle supervisor that has served no other run, or else a new one."""
    # One that has served no run was forked, with libraries that are limited to one thread.
    usable = (run_id, None) if cores == 1 else (run_id,)
    with _lock:
        for client in [client for client in _idle if client.closed]:
            _idle.remove(client)
            client.close()
        if found := next((client for client in _idle if client.run_id in usable), None):
            _idle.remove(found)
    found = found or SupervisorClient.spawn(cores)
    found.run_id = run_id
    try:
        yield found
    except BaseException:
        found.close()
        raise
    with _lock:
        _idle.append(found)
    if stopped():
        release(run_id)


def release(run_id: str) -> None:
    """End the children of the idle supervisors that have served a run."""
    with _lock:
        for client in _idle:
            if client.run_id == run_id:
                client.release()


def _connection(end: socket.socket) -> Connection:
    end.setblocking(True)
    end.set_inheritable(False)
    return Connection(end.detach())


def main(handle: str) -> None:
    """Run as a supervisor that `SupervisorClient.spawn` has started."""
    del sys.argv[1:]
    supervisor.serve(_connection(socket.socket(fileno=int(handle))))
    os._exit(0)  # Unloading the libraries is slow.
