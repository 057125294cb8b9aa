"""Hash the user's modules that do not travel with the study, such as installed ones."""

import contextlib
import importlib.util
from collections.abc import Callable, Iterable
from pathlib import Path

from macrorep.support.text import digest
from macrorep.usercode import sources
from macrorep_core.errors import InputError


def own_libraries(texts: dict[str, str], more: Iterable[str] = ()) -> list[str]:
    """List the modules that these files import from elsewhere, apart from installed packages."""
    local = {part.removesuffix(".py") for file in texts for part in file.split("/")}
    found = []
    for name in sorted(sources.imported_names(texts.values()).union(more)):
        if name.partition(".")[0] in local | sources.RESERVED | {""}:
            continue
        with contextlib.suppress(ImportError, ValueError):
            origin = Path(getattr(importlib.util.find_spec(name), "origin", None) or "")
            if origin.suffix == ".py" and not any(p.endswith("-packages") for p in origin.parts):
                found.append(name)
    return found


def hash_module(module: str, form: Callable[[str], str] = str) -> str:
    """Hash the module's source, and what it imports from its own package."""
    origin, texts = files_of(module)
    if not texts:
        return digest(origin.read_bytes().hex() if origin.is_file() else module)
    return digest(sorted(map(form, texts.values())))


def files_of(module: str) -> tuple[Path, dict[Path, str]]:
    """Return a module's file, and the text of each file that counts as its code."""
    try:
        spec = importlib.util.find_spec(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {module}: {type(error).__name__}: {error}") from None
    if spec is None:
        raise InputError(f"cannot import {module}: it is neither installed nor beside the study")
    origin = Path(spec.origin or "")
    if origin.suffix != ".py":
        return origin, {}
    root = origin.parents[module.count(".") + (origin.name == sources.INIT)]
    # A lone module on PYTHONPATH imports its neighbours; site-packages are not the user's code.
    only = module.partition(".")[0] if root.name.endswith("-packages") else None
    file = origin.relative_to(root).as_posix()
    texts = sources.import_closure(sources.on_disk(root), file, only=only)
    return origin, {root.absolute() / file: text for file, text in texts.items()}
