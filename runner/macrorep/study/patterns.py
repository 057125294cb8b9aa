"""The files that an entry of `inputs` stands for."""

import glob
import itertools
import os
from collections.abc import Iterator
from pathlib import Path

from macrorep.support.text import suggest
from macrorep_core.errors import InputError

MAX_FILES = 10_000


def files_of(pattern: str, folder: str) -> list[str]:
    """Expand a file's name, a folder's or a glob. A relative pattern gives relative paths."""
    path = Path(folder, pattern)
    if os.path.isfile(path):
        return [Path(pattern).as_posix()]
    found = sorted(set(itertools.islice(_matches(pattern, folder), MAX_FILES + 1)))
    if len(found) > MAX_FILES:
        raise InputError(f"{pattern} is more than the limit of {MAX_FILES:,} files")
    if not found:
        raise InputError(f"no file matches `{pattern}`; {suggest_file(path)}")
    return found


def suggest_file(path: Path, pattern: str = "*") -> str:
    """Say which of the files beside `path` may have been meant."""
    return suggest(path.name, sorted(file.name for file in path.parent.glob(pattern)))


def _matches(pattern: str, folder: str) -> Iterator[str]:
    if not pattern or "\0" in pattern:
        return
    if os.path.isdir(Path(folder, pattern)):
        pattern = f"{glob.escape(pattern)}/**"
    for name in map(Path, glob.iglob(pattern, root_dir=folder, recursive=True)):
        # Results and Python's caches change with every run, so `**` must not take them in.
        made = "__pycache__" in name.parts or any(
            Path(folder, parent, "store.zarr").is_dir() for parent in name.parents[:-1]
        )
        if not made and Path(folder, name).is_file():
            yield name.as_posix()
