"""Look after the files that users' code leaves open, in a process that may be killed."""

import atexit
import contextlib
import gc
import io
import logging
import os
import weakref
from typing import Any

from macrorep.usercode import importing
from macrorep.worker import audit

_PLAIN = (io.BufferedWriter, io.BufferedRandom, io.FileIO)
_COMPRESSED = {"gzip", "bz2", "lzma"}


class OpenFiles:
    def __init__(self) -> None:
        atexit._clear()  # A fork has its parent's handlers.
        self._files: list[weakref.ref[Any]] | None = None

    def flush(self) -> None:
        """Write out what is buffered. Finding the files is slow, so that is done once."""
        if self._files is None:
            self._files = [weakref.ref(file) for file in _writable()]
            for file in _alive(self._files):
                if _cannot_be_shared(file):
                    audit.record_overwritten(file.name)
        for file in _alive(self._files):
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


def _alive(files: list[weakref.ref[Any]]) -> list[Any]:
    return [file for reference in files if (file := reference()) is not None]


def _cannot_be_shared(file: Any) -> bool:
    """Whether a file was emptied as it was opened, or is one compressed stream."""
    emptied = isinstance(file, io.FileIO) and file.mode == "wb"
    name = getattr(file, "name", 0) if emptied or type(file).__module__ in _COMPRESSED else 0
    return not isinstance(name, int) and os.path.isfile(name)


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
