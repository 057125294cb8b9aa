"""Parse YAML 1.2 into nodes, within limits on its size and depth."""

import codecs
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from macrorep.config.nodes import Node, Problems, Unquoted, as_whole
from macrorep_core.errors import InputError

MAX_BYTES = 1_000_000
MAX_DEPTH = 32
MAX_VALUES = 500_000
"""Values are counted after aliases are expanded."""

# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_SPECIAL = {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
_WHOLE = re.compile(r"[-+]?[0-9]{1,100}(_[0-9]{3})*")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def read_text(path: Path) -> str:
    """A file's text with plain newlines, from UTF-8, UTF-16 or UTF-32."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}:{line}: the byte {data[error.start]:#x} is not {encoding.upper()} text: "
            "save the file as UTF-8"
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def parse(text: str, problems: Problems) -> Node:
    """The one document in `text`. Raises for mistakes that leave nothing to go on with."""
    try:
        return _NodeBuilder(YAML(typ="safe", pure=True).parse(text), problems).document()
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = min(mark.line + 1 if mark else 1, text.count("\n") + 1)
        message = f"this is not valid YAML: {error.problem}"
        if "\t" in "".join(text.split("\n")[max(line - 2, 0) : line]):
            message += "; indent with spaces, not tabs"
        elif error.context and error.context_mark:
            message += f", {error.context} from line {error.context_mark.line + 1}"
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        message = "this holds a control character: is it a text file?"
    except AssertionError:  # How ruamel refuses an unknown %YAML version.
        line, message = 1, "this is not YAML 1.2"
    raise problems.fatal(Node(None, line), "", message)


def _scalar(text: str) -> Any:
    """Read a scalar by YAML 1.2's core schema, except that one such as 1e5 is an integer."""
    lower = text.lower()
    if lower in _WORDS:
        return _WORDS[lower]
    if _WHOLE.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        return as_whole(float(text)) if "e" in lower else float(text)
    return _SPECIAL.get(lower, text)


class _NodeBuilder:
    """Builds from the parser's events, so that a limit is noticed before memory is spent."""

    def __init__(self, stream: Iterator[Any], problems: Problems) -> None:
        self._events, self._problems = stream, problems
        self._anchors: dict[str, tuple[Node, int, int]] = {}
        self._values = self._deepest = 0

    def document(self) -> Node:
        roots = []
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                root = self._node(next(self._events), 0)
                if root.value is not None:
                    roots.append(root)
        if len(roots) > 1:
            raise self._fatal(roots[1].line, "a second document starts here: remove the `---`")
        if not roots:
            raise self._fatal(1, "the file is empty")
        return roots[0]

    def _fatal(self, line: int, message: str) -> InputError:
        return self._problems.fatal(Node(None, line), "", message)

    def _grow(self, line: int, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if self._values > MAX_VALUES:
            raise self._fatal(line, f"aliases expand past the limit of {MAX_VALUES:,} values")
        if depth > MAX_DEPTH:
            raise self._fatal(line, f"this is nested past the limit of {MAX_DEPTH} levels")

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fatal(line, f"the alias *{event.anchor} has no finished anchor above")
            node, values, height = self._anchors[event.anchor]
            self._grow(line, values, depth + height)
            return node
        before, outer, self._deepest = self._values, self._deepest, depth
        self._grow(line, 1, depth)
        tag = str(event.tag or "").removeprefix("tag:yaml.org,2002:")
        if tag not in ("", "!", "str", "int", "float", "bool", "null", "map", "seq"):
            self._problems.add(Node(None, line), "", f"the tag {tag} is not supported")
        if isinstance(event, events.ScalarEvent):
            literal = tag in ("str", "!") or (event.style and not tag)
            node = Node(self._text(event) if literal else _scalar(event.value), line)
        elif isinstance(event, events.SequenceStartEvent):
            node = Node([self._node(item, depth + 1) for item in self._members()], line)
        else:
            node = Node(self._mapping(depth + 1), line)
        if event.anchor:
            self._anchors[event.anchor] = node, self._values - before, self._deepest - depth
        self._deepest = max(outer, self._deepest)
        return node

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), events.CollectionEndEvent):
            yield event

    def _text(self, event: Any) -> str:
        # Joins the halves of an escaped surrogate pair. A lone half could not be written out.
        return str(event.value).encode("utf-16", "surrogatepass").decode("utf-16", "replace")

    def _mapping(self, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for event in self._members():
            line = event.start_mark.line + 1
            if not isinstance(event, events.ScalarEvent):
                raise self._fatal(line, "a key must be plain text")
            key, node = self._text(event), self._node(next(self._events), depth)._replace(line=line)
            if key == "<<" and not event.style:
                for source in node.value if isinstance(node.value, list) else [node]:
                    if not isinstance(source.value, dict):
                        raise self._fatal(line, "`<<` merges mappings only")
                    merged = source.value | merged
            elif key in entries:
                message = f"duplicate key `{key}`, first on line {entries[key].line}: remove one"
                self._problems.add(node, "", message)
            else:
                is_text = event.style or isinstance(_scalar(key), str)
                entries[key if is_text else Unquoted(key)] = node
        return merged | entries
