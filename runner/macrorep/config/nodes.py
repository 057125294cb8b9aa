"""Values that remember their line, and the mistakes found in them."""

from typing import Any, NamedTuple

from macrorep_core.errors import InputError

_MAX_SHOWN = 100


class Unquoted(str):
    """A key that YAML would not read as text, such as 1. Keys are always kept as text."""


class Node(NamedTuple):
    """A scalar, a list of nodes, or a dict of nodes by key. In a dict, the line is the key's."""

    value: Any
    line: int = 0
    via: str = ""
    """How the value got to where it is used, if it was written elsewhere."""
    form: dict[str, Any] | None = None
    """What the value was in Python, if that was not plain data."""

    @classmethod
    def of(cls, value: Any) -> "Node":
        if isinstance(value, dict):
            return cls({key: cls.of(item) for key, item in value.items()})
        return cls([cls.of(item) for item in value] if isinstance(value, list | tuple) else value)

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: item.plain() for key, item in self.value.items()}
        return [item.plain() for item in self.value] if isinstance(self.value, list) else self.value

    def child(self, key: str | None) -> "Node":
        """Return the node under `key`, or this node if there is none."""
        found: Node = self.value.get(key, self) if isinstance(self.value, dict) else self
        return found


def as_whole(value: Any) -> Any:
    """Turn a float such as 40.0 into the integer that it stands for, also within a list."""
    if isinstance(value, list):
        return [as_whole(item) for item in value]
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


class Problems:
    """The mistakes in one file, to be reported together. A dict has no file and no lines."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.raised = 0
        """The number of mistakes, with repeats, so that a caller can tell whether a step added
        any."""
        self.warnings: list[str] = []
        self._found: set[tuple[int, str]] = set()

    def add(self, node: Node, where: str, message: str) -> None:
        self.raised += 1
        self._found.add((node.line, self.placed(node, f"{where}: {message}" if where else message)))

    def fatal(self, node: Node, where: str, message: str) -> InputError:
        """Add a mistake that leaves nothing to go on with, and return the error to raise."""
        self.add(node, where, message)
        return self.error()

    def warn(self, node: Node, text: str) -> None:
        self.warnings.append(self.placed(node, text))

    def placed(self, node: Node, text: str) -> str:
        """Add to the text the file and line at which the node was written."""
        place = f"{self.file}:{node.line}" if node.line else self.file
        return (f"{place}: " if place else "") + (f"{text} ({node.via})" if node.via else text)

    def check(self) -> None:
        if self._found:
            raise self.error()

    def error(self) -> InputError:
        lines = [text for _, text in sorted(self._found)]
        if len(lines) == 1:
            return InputError(lines[0])
        more = [f"and {len(lines) - _MAX_SHOWN} more"] if len(lines) > _MAX_SHOWN else []
        return InputError("\n".join([f"{len(lines)} mistakes", *lines[:_MAX_SHOWN], *more]))
