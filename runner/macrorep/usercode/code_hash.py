"""Hashes of code that leave out comments, docstrings and layout."""

import __future__

import ast
import bisect
import contextlib
import copy
import dis
import functools
import hashlib
import itertools
import linecache
import types
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from macrorep.support.text import digest

MAX_HASHED_BYTES = 10**9

SCALARS = {type(None), bool, int, float, complex, str, bytes}
LRU_WRAPPER = type(functools.cache(len))
BOOKKEEPING = {"__doc__", "__firstlineno__", "__static_attributes__"}
"""The compiler adds these attributes to a class."""

_IGNORED_FIELDS = {"ctx", "kind", "type_comment", "type_ignores"}
_FUSED = {"LOAD_FAST_LOAD_FAST", "STORE_FAST_LOAD_FAST", "STORE_FAST_STORE_FAST"}
"""Python 3.13 joins these pairs only when both are on one line."""

_Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


@functools.lru_cache(maxsize=256)
def of_source(source: str | bytes) -> str:
    """Hash Python source. The hash is the same on every version of Python that can parse it."""
    with warnings.catch_warnings(action="ignore"):  # Importing it shows them.
        return digest(list(_tokens(ast.parse(source))))


def of_function(code: types.CodeType) -> str | None:
    """Hash the source of a function's parameters and body. It is None unless some text at hand
    compiles to this very code: a file may have been edited since it was run."""
    text = "".join(linecache.getlines(code.co_filename))
    flags = code.co_flags & __future__.annotations.compiler_flag
    for statement, codes in _compiled(text, flags):
        if code in codes and (node := _definition(statement, code)):
            arguments = copy.deepcopy(node.args)
            for argument in (item for item in ast.walk(arguments) if isinstance(item, ast.arg)):
                argument.annotation = None
            arguments.defaults, arguments.kw_defaults = [], []  # Their values are hashed.
            body = node.body if isinstance(node.body, list) else [ast.Return(node.body)]
            bare = ast.Module([arguments, *body], [])  # type: ignore[list-item]
            return digest([isinstance(node, ast.AsyncFunctionDef), *_tokens(bare)])
    return None


@functools.lru_cache(maxsize=64)
def _compiled(text: str, flags: int) -> list[tuple[ast.AST, set[types.CodeType]]]:
    """Compile a text as a script is, whole, and as a notebook's cell is, by statements."""
    found: list[tuple[ast.AST, set[types.CodeType]]] = []
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(SyntaxError, ValueError):
        tree = ast.parse(text)
        flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
        for part in (tree, *(ast.Module([statement], []) for statement in tree.body)):
            found.append((part, set(_nested(compile(part, "", "exec", flags, dont_inherit=True)))))
    return found


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    for inner in (item for item in code.co_consts if isinstance(item, types.CodeType)):
        yield inner
        yield from _nested(inner)


def _definition(tree: ast.AST, code: types.CodeType) -> _Function | None:
    """Find the node of a function. Of several lambdas on a line, it is the one around its code."""
    places = [
        (line, column)
        for line, _, column, end in code.co_positions()
        if line and column is not None and end
    ]
    found = None
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            first = min(item.lineno for item in (node, *node.decorator_list))
            if (node.name, first) == (code.co_name, code.co_firstlineno):
                return node
        elif isinstance(node, ast.Lambda) and code.co_name == "<lambda>" and places:
            start = node.lineno, node.col_offset
            end = node.end_lineno or 0, node.end_col_offset or 0
            # An outer lambda that only returns an inner one has its code at the inner one's start.
            if all(start < place < end for place in places):
                found = node
    return found


def of_file(path: Path) -> str:
    """Hash a Python file's code, or any other file's bytes."""
    if path.suffix == ".py":
        try:
            return of_source(path.read_bytes())
        except (SyntaxError, ValueError):
            pass
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def of_seen_file(path: Path) -> str:
    """Hash a file that users' code opened. Each worker does so, so a huge one goes by size."""
    size = path.stat().st_size
    return of_file(path) if size <= MAX_HASHED_BYTES else f"{size} bytes"


def _tokens(tree: ast.AST) -> Iterator[str]:
    """Flatten a tree. `ast.dump` differs between versions, and overflows on a long sum."""
    pending: list[Any] = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Constant):
            yield "=" + (hex(node.value) if type(node.value) is int else ascii(node.value))
        elif isinstance(node, ast.AST):
            # Later versions add fields, which are empty in code that earlier ones can parse.
            fields = {
                name: _normalised(node, value)
                for name, value in sorted(ast.iter_fields(node))
                if name not in _IGNORED_FIELDS
            }
            fields = {name: value for name, value in fields.items() if value not in (None, [])}
            yield f"{type(node).__name__}({','.join(fields)})"
            pending += fields.values()
        elif isinstance(node, list):
            yield f"[{len(node)}]"
            pending += node
        else:
            yield ascii(node)


def _normalised(node: ast.AST, value: Any) -> Any:
    if isinstance(node, ast.JoinedStr):  # Versions split an f-string's text in different places.
        parts: list[Any] = []
        for is_text, run in itertools.groupby(value, lambda part: isinstance(part, ast.Constant)):
            if not is_text:
                parts += run
            elif text := "".join(part.value for part in run):
                parts.append(text)
        return parts
    return [item for item in value if not _is_no_op(item)] if isinstance(value, list) else value


def _is_no_op(node: Any) -> bool:
    constant = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return constant or isinstance(node, ast.Pass)


def instructions(code: types.CodeType, *, hints: bool = True) -> list[tuple[str, Any]]:
    """What compiled code does, without what depends on its lines. It holds for one version of
    Python. Constants are left as objects. Python 3.14's `hints` do depend on the lines."""
    bytecode = dis.Bytecode(code)
    steps: list[tuple[int, str, Any]] = []
    for step in bytecode:
        if not hints:
            step = step._replace(
                opname=step.opname.replace("_BORROW", "").replace("NOT_TAKEN", "NOP")
            )
        if step.opname in _FUSED:
            halves = step.opname.replace("_FAST_", "_FAST ").split()
            steps += [(step.offset, *pair) for pair in zip(halves, step.argval, strict=True)]
        elif step.opname == "STORE_NAME" and step.argval in BOOKKEEPING:
            steps.pop()
        elif step.opcode in dis.hasconst:
            steps.append((step.offset, step.opname, code.co_consts[step.arg or 0]))
        elif step.opname not in ("NOP", "EXTENDED_ARG"):
            steps.append((step.offset, step.opname, step.argval))
    place = functools.partial(bisect.bisect_left, [offset for offset, *_ in steps])
    jumps = {dis.opname[opcode] for opcode in dis.hasjrel}
    handlers = [
        ("except", (place(entry.start), place(entry.end), place(entry.target)))
        for entry in bytecode.exception_entries  # type: ignore[attr-defined]
    ]
    return [(name, place(value) if name in jumps else value) for _, name, value in steps] + handlers
