"""Look after the files that users' code leaves open, in a process that may be killed."""

import atexit
import contextlib
import gc
import io
import logging
import multiprocessing.util
import os
import sys
import weakref
from typing import Any

from macrorep.usercode import importing
from macrorep.worker import audit

_PLAIN = (io.BufferedWriter, io.BufferedRandom, io.FileIO)
_COMPRESSED = {"gzip", "bz2", "lzma"}


class OpenFiles:
    def __init__(self, *ours: object) -> None:
        atexit._clear()  # A fork has its parent's handlers.
        self._ours, self._searched = ours, False
        self._files: list[weakref.ref[Any]] = []

    def flush(self) -> None:
        """Write out what is buffered. Finding the files is slow, so that is done once."""
        if not self._searched:
            self._searched, streams = True, (sys.stdout, sys.stderr, *self._ours)
            skipped = [name for stream in streams if (name := _name(stream))]
            for file in (file for file in _writable() if _name(file) not in skipped):
                self._files.append(weakref.ref(file))
                if _cannot_be_shared(file):
                    audit.record_overwritten(file.name)
        for reference in self._files:
            if (file := reference()) is not None:
                with contextlib.suppress(Exception):
                    file.flush()

    def close(self) -> None:
        """Do what Python does as it exits, without the time that unloading libraries takes."""
        with importing.last_scope():
            atexit._run_exitfuncs()
            logging.shutdown()
        for file in _writable():
            with contextlib.suppress(Exception):
                file.close()
        # The semaphores of pools would outlive the process, whose helpers are killed with it.
        multiprocessing.util._run_finalizers(0)  # type: ignore[attr-defined]


def _name(file: object) -> Any:
    with contextlib.suppress(Exception):  # It may be of any class.
        return getattr(file, "name", None)
    return None


def _cannot_be_shared(file: Any) -> bool:
    """Whether a file was emptied as it was opened, or is one compressed stream."""
    emptied = isinstance(file, io.FileIO) and file.mode == "wb"
    name = _name(file) if emptied or type(file).__module__ in _COMPRESSED else None
    return isinstance(name, str | os.PathLike) and os.path.isfile(name)


def _writable() -> list[Any]:
    """List the files that are open for writing, each before those that it may write to."""
    everything, found = gc.get_objects(), []
    kinds = {kind for kind in set(map(type, everything)) if issubclass(kind, io.IOBase)}
    for file in (item for item in everything if type(item) in kinds):
        with contextlib.suppress(Exception):
            if not file.closed and file.writable():
                found.append(file)
    return sorted(found, key=lambda file: (not isinstance(file, io.TextIOBase), _depth(file)))


def _depth(file: Any) -> int:
    return isinstance(file, _PLAIN) + isinstance(file, io.FileIO)
