"""Write files so that a crash leaves the old contents or the new, never a part."""

import contextlib
import os
import sys
import time
import uuid
from pathlib import Path

_PAUSES = [0.01 * 2**step for step in range(10)] if sys.platform == "win32" else []
"""Windows refuses a move while another program has the file open, so retry for ten seconds."""


def move(source: Path, target: Path) -> Path:
    """Rename a file or folder in one step, over a file that is there. Returns `target`."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            return source.replace(target)
        time.sleep(pause)
    return source.replace(target)


def write_durably(path: Path, data: bytes, scratch: Path) -> None:
    """Replace `path` in one step, and return once it is on disk.

    `scratch` is a folder on the same file system, where a crash may leave a temporary file.
    """
    temporary = scratch / uuid.uuid4().hex
    try:
        write_synced(temporary, data)
        make_folders(path.parent)
        move(temporary, path)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise
    sync_folder(path.parent)


def holds(path: Path, data: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data


def write_synced(path: Path, data: bytes) -> None:
    with path.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def write_private(path: Path, data: bytes) -> None:
    """Create a file that only its owner can read, from its first byte on."""
    path.unlink(missing_ok=True)
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(data)


def make_folders(folder: Path) -> None:
    if not folder.is_dir():
        make_folders(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def sync_folder(folder: Path) -> None:
    # Windows and some network file systems cannot sync a folder.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
