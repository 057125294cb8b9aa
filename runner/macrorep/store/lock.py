"""One run at a time in a results folder, also across hosts.

`flock` fails on many shared file systems, so this uses only exclusive creation and a heartbeat.
The lock is the file with the highest number. A dead one is superseded by creating the next, so
that of two runs that find it dead, only one succeeds.
"""

import contextlib
import json
import os
import shutil
import socket
import threading
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import psutil

from macrorep.store.folder import Folder
from macrorep.support.errors import RunError
from macrorep_core.errors import CodedWarning, InputError

_HEARTBEAT_SECONDS = 1.0
STALE = 30.0
"""Seconds without a heartbeat after which another host's run counts as dead."""


class Lock:
    """Holds the folder, and a scratch folder that lasts as long as the run."""

    def __init__(self, folder: Folder, notify: Callable[[str], None]) -> None:
        self._folder, self._notify = folder, notify
        self._token = uuid.uuid4().hex
        self._released = threading.Event()
        self.scratch = (folder.private / f"scratch-{self._token}").absolute()

    def __enter__(self) -> Self:
        while True:
            if current := _newest(self._folder):
                self._wait_until_stale(current)
            self._path = self._folder.private / f"lock.{_number(current) + 1 if current else 1}"
            with contextlib.suppress(FileExistsError):
                with self._path.open("x") as file:
                    file.write(json.dumps(self._identity()))
                break
        threading.Thread(target=self._send_heartbeats, daemon=True, name="macrorep lock").start()
        try:
            for left in self._folder.private.glob("scratch-*"):
                shutil.rmtree(left, ignore_errors=True)
            for old in self._folder.private.glob("lock.*"):
                if _number(old) < _number(self._path):
                    old.unlink(missing_ok=True)
            self.scratch.mkdir()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        shutil.rmtree(self.scratch, ignore_errors=True)
        if _read(self._path).get("token") == self._token:
            self._path.unlink(missing_ok=True)

    def publish(self, **facts: Any) -> None:
        """Tell `macrorep status` more about this run."""
        self.check()
        self._folder.write(self._path, json.dumps(self._identity() | facts).encode())

    def check(self) -> None:
        """Raise if the run was taken for dead, as after a long suspension, and superseded."""
        if _newest(self._folder) != self._path or _read(self._path).get("token") != self._token:
            raise RunError(f"another run has taken over {self._folder.path}, or it was removed")

    def _identity(self) -> dict[str, Any]:
        process = psutil.Process()
        return {
            "token": self._token,
            "host": socket.gethostname(),
            "machine": _machine(),
            "pid": process.pid,
            "born": _start_time(process),
        }

    def _send_heartbeats(self) -> None:
        while not self._released.wait(_HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._path)

    def _wait_until_stale(self, path: Path) -> None:
        """Return once the lock's run is known to be dead. Raise if it lives."""
        owner = _read(path)
        alive = _alive_here(owner)
        if alive is None:
            first = _heartbeat(path)
            # The file system's own clock, which the hosts' clocks need not match.
            probe = self._folder.private / f"scratch-{self._token}"
            probe.mkdir()
            age = probe.stat().st_mtime - (first or 0)
            probe.rmdir()
            # A lock stays empty only if its run died, or the disk was full, as it was made.
            deadline = time.monotonic() + (STALE if owner else 3 * _HEARTBEAT_SECONDS) - max(age, 0)
            if owner and deadline > time.monotonic():
                text = f"waiting up to {STALE:.0f} s to see if the run on {owner['host']} lives"
                self._notify(CodedWarning("waiting_for_lock", text, seconds=STALE))
            while _heartbeat(path) == first and time.monotonic() < deadline:
                time.sleep(0.1)
            alive = _heartbeat(path) not in (first, None)
        if alive:
            raise InputError(
                f"{self._folder.path} is in use by another run "
                f"(process {owner.get('pid')} on {owner.get('host')}): wait for it, or stop it"
            )


def holder(folder: Folder) -> dict[str, Any] | None:
    """What the live run in a folder has published, if there is one."""
    if not (path := _newest(folder)) or not (owner := _read(path)):
        return None
    alive = _alive_here(owner)
    if alive is None:
        alive = time.time() - (_heartbeat(path) or 0) < STALE
    return owner if alive else None


def _number(path: Path) -> int:
    return int(path.suffix[1:])


def _newest(folder: Folder) -> Path | None:
    return max(folder.private.glob("lock.*"), key=_number, default=None)


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, ValueError):
        return {}


def _heartbeat(path: Path) -> float | None:
    try:
        # Opening the file makes NFS fetch its attributes instead of using cached ones.
        with path.open("rb") as file:
            return os.fstat(file.fileno()).st_mtime
    except FileNotFoundError:
        return None


def _machine() -> str:
    """Tells apart containers that share a host name but not their process ids."""
    with contextlib.suppress(OSError):
        return os.readlink("/proc/self/ns/pid")
    return ""


def _start_time(process: psutil.Process) -> float:
    """When it started. On Linux that is counted from boot, which setting the clock moves."""
    return float(process.create_time() - (psutil.boot_time() if psutil.LINUX else 0))


def _alive_here(owner: dict[str, Any]) -> bool | None:
    """Whether the owner lives, or None if it is on another host."""
    if (owner.get("host"), owner.get("machine")) != (socket.gethostname(), _machine()):
        return None
    try:
        process = psutil.Process(owner["pid"])
        is_zombie = process.status() == psutil.STATUS_ZOMBIE
        return not is_zombie and abs(_start_time(process) - float(owner["born"])) < 2
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return None
