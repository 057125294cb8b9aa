"""Read the text of users' files: what they import, and what Python would call them."""

import ast
import functools
import importlib.machinery
import importlib.util
import os
import posixpath
import sys
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from macrorep_core.errors import InputError

RESERVED = sys.stdlib_module_names | {"__main__", "macrorep", "macrorep_core"}
"""No file of the user's is imported under one of these names."""
INIT = "__init__.py"

Reader = Callable[[str], str | None]
"""It gives the text of a file, by its path from the study's folder, or None if there is none."""


class Import(NamedTuple):
    level: int
    """A relative import starts with this many dots."""
    parts: tuple[str, ...]


@functools.lru_cache(maxsize=1024)
def imports(text: str) -> tuple[Import, ...]:
    with warnings.catch_warnings(action="ignore"):  # Importing it shows them.
        tree = ast.parse(text)
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [Import(0, tuple(alias.name.split("."))) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = node.module.split(".") if node.module else []
            found += [Import(node.level, (*base, alias.name)) for alias in node.names]
    return tuple(found)


def imported_names(texts: Iterable[str]) -> set[str]:
    """Return the first part of each absolute import."""
    return {parts[0] for text in texts for level, parts in imports(text) if not level}


def on_disk(folder: str | Path) -> Reader:
    @functools.cache
    def read(file: str) -> str | None:
        if not os.path.isfile(path := Path(folder, file)):
            return None
        try:
            imports(text := importlib.util.decode_source(path.read_bytes()))
        except (OSError, SyntaxError, ValueError) as error:
            if isinstance(error, SyntaxError):
                error.filename = file
            raise InputError(f"cannot import {file}: {type(error).__name__}: {error}") from None
        return text

    return read


def is_installed(name: str, path: Iterable[str]) -> bool:
    """Whether a library has this top-level name."""
    libraries = [entry for entry in path if str(entry).endswith("-packages")]
    return bool(importlib.machinery.PathFinder.find_spec(name, libraries))


def module_name(folder: str, file: str, text: str, exists: Callable[[str], bool]) -> str:
    """Name a file that a study names: from its package's root, or else from its own folder.

    A file that imports no part of its package may have been written to run from its own folder.
    """
    path, beside = Path(os.path.abspath(Path(folder, file))), PurePosixPath(file).parent
    level = max((found.level for found in imports(text)), default=0)
    packages: list[str] = []
    for depth, parent in enumerate(path.parents):
        if (depth < level and "." not in parent.name and parent.name) or (
            parent.name.isidentifier() and exists(_join(beside, *[".."] * depth, INIT))
        ):
            packages.insert(0, parent.name)
        else:
            break
    if packages and not level:
        top, names = packages[0], imported_names([text])
        if (
            top in RESERVED
            or is_installed(top, sys.path)
            or any(exists(_join(beside, f"{name}.py")) for name in {top, *names} - RESERVED)
            or (top not in names and path.parent == Path(folder))
        ):
            packages.clear()
    if path.name == INIT:
        return ".".join(packages or [path.parent.name])
    return ".".join([*packages, path.stem.replace(".", "_")])


def needs_package(text: str, name: str) -> bool:
    """Whether a file with this dotted name imports a part of its package."""
    return any(level or parts[0] == name.partition(".")[0] for level, parts in imports(text))


def package_root(file: str, name: str) -> str:
    """Return the folder from which a file has this dotted name."""
    return _join(file, *[".."] * (name.count(".") + 1 + (PurePosixPath(file).name == INIT)))


def import_closure(
    read: Reader, file: str, name: str | None = None, only: str | None = None
) -> dict[str, str]:
    """Return the text of `file` and of every file that it may import.

    Those lie in the study's folder, or beside the file if it has a `name`, or in its package.
    With `only`, other packages than that one are left out.
    """
    roots = {PurePosixPath(), PurePosixPath(file).parent} if name else {PurePosixPath()}
    own_top = name.partition(".")[0] if name and "." in name else None
    found: dict[str, str] = {}
    pending = [file]
    if name and own_top:
        packages = range(1, name.count(".") + 1 + (PurePosixPath(file).name == INIT))
        pending[:0] = [_join(file, *[".."] * depth, INIT) for depth in packages]
    while pending:
        if (current := pending.pop()) in found or (text := read(current)) is None:
            continue
        found[current] = text
        for level, parts in imports(text):
            if level:
                package = PurePosixPath(_join(current, *[".."] * level))
                inside = [] if package.is_absolute() or ".." in package.parts else package.parts
                pending += [_join(package, INIT), *_files(package, parts)]
                pending += _files(PurePosixPath(), inside)
            elif parts[0] not in sys.stdlib_module_names and only in (None, parts[0]):
                pending += [candidate for root in roots for candidate in _files(root, parts)]
                if name and parts[0] == own_top:
                    pending += _files(PurePosixPath(package_root(file, name)), parts)
    return found


def _files(root: PurePosixPath, parts: Iterable[str]) -> list[str]:
    """List the files that importing a dotted name may run."""
    found = []
    for part in parts:
        root /= part
        found += [f"{root}.py", f"{root}/{INIT}"]
    return found


def _join(*parts: str | PurePosixPath) -> str:
    return posixpath.normpath(PurePosixPath(*parts))
