"""Fill `$parameters` into a study's entries, and resolve `like`."""

from collections.abc import Iterator
from typing import NamedTuple

from macrorep.config.nodes import Node, Problems
from macrorep.config.reading import MAX_VALUES
from macrorep.config.typed import INVALID, is_mapping, join
from macrorep.support.text import flow, suggest


class DesignPoint(NamedTuple):
    """One scenario's parameters."""

    name: str
    row: str | None
    parameters: dict[str, Node]
    place: str
    """The label of the point in the grid and the sample, which all rows share."""
    trial_of: str | None = None

    @property
    def names(self) -> list[str]:
        """The names by which a study may refer to the scenario: its row's and its own."""
        return list(filter(None, (self.row, self.trial_of or self.name)))


def entries(node: Node | None, where: str, problems: Problems) -> dict[str, Node]:
    """The entries of a mapping that may be absent or empty."""
    if node is None or node.value is None or not is_mapping(node, where, problems):
        return {}
    return dict(node.value)


def walk(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node.value, dict | list):
        for child in node.value.values() if isinstance(node.value, dict) else node.value:
            yield from walk(child)


class TemplateFiller:
    """Fills templates with one scenario's parameters."""

    def __init__(
        self, point: DesignPoint, problems: Problems, used: set[str], known: set[str]
    ) -> None:
        self.point, self._problems, self._used, self.known = point, problems, used, known
        self._values = 0

    def fill_shallow(self, node: Node, where: str) -> Node:
        """Return the parameter's value if the node is `$name`, else the node. `$$` is a `$`."""
        if node.via or not (isinstance(node.value, str) and node.value.startswith("$")):
            return node
        name = node.value[1:]
        if name.startswith("$"):
            return node._replace(value=name, via=f"written as ${name}")
        if name in self.point.parameters:
            return self.take(name, node)
        self.report_missing(name, node, where)
        return node._replace(value=INVALID)

    def take(self, name: str, node: Node) -> Node:
        """Return the value of a parameter that `node` uses, and mark it as used."""
        self._used.add(name)
        value, place = self.point.parameters[name], f" on line {node.line}" if node.line else ""
        via = ", ".join(filter(None, (value.via, f"used{place} as ${name}")))
        return self._copy_with_origin(value, via)

    def report_missing(self, name: str, node: Node, where: str) -> None:
        """Report that the scenario has no such parameter."""
        if name in self.known:
            message = f"the scenario `{self.point.row}` gives no value for ${name}"
        elif name.isidentifier():
            message = f"unknown parameter ${name}; {suggest(name, sorted(self.known))}"
        else:
            message = f"unknown parameter ${name}; it must be a whole value, not an expression"
        self._problems.add(node, where, message)

    def fill(self, node: Node, where: str) -> Node:
        """Replace each `$name` in the node, at any depth."""
        node = self.fill_shallow(node, where)
        if isinstance(node.value, dict):
            filled = {key: self.fill(item, join(where, key)) for key, item in node.value.items()}
            return node._replace(value=filled)
        if isinstance(node.value, list):
            return node._replace(value=[self.fill(item, where) for item in node.value])
        return node

    def uses_unset_parameter(self, node: Node) -> bool:
        """Whether the node uses a parameter that only other scenarios set."""
        elsewhere = {f"${name}" for name in self.known - self.point.parameters.keys()}
        return any(isinstance(item.value, str) and item.value in elsewhere for item in walk(node))

    def inherit(self, section: Node, where: str) -> dict[str, Node]:
        """Return the section's entries, each with the keys of the entry that it is `like`."""
        given = entries(self.fill_shallow(section, where), where, self._problems)
        given = {name: self.fill_shallow(node, join(where, name)) for name, node in given.items()}
        return {name: self._flatten(name, given, where) for name in given}

    def _flatten(self, name: str, given: dict[str, Node], where: str) -> Node:
        chain = [name]
        keys: dict[str, Node] = {}
        while is_mapping(node := given[chain[-1]], join(where, chain[-1]), self._problems):
            keys = node.value | keys
            if "like" not in node.value:
                keys.pop("like", None)
                return given[name]._replace(value=keys)
            here = f"{where}.{chain[-1]}.like"
            like = self.fill_shallow(node.value["like"], here)
            if like.value is INVALID:
                break
            parent = name_of(like.plain())
            if parent not in given:
                self._problems.add(like, here, f"there is no `{parent}`; {suggest(parent, given)}")
                break
            if parent in chain or len(chain) > 100:
                self._problems.add(like, here, "this leads in a circle, or over 100 steps")
                break
            chain.append(parent)
        return given[name]._replace(value=INVALID)

    def _copy_with_origin(self, node: Node, via: str) -> Node:
        self._values += 1
        if self._values > MAX_VALUES:
            raise self._problems.fatal(node, "", f"parameters expand past {MAX_VALUES:,} values")
        value = node.value
        if isinstance(value, dict):
            value = {key: self._copy_with_origin(item, via) for key, item in value.items()}
        elif isinstance(value, list):
            value = [self._copy_with_origin(item, via) for item in value]
        return node._replace(value=value, via=via)


def name_of(value: object) -> str:
    try:
        return flow(value)
    except TypeError:  # It holds an INVALID.
        return "?"
