"""Runs a program of yours, with the arguments in `argv`.

A study holds each argument as a template in which only `{here}`, `{seed}` and `{replication}`
are left to fill, and every other brace is doubled.
"""

import inspect
import json
import os
import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from macrorep.config import typed
from macrorep.config.nodes import Node, Problems
from macrorep.config.typed import INVALID, Key, join
from macrorep.study import keys
from macrorep.study.patterns import suggest_file
from macrorep.study.templates import TemplateFiller, walk
from macrorep.support.text import suggest
from macrorep_core.errors import CodedWarning, InputError

_PLACEHOLDERS = ("here", "seed", "replication")
_TOKEN = re.compile(r"\{\{|\}\}|\{([^\W\d]\w*)\}|[{}]")
_NAME_ENDINGS = [re.compile(end) for end in (r"\Z", r"['\"]", r"[:;,\s'\"()<>|&]")]
"""A file's name may end the argument, or be part of it, as in a line of shell or a class path."""
_SPLITTING_OPTIONS = ("run", "by")
"""Options of `read_log` that would give several records, where a replication is one."""


def arguments(argv: list[str], *, here: str, seed: int, replication: int) -> list[str]:
    """Fill in the placeholders, giving the arguments that the program is started with."""
    values = {"here": here, "seed": str(seed), "replication": str(replication)}
    return [_substitute(text, values.__getitem__, str) for text in argv]


def read_keys() -> dict[str, Key]:
    """The keys of `read`. `read_log` checks their values."""
    from macrorep.readers import read_log

    _, *options = inspect.signature(read_log).parameters
    named = {name: Key(Node, None) for name in options if name not in _SPLITTING_OPTIONS}
    return {"file": Key(str, None), **named}


def fill(node: Node, where: str, filler: TemplateFiller, problems: Problems) -> Node:
    """Fill parameters into `argv`, and remove the system's own keys that were used there."""
    if "argv" not in node.value:
        return node
    own = {key: item for key, item in node.value.items() if key not in keys.SYSTEM | keys.COMMAND}
    where, named = join(where, "argv"), set()
    argv = filler.fill_shallow(node.value["argv"], where)
    if not isinstance(argv.value, list):
        return node

    def value_of(name: str, item: Node) -> str:
        if name in _PLACEHOLDERS:
            if name in own or name in filler.known:
                message = f"{{{name}}} is filled in by macrorep: rename the parameter `{name}`"
                problems.add(item, where, message)
            return f"{{{name}}}"
        if name in own:
            named.add(name)
            return _literal(filler.fill(own[name], where))
        if name in filler.point.parameters:
            return _literal(filler.take(name, item))
        if name in filler.known:
            filler.report_missing(name, item, where)
        else:
            near = suggest(name, [*_PLACEHOLDERS, *own, *sorted(filler.known)])
            problems.add(item, where, f"unknown name {{{name}}} (`{{{{` is a brace); {near}")
        return ""

    def template(item: Node) -> Node:
        filled = filler.fill_shallow(item, where)
        if filled is not item and not item.value.startswith("$$"):
            text = _literal(filled)
        elif isinstance(filled.value, str):
            text = _substitute(filled.value, lambda name: value_of(name, item), _doubled)
        elif isinstance(filled.value, int | float):
            text = _literal(filled)
        else:
            problems.add(item, where, f"put {_as_written(item)} in quotes")
            text = ""
        return Node(text, item.line, filled.via or "in `argv`")

    filled = argv._replace(value=list(map(template, argv.value)))
    remaining = {key: item for key, item in node.value.items() if key not in named}
    return node._replace(value=remaining | {"argv": filled})


def check(
    given: dict[str, Node], where: str, folder: str, problems: Problems
) -> tuple[dict[str, Any] | None, list[str]]:
    """Return the system's parameters as plain data, or None for a mistake, and any warnings."""
    argv, argv_where, before = given["argv"], join(where, "argv"), problems.raised
    if not isinstance(argv.value, list) or not argv.value:
        if argv.value is not INVALID:
            message = "must be a list of the program and its arguments, since there is no shell"
            problems.add(argv, argv_where, message)
        return None, []
    plain: dict[str, Any] = {"argv": argv.plain()}
    if "read" in given:
        plain["read"] = _read(given["read"], join(where, "read"), problems)
    if any("\0" in text for text in plain["argv"]):
        problems.add(argv, argv_where, "an argument cannot hold the character 0")
    else:
        typed.attempt(lambda: _require_program(plain["argv"], folder), argv, argv_where, problems)
    if problems.raised > before:
        return None, []
    written = plain.get("read", {}).get("file")
    warnings = (_argument_warning(text, folder) for text in plain["argv"][1:] if text != written)
    return plain, list(filter(None, warnings))


def _read(node: Node, where: str, problems: Problems) -> dict[str, Any]:
    if not typed.valid(values := typed.read_keys(read_keys(), node, where, problems)):
        return {}
    file = Path(values.get("file", ""))
    if file.is_absolute() or ".." in file.parts or "{" in str(file):
        message = "must be a plain name inside the folder in which the program runs"
        problems.add(node.child("file"), join(where, "file"), message)
    return dict(node.plain())


def shared_names(argv: list[str]) -> list[str]:
    """List what may be names of files under `{here}` that are the same in every replication."""

    def names(number: int) -> Iterator[str]:
        for text in arguments(argv, here="\0", seed=number, replication=number):
            for rest in text.split("\0")[1:]:
                yield from (end.split(rest.lstrip("/"))[0] for end in _NAME_ENDINGS)

    return sorted({*names(0)} & {*names(1)})


def _with_here_marked(argument: str) -> str | None:
    """Put NUL, which no argument holds, for `{here}`. Return None if the argument varies."""
    text, other = (arguments([argument], here="\0", seed=n, replication=n)[0] for n in (0, 1))
    return text if text == other else None


def _require_program(argv: list[str], folder: str) -> None:
    if (text := _with_here_marked(argv[0])) is None:
        return
    program = text.replace("\0", folder)
    if not os.path.dirname(program):
        if not shutil.which(program):
            hint = 'for one beside the study, write "{here}/name"'
            hint = "give each argument as an item of the list" if " " in program else hint
            raise InputError(f"there is no program `{program}` on the PATH; {hint}")
    elif not os.path.isabs(program):
        name = os.path.normpath(program)
        raise InputError(f'the program runs in an empty folder: write "{{here}}/{name}"')
    elif not os.path.exists(program):
        raise InputError(_no_file(program))
    elif not shutil.which(program):
        raise InputError(f"{program} cannot be run: use `chmod +x`, or name its interpreter")
    # To a program that is not the study's own, a first argument from there is its script.
    if "\0" not in text and len(argv) > 1 and (script := _missing(argv[1], folder)):
        raise InputError(_no_file(script))


def _argument_warning(argument: str, folder: str) -> str | None:
    if missing := _missing(argument, folder):
        return CodedWarning("argument_file_missing", _no_file(missing))
    if not os.path.isabs(argument) and os.path.isfile(os.path.join(folder, argument)):
        return CodedWarning(
            "argument_without_here",
            f"the program runs in an empty folder: to read the {argument} beside the study, "
            f'write "{{here}}/{argument}"',
        )
    return None


def _missing(argument: str, folder: str) -> str | None:
    """Return the argument's path if it lies under `{here}` and does not exist."""
    text = _with_here_marked(argument) or ""
    path = text.replace("\0", folder)
    return path if re.fullmatch(r"\0[^\0:;,*?]+", text) and not os.path.exists(path) else None


def _no_file(name: str) -> str:
    return f"there is no file {name}; {suggest_file(Path(name))}"


def _substitute(text: str, value_of: Callable[[str], str], brace: Callable[[str], str]) -> str:
    return _TOKEN.sub(lambda token: value_of(token[1]) if token[1] else brace(token[0][0]), text)


def _doubled(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def _literal(node: Node) -> str:
    """Format a parameter as JSON, but text without its quotes."""
    if any(item.value is INVALID for item in walk(node)):
        return ""
    plain = node.plain()
    return _doubled(plain if isinstance(plain, str) else json.dumps(plain, ensure_ascii=False))


def _as_written(item: Node) -> str:
    """Recover how an unquoted argument was written, since YAML reads {seed} as a mapping."""
    return f"{{{next(iter(item.value), '')}}}" if isinstance(item.value, dict) else "this argument"
