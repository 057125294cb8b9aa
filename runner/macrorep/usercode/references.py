"""Users' own models and methods: named as `file.py:function` or `module:function`, or given as
objects.

Files beside the study are read once and then imported from memory. So every worker runs the code
that the results are attributed to, even without that folder or after the file is edited.
"""

import contextlib
import functools
import importlib
import importlib.util
import inspect
import os
import sys
import traceback
import types
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from macrorep.support.errors import reason_of
from macrorep.support.text import digest, size, suggest
from macrorep.usercode import code_hash, libraries, sources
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
    modules: dict[str, str] = field(default_factory=dict)
    """For each file that a reference names, the dotted name that Python would give it."""
    source_pieces: dict[str, dict[str, str]] = field(default_factory=dict)
    """As `pieces`, for the functions given as objects, from their source where they have one."""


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
    file = _local_file(target, lambda name: (folder / name).is_file())
    if target == OBJECT:
        function = _add_object(code, reference)
    elif file:
        with warnings.catch_warnings():  # A file that silences warnings must not silence ours.
            texts, function = _add_and_load(code, reference, file)
        with importer_of(code).scope(file):  # The file may have extended sys.path.
            others = libraries.own_libraries(texts)
            code.digests[reference] = _text_digest(texts, others)
            code.pieces[reference] = _pieces(texts, others)
    elif target.endswith(".py"):
        near = suggest(target, sorted(path.name for path in folder.glob("*.py")))
        raise InputError(f"there is no file {target} beside the study; {near}")
    else:
        with warnings.catch_warnings():
            with importer_of(code).scope():
                code.digests[reference] = libraries.hash_module(target)
                code.pieces[reference] = _pieces({}, [target])
            function = load(code, reference)
    with importer_of(code).scope(file or ""):
        for module in code.pieces[reference].keys() & sys.modules.keys() - code.sources.keys():
            code.elsewhere[:] = sorted({*code.elsewhere, *map(str, libraries.files_of(module)[1])})
    code.defaults[reference] = _plain_defaults(function)
    return function


def ignored_files(code: UserCode, reference: str) -> list[str]:
    """List the files beside a function that Python would import in place of standard modules."""
    file = _local_file(reference.rpartition(":")[0], code.sources.__contains__)
    if not file or "." in code.modules[file]:
        return []
    names = sources.imported_names(code.sources.get(key, "") for key in code.pieces[reference])
    standard = sorted(names & sys.stdlib_module_names - {*sys.builtin_module_names})
    beside = (PurePosixPath(file).with_name(f"{name}.py").as_posix() for name in standard)
    return [other for other in beside if other != file and Path(code.folder, other).is_file()]


def importer_of(code: UserCode) -> Importer:
    """Return what holds the study's modules in this process."""
    names = dict(code.modules)
    for target in (reference.rpartition(":")[0] for reference in code.digests):
        # Formats 1 and 2 did not record the names.
        if (file := _local_file(target, code.sources.__contains__)) and file not in names:
            names[file] = _module_name(
                code, file, target, code.sources[file], code.sources.__contains__
            )
    return importer_for(code.folder, code.sources, names)


def load(code: UserCode, reference: str) -> Callable[..., Any]:
    """Import the function. Raises InputError, naming the user's line, if that fails."""
    target, _, name = reference.rpartition(":")
    file, importer = _local_file(target, code.sources.__contains__), importer_of(code)
    scope = importer.scope(file or "")
    function: Any
    if target == OBJECT:
        function = _unpacked(code, importer)[reference]
    else:
        with _importing(target, importer, _working_folder(code, reference, importer)), scope:
            module = scope.entry(file) if file else importlib.import_module(target)
        if not callable(function := getattr(module, name, None)):
            public = [key for key, item in vars(module).items() if inspect.isfunction(item)]
            raise InputError(f"{target} has no function `{name}`; {suggest(name, public)}")
    importer.functions[reference] = function
    if folder := _working_folder(code, reference, importer):
        importer.working_folders[reference] = folder
    return functools.wraps(function, updated=())(functools.partial(scope.call, function))


def verify_installed(code: UserCode, reference: str) -> None:
    """Refuse an installed module that is not the one the study was read with."""
    target = reference.rpartition(":")[0]
    if target == OBJECT or _local_file(target, code.sources.__contains__):
        return
    importer = importer_of(code)
    with _importing(target, importer), importer.scope():  # Finding it imports its package.
        if reference in code.pieces:
            same = _pieces({}, [target]) == code.pieces[reference]
        else:
            same = libraries.hash_module(target) == code.digests[reference]
    if not same:
        raise InputError(f"the module {target} is not as it was when the run started")


def same_but_for_comments(code: UserCode, reference: str, older: UserCode) -> bool:
    """Whether a function is as in `older`, which is of format 1: it has sources and no pieces."""
    pieces = code.pieces.get(reference, {})
    # Format 1 left out the `__init__.py` of a package from which nothing was imported.
    if not (files := pieces.keys() & code.sources.keys() & older.sources.keys()):
        return False
    texts = {file: older.sources[file] for file in files}
    try:
        same = all(code_hash.of_source(texts[file]) == pieces[file] for file in files)
    except SyntaxError:  # A later Python wrote it.
        return False
    with importer_of(code).scope():
        return same and _text_digest(
            texts, pieces.keys() - code.sources.keys()
        ) == older.digests.get(reference)


def _working_folder(code: UserCode, reference: str, importer: Importer) -> str | None:
    """Return the folder that importing a function has changed to, had nothing else been run."""
    target = reference.rpartition(":")[0]
    if not importer.moves:
        return None
    if file := _local_file(target, code.sources.__contains__):
        files = list(sources.import_closure(code.sources.get, file, importer.names[file]))
    else:
        files = list(code.pieces.get(reference, ()))
    keys = [target, *map(importer.path_of, files)]
    return next((importer.moves[key] for key in keys if key in importer.moves), None)


@contextlib.contextmanager
def _importing(what: str, importer: Importer, folder: str | None = None) -> Iterator[None]:
    try:
        with global_rng.fixed(), contextlib.chdir(folder or importer.started_in):
            before = os.getcwd()
            yield
            if os.getcwd() != before:
                importer.moves[what] = os.getcwd()
    except (Exception, SystemExit) as error:
        stack = traceback.extract_tb(error.__traceback__)
        frames = [frame for frame in stack if frame.filename in importer.files]
        if isinstance(error, InputError) and not frames:
            raise
        place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
        raise InputError(f"cannot import {what}{place}: {reason_of(error)}") from None


def _add_and_load(
    code: UserCode, reference: str, file: str
) -> tuple[dict[str, str], Callable[..., Any]]:
    """A file whose package cannot be imported may still run from its own folder."""
    if known := code.modules.get(file):
        return _add_file(code, file, known), load(code, reference)
    before, text = dict(code.sources), sources.on_disk(code.folder)(file) or ""
    target = reference.rpartition(":")[0]
    name = _module_name(code, file, target, text, lambda other: Path(code.folder, other).is_file())
    try:
        return _add_file(code, file, name), load(code, reference)
    except InputError:
        if "." not in name or sources.needs_package(text, name):
            raise
    for added in code.sources.keys() - before:
        del code.sources[added]
    return _add_file(code, file, name.rpartition(".")[2]), load(code, reference)


def _module_name(
    code: UserCode, file: str, target: str, text: str, exists: Callable[[str], bool]
) -> str:
    if not target.endswith(".py") and "." in target and "/" not in target:
        return target
    return sources.module_name(code.folder, file, text, exists)


def _add_file(code: UserCode, file: str, name: str | None = None) -> dict[str, str]:
    texts = sources.import_closure(sources.on_disk(code.folder), file, name)
    code.sources.update(texts)
    if name:
        code.modules[file] = name
    if sum(map(len, code.sources.values())) > MAX_BYTES:
        raise InputError(f"the code beside the study passes the limit of {MAX_BYTES:,} bytes")
    return texts


def _add_object(code: UserCode, reference: str) -> Callable[..., Any]:
    from macrorep.usercode import object_hash, objects

    given = _REGISTERED.get(id(code), {})
    if reference not in given:
        raise InputError(
            f"{reference} was given to macrorep.run as an object: run the study from Python again"
        )
    function, hasher = given[reference], object_hash.ObjectHasher()
    try:
        hasher.hash(function)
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
    texts: dict[str, str] = {}
    elsewhere = set()
    for module in sorted(hasher.modules - {"__main__"}):
        if file := _file_of(module, Path(code.folder)):
            for parent in (module.rsplit(".", depth)[0] for depth in range(module.count(".") + 1)):
                texts |= _add_file(code, _file_of(parent, Path(code.folder)) or file)
        else:
            elsewhere.add(module)
    others = libraries.own_libraries(texts, elsewhere)
    _warn_of_stale_modules(code, texts, others)
    files = _pieces(texts, others)
    code.pieces[reference] = hasher.pieces(function) | files
    code.source_pieces[reference] = object_hash.SourceHasher().pieces(function) | files
    code.digests[reference] = digest(code.pieces[reference])
    return function


def _file_of(module: str, folder: Path) -> str | None:
    """The module's file, if it is in the folder and no installed module has taken its name."""
    file = _local_file(module, lambda name: (folder / name).is_file())
    if file is None or module.partition(".")[0] in sys.stdlib_module_names:
        return None
    loaded = getattr(sys.modules.get(module), "__file__", None)
    return file if not loaded or Path(loaded).resolve() == (folder / file).resolve() else None


def _warn_of_stale_modules(code: UserCode, files: Iterable[str], others: list[str]) -> None:
    """Workers import a module from its file, and so miss what was done to it in this process."""
    from macrorep.usercode import object_hash

    fresh: dict[str, tuple[str, types.ModuleType]] = {}
    importer = importer_of(code)
    for file in files:
        name = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        if name in sys.modules:
            with _importing(file, importer), importer.scope():
                fresh[name] = file, importlib.import_module(name)
    for name in others:
        spec = getattr(sys.modules.get(name), "__spec__", None)
        if spec and not spec.submodule_search_locations:
            with contextlib.suppress(Exception), _importing(name, importer):
                spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
                fresh[name] = Path(spec.origin).name, module
    for name, (file, module) in fresh.items():
        if names := object_hash.differing_members(sys.modules[name], module):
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
    with _importing("what the functions use", importer), importer.scope():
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


def _text_digest(texts: dict[str, str], others: Iterable[str]) -> str:
    return digest([*sorted(texts.values()), *map(libraries.hash_module, sorted(others))])


def _pieces(texts: dict[str, str], others: Iterable[str]) -> dict[str, str]:
    files = {file: code_hash.of_source(text) for file, text in sorted(texts.items())}
    return files | {name: libraries.hash_module(name, code_hash.of_source) for name in others}
