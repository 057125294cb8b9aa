"""Users' own models and methods: named as `file.py:function` or `module:function`, or given as
objects.

Files beside the study are read once and then imported from memory. So every worker runs the code
that the results are attributed to, even without that folder or after the file is edited.
"""

import ast
import contextlib
import functools
import importlib
import importlib.util
import inspect
import sys
import traceback
import types
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from macrorep.support.text import digest, size, suggest
from macrorep.usercode import code_hash
from macrorep.usercode.importing import Importer, importer_for
from macrorep_core.errors import CodedWarning, InputError
from macrorep_core.randomness import global_rng

MAX_BYTES = 5_000_000
MAX_PACKED_BYTES = 20_000_000
OBJECT = "<python>"
"""Stands for the file in the reference of a function that was given as an object."""

_REGISTERED: dict[int, dict[str, Callable[..., Any]]] = {}
"""The objects that were registered, by the id of their `UserCode`, while that lives."""


@dataclass(frozen=True)
class UserCode:
    """The user's functions that a study names, as they were when it was read."""

    folder: str = ""
    sources: dict[str, str] = field(default_factory=dict)
    """The files in `folder` that they need, by relative path. They travel with the study."""
    digests: dict[str, str] = field(default_factory=dict)
    """For each reference, a hash of the text of its files. A store replaces it with its own
    label for that function, which in format 1 is this hash."""
    pieces: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each reference, a hash of each file, module or global that it uses, without comments
    and layout. These decide whether it has changed. Format 1 has none."""
    elsewhere: list[str] = field(default_factory=list)
    """The files that `pieces` covers apart from the sources, as absolute paths."""
    defaults: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each reference, those of its defaults that a study could give."""
    packed: dict[str, str] = field(default_factory=dict)
    """The functions that were given as objects, under the version of Python that can load them."""


def register(code: UserCode, function: Callable[..., Any]) -> str:
    """Register a function given as an object, and return the reference that names it."""
    if id(code) not in _REGISTERED:
        weakref.finalize(code, _REGISTERED.pop, id(code))
    given = _REGISTERED.setdefault(id(code), {})
    named = function.func if isinstance(function, functools.partial) else function
    reference = plain = f"{OBJECT}:{getattr(named, '__name__', type(named).__name__)}"
    number = 1
    while given.setdefault(reference, function) is not function:
        number += 1
        reference = f"{plain}#{number}"
    code.packed.clear()
    return reference


def title(reference: str) -> str:
    """Return the reference without the number that tells functions of one name apart."""
    return reference.partition("#")[0] if reference.startswith(f"{OBJECT}:") else reference


def add(code: UserCode, reference: str) -> Callable[..., Any]:
    """Read into `code` what the reference needs, and load it."""
    target = reference.rpartition(":")[0]
    folder = Path(code.folder)
    if target == OBJECT:
        function = _add_object(code, reference)
    elif file := _local_file(target, lambda name: (folder / name).is_file()):
        sources = _add_file(code, file, beside=PurePosixPath(file).parent)
        function = load(code, reference)
        # Only now, since the file may have extended sys.path.
        libraries = _own_libraries(sources)
        code.digests[reference] = _text_digest(sources, libraries)
        code.pieces[reference] = _pieces(sources, libraries)
    elif target.endswith(".py"):
        near = suggest(target, sorted(path.name for path in folder.glob("*.py")))
        raise InputError(f"there is no file {target} beside the study; {near}")
    else:
        code.digests[reference] = _installed_digest(target)
        code.pieces[reference] = _pieces({}, [target])
        function = load(code, reference)
    for module in code.pieces[reference].keys() & sys.modules.keys() - code.sources.keys():
        code.elsewhere[:] = sorted({*code.elsewhere, *map(str, _installed(module)[1])})
    code.defaults[reference] = _plain_defaults(function)
    return function


def load(code: UserCode, reference: str) -> Callable[..., Any]:
    """Import the function. Raises InputError, naming the user's line, if that fails."""
    target, _, name = reference.rpartition(":")
    file = _local_file(target, code.sources.__contains__)
    importer = _importer(code, file, serving=bool(file) or target == OBJECT)
    function: Any
    if target == OBJECT:
        function = _unpacked(code, importer)[reference]
    else:
        with _importing(code, target), importer:
            module = importer.entry(file) if file else importlib.import_module(target)
        if not callable(function := getattr(module, name, None)):
            public = [key for key, item in vars(module).items() if inspect.isfunction(item)]
            raise InputError(f"{target} has no function `{name}`; {suggest(name, public)}")

    @functools.wraps(function, updated=())
    def call(*args: Any, **kwargs: Any) -> Any:
        with importer:
            return function(*args, **kwargs)

    return call


def verify_installed(code: UserCode, reference: str) -> None:
    """Refuse an installed module that is not the one the study was read with."""
    target = reference.rpartition(":")[0]
    if target == OBJECT or _local_file(target, code.sources.__contains__):
        return
    if reference in code.pieces:
        same = _pieces({}, [target]) == code.pieces[reference]
    else:
        same = _installed_digest(target) == code.digests[reference]
    if not same:
        raise InputError(f"the module {target} is not as it was when the run started")


def same_but_for_comments(code: UserCode, reference: str, older: UserCode) -> bool:
    """Whether a function is as in `older`, which is of format 1: it has sources and no pieces."""
    pieces = code.pieces.get(reference, {})
    if not (files := pieces.keys() & code.sources.keys()) or not files <= older.sources.keys():
        return False
    sources = {file: older.sources[file] for file in files}
    try:
        same = all(code_hash.of_source(sources[file]) == pieces[file] for file in files)
        return same and _text_digest(sources, pieces.keys() - files) == older.digests.get(reference)
    except SyntaxError:  # A later Python wrote it.
        return False


def _importer(code: UserCode, file: str | None, *, serving: bool) -> Importer:
    sources = tuple(code.sources.items()) if serving else ()
    return importer_for(code.folder, PurePosixPath(file or "").parent, sources)


@contextlib.contextmanager
def _importing(code: UserCode, what: str) -> Iterator[None]:
    try:
        with global_rng.fixed():
            yield
    except (Exception, SystemExit) as error:
        stack = traceback.extract_tb(error.__traceback__)
        frames = [frame for frame in stack if frame.filename.endswith(tuple(code.sources))]
        place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
        raise InputError(f"cannot import {what}{place}: {type(error).__name__}: {error}") from None


def _add_file(code: UserCode, file: str, beside: PurePosixPath) -> dict[str, str]:
    sources = _import_closure(Path(code.folder), file, beside)
    code.sources.update(sources)
    if sum(map(len, code.sources.values())) > MAX_BYTES:
        raise InputError(f"the code beside the study passes the limit of {MAX_BYTES:,} bytes")
    return sources


def _add_object(code: UserCode, reference: str) -> Callable[..., Any]:
    from macrorep.usercode import objects

    given = _REGISTERED.get(id(code), {})
    if reference not in given:
        raise InputError(
            f"{reference} was given to macrorep.run as an object: run the study from Python again"
        )
    function, hasher = given[reference], objects.ObjectHasher()
    try:
        own_hash = hasher.hash(function)
        if not code.packed:
            code.packed[objects.PYTHON] = objects.pack(given)
    except Exception as error:
        culprit = f"`{hasher.stack[-1]}`, which it uses," if hasher.stack else "it"
        raise InputError(
            f"{reference} cannot go to the workers, since {culprit} cannot be pickled ({error}): "
            "make such an object inside the function"
        ) from None
    if len(code.packed[objects.PYTHON]) > MAX_PACKED_BYTES:
        raise InputError(
            f"the functions and the globals that they use pass the limit of "
            f"{size(MAX_PACKED_BYTES)}: save large data to a file, and read it in the function"
        )
    sources: dict[str, str] = {}
    elsewhere = set()
    for module in sorted(hasher.modules - {"__main__"}):
        if file := _file_of(module, Path(code.folder)):
            sources |= _add_file(code, file, PurePosixPath())
        else:
            elsewhere.add(module)
    named = {f"`{name}`": value for name, value in hasher.globals.items()}
    named["the function itself"] = own_hash
    libraries = _own_libraries(sources, elsewhere)
    _warn_of_stale_modules(code, sources, libraries)
    code.pieces[reference] = named | _pieces(sources, libraries) | {"Python": objects.PYTHON}
    code.digests[reference] = digest(code.pieces[reference])
    return function


def _file_of(module: str, folder: Path) -> str | None:
    """The module's file, if it is in the folder and no installed module has taken its name."""
    file = _local_file(module, lambda name: (folder / name).is_file())
    if file is None or module.partition(".")[0] in sys.stdlib_module_names:
        return None
    loaded = getattr(sys.modules.get(module), "__file__", None)
    return file if not loaded or Path(loaded).resolve() == (folder / file).resolve() else None


def _warn_of_stale_modules(code: UserCode, files: Iterable[str], libraries: list[str]) -> None:
    """Workers import a module from its file, and so miss what was done to it in this process."""
    from macrorep.usercode import objects

    fresh: dict[str, tuple[str, types.ModuleType]] = {}
    for file in files:
        name = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        if name in sys.modules:
            with _importing(code, file), _importer(code, None, serving=True):
                fresh[name] = file, importlib.import_module(name)
    for name in libraries:
        spec = getattr(sys.modules.get(name), "__spec__", None)
        if spec and not spec.submodule_search_locations:
            with contextlib.suppress(Exception), _importing(code, name):
                spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
                fresh[name] = Path(spec.origin).name, module
    for name, (file, module) in fresh.items():
        if names := objects.differing_members(sys.modules[name], module):
            text = (
                f"`{name}.{names[0]}` is not what {file} makes it, and the workers use the file: "
                "reload the module, or pass the value as a parameter"
            )
            warnings.warn(CodedWarning("stale_module", text), stacklevel=2)


def _unpacked(code: UserCode, importer: Importer) -> dict[str, Callable[..., Any]]:
    from macrorep.usercode import objects

    if objects.PYTHON not in code.packed:
        raise InputError(
            f"the functions were given as objects in Python {', '.join(code.packed)}, "
            f"so Python {objects.PYTHON} cannot run them"
        )
    with _importing(code, "what the functions use"), importer:
        return objects.unpack(code.packed[objects.PYTHON], importer)


def _plain_defaults(function: Callable[..., Any]) -> dict[str, Any]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return {}
    plain = (type(None), bool, int, float, str)
    found = {item.name: item.default for item in parameters if type(item.default) in plain}
    # No study can give NaN, and it would differ from itself.
    return {name: value for name, value in found.items() if value == value}


def _local_file(target: str, exists: Callable[[str], bool]) -> str | None:
    stem = target.replace(".", "/")
    names = [target] if target.endswith(".py") else [f"{stem}.py", f"{stem}/__init__.py"]
    return next(filter(exists, (PurePosixPath(name).as_posix() for name in names)), None)


def _text_digest(sources: dict[str, str], libraries: Iterable[str]) -> str:
    return digest([*sorted(sources.values()), *map(_installed_digest, sorted(libraries))])


def _pieces(sources: dict[str, str], libraries: Iterable[str]) -> dict[str, str]:
    files = {file: code_hash.of_source(text) for file, text in sorted(sources.items())}
    return files | {name: _installed_digest(name, code_hash.of_source) for name in libraries}


def _own_libraries(sources: dict[str, str], more: Iterable[str] = ()) -> list[str]:
    """List the modules that the sources import from elsewhere, apart from installed packages."""
    names = {parts[0] for text in sources.values() for parts in _imports(ast.parse(text), ("",))}
    local = {part.removesuffix(".py") for file in sources for part in file.split("/")}
    not_own = local | sys.stdlib_module_names | {"", "macrorep", "macrorep_core"}
    found = []
    for name in sorted(names.union(more)):
        if name.partition(".")[0] in not_own:
            continue
        with contextlib.suppress(ImportError, ValueError):
            origin = Path(getattr(importlib.util.find_spec(name), "origin", None) or "")
            if origin.suffix == ".py" and not any(p.endswith("-packages") for p in origin.parts):
                found.append(name)
    return found


def _installed_digest(module: str, form: Callable[[str], str] = str) -> str:
    """A hash of the module's source and of what it imports from its own package."""
    origin, sources = _installed(module)
    if not sources:
        return digest(origin.read_bytes().hex() if origin.is_file() else module)
    return digest(sorted(map(form, sources.values())))


def _installed(module: str) -> tuple[Path, dict[Path, str]]:
    try:
        spec = importlib.util.find_spec(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {module}: {type(error).__name__}: {error}") from None
    if spec is None:
        raise InputError(f"cannot import {module}: it is neither installed nor beside the study")
    origin = Path(spec.origin or "")
    if origin.suffix != ".py":
        return origin, {}
    root = origin.parents[module.count(".") + (origin.name == "__init__.py")]
    # A lone module on PYTHONPATH imports its neighbours; site-packages are not the user's code.
    only = module.partition(".")[0] if root.name.endswith("-packages") else None
    sources = _import_closure(root, origin.relative_to(root).as_posix(), PurePosixPath(), only)
    return origin, {root.absolute() / file: text for file, text in sources.items()}


def _import_closure(
    folder: Path, file: str, beside: PurePosixPath, only: str | None = None
) -> dict[str, str]:
    """The source of `file` and of every file in `folder`, or `beside` it, that it may import."""
    sources: dict[str, str] = {}
    pending = [file]
    while pending:
        if (name := pending.pop()) in sources:
            continue
        try:
            sources[name] = importlib.util.decode_source((folder / name).read_bytes())
            tree = ast.parse(sources[name], name)
        except (OSError, SyntaxError, ValueError) as error:
            raise InputError(f"cannot import {name}: {type(error).__name__}: {error}") from None
        for parts in _imports(tree, PurePosixPath(name).parent.parts):
            if parts[0] in sys.stdlib_module_names or only not in (None, parts[0]):
                continue
            for root in {PurePosixPath(), beside}:
                for stem in (root.joinpath(*parts[:depth]) for depth in range(1, len(parts) + 1)):
                    names = f"{stem}.py", f"{stem}/__init__.py"
                    pending += [found for found in names if (folder / found).is_file()]
    return sources


def _imports(tree: ast.AST, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, alias.name) for alias in node.names)
