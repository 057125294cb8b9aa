"""Hashes of code that leave out comments, docstrings and layout."""

import ast
import bisect
import dis
import functools
import hashlib
import itertools
import types
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from macrorep.support.text import digest

MAX_HASHED_BYTES = 10**9

BOOKKEEPING = {"__doc__", "__firstlineno__", "__static_attributes__"}
"""The compiler adds these attributes to a class."""

_IGNORED_FIELDS = {"ctx", "kind", "type_comment", "type_ignores"}
_FUSED = {"LOAD_FAST_LOAD_FAST", "STORE_FAST_LOAD_FAST", "STORE_FAST_STORE_FAST"}
"""Python 3.13 joins these pairs only when both are on one line."""


@functools.lru_cache(maxsize=256)
def of_source(source: str | bytes) -> str:
    """Hash Python source. The hash is the same on every version of Python that can parse it."""
    with warnings.catch_warnings(action="ignore"):  # Importing it shows them.
        return digest(list(_tokens(ast.parse(source))))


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


def instructions(code: types.CodeType) -> list[tuple[str, Any]]:
    """What compiled code does, without what depends on its lines. It holds for one version of
    Python. Constants are left as objects."""
    bytecode = dis.Bytecode(code)
    steps: list[tuple[int, str, Any]] = []
    for step in bytecode:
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
