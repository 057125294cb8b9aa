"""`$parameters`, `like` and the scenarios that fill them."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from macrorep.config.nodes import Node, Problems
from macrorep.config.reading import MOST_VALUES
from macrorep.config.typed import INVALID, is_mapping, join, show
from macrorep.study.keys import MOST_SCENARIOS
from macrorep.support.text import flow, suggest


class Setting(NamedTuple):
    """One scenario's parameters."""

    name: str
    row: str | None
    parameters: dict[str, Node]


def entries(node: Node | None, where: str, problems: Problems) -> dict[str, Node]:
    """The entries of a mapping that may be absent or empty."""
    if node is None or node.value is None or not is_mapping(node, where, problems):
        return {}
    return dict(node.value)


def crossed(
    axes: Mapping[str, Node], where: str, most: int, problems: Problems
) -> list[dict[str, Node]]:
    """Every combination of the lists in `axes`, if there are at most `most`."""
    lists = {}
    for name, node in axes.items():
        lists[name] = [Node(INVALID)]
        if node.value is INVALID:
            continue
        if not isinstance(node.value, list) or not node.value:
            problems.add(
                node, join(where, name), f"must be a list of values, not {show(node.plain())}"
            )
            continue
        distinct: dict[object, Node] = {}
        for item in node.value:
            # 1 and 1.0 are one value, and so are 1 and "1", which would share a name.
            key = (
                float(item.value)
                if type(item.value) is int and abs(item.value) < 2**53
                else item.plain()
            )
            if distinct.setdefault(_name(key).removesuffix(".0"), item) is not item:
                problems.add(item, join(where, name), f"lists {show(item.plain())} twice")
        lists[name] = list(distinct.values())
    if (total := math.prod(map(len, lists.values()))) > most:
        message = f"makes {total:,} combinations, where the limit leaves room for {most:,}"
        problems.add(next(iter(axes.values())), where, message)
        raise problems.error()
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def settings(top: Mapping[str, Node], problems: Problems) -> list[Setting]:
    """The scenarios: each row of `scenarios` crossed with `grid`, over `parameters`."""
    defaults, rows, grid = (
        entries(top.get(key), key, problems) for key in ("parameters", "scenarios", "grid")
    )
    if len(rows) > MOST_SCENARIOS:
        problems.add(top["scenarios"], "scenarios", f"there are more than {MOST_SCENARIOS:,}")
        raise problems.error()
    points = crossed(grid, "grid", MOST_SCENARIOS // max(len(rows), 1), problems)
    found: dict[str, Setting] = {}
    for row in rows or [None]:
        own = {} if row is None else entries(rows[row], f"scenarios.{row}", problems)
        for name in own.keys() & grid.keys():
            problems.add(own[name], f"scenarios.{row}", f"`{name}` is in the grid too: keep one")
        for point in points:
            parts = [f"{name}={_name(node.plain())}" for name, node in point.items()]
            name = ",".join(parts if row is None else [row, *parts]) or "default"
            if name in found:
                problems.add(top.get("scenarios") or top["grid"], "", f"two scenarios are `{name}`")
            found[name] = Setting(name, row, defaults | own | point)
    for node in (top[key] for key in ("parameters", "scenarios", "grid") if key in top):
        for item in walk(node):
            if isinstance(item.value, float) and math.isnan(item.value):
                problems.add(item, "", "a parameter cannot be NaN")
    return list(found.values())


def walk(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node.value, dict | list):
        for child in node.value.values() if isinstance(node.value, dict) else node.value:
            yield from walk(child)


class Filler:
    """Fills templates with one scenario's parameters."""

    def __init__(
        self, setting: Setting, problems: Problems, used: set[str], known: set[str]
    ) -> None:
        self.setting, self._problems, self._used, self._known = setting, problems, used, known
        self._values = 0

    def shallow(self, node: Node, where: str) -> Node:
        """The parameter's value if the node is `$name`, else the node. `$$` is a plain `$`."""
        if node.via or not (isinstance(node.value, str) and node.value.startswith("$")):
            return node
        name = node.value[1:]
        if name.startswith("$"):
            return node._replace(value=name, via=f"written as ${name}")
        if name in self.setting.parameters:
            self._used.add(name)
            return self._borrow(
                self.setting.parameters[name], f"used on line {node.line} as ${name}"
            )
        if name in self._known:
            message = f"the scenario `{self.setting.row}` gives no value for ${name}"
        elif name.isidentifier():
            message = f"unknown parameter ${name}; {suggest(name, sorted(self._known))}"
        else:
            message = f"unknown parameter {node.value}; it must be a whole value, not an expression"
        self._problems.add(node, where, message)
        return node._replace(value=INVALID)

    def deep(self, node: Node, where: str) -> Node:
        node = self.shallow(node, where)
        if isinstance(node.value, dict):
            filled = {key: self.deep(item, join(where, key)) for key, item in node.value.items()}
            return node._replace(value=filled)
        if isinstance(node.value, list):
            return node._replace(value=[self.deep(item, where) for item in node.value])
        return node

    def lacks_a_value(self, node: Node) -> bool:
        """Whether the node uses a parameter that only other scenarios set."""
        elsewhere = {f"${name}" for name in self._known - self.setting.parameters.keys()}
        return any(isinstance(item.value, str) and item.value in elsewhere for item in walk(node))

    def inherit(self, section: Node, where: str) -> dict[str, Node]:
        """The section's entries, each with the keys of the entry that it is `like`."""
        given = entries(self.shallow(section, where), where, self._problems)
        given = {name: self.shallow(node, join(where, name)) for name, node in given.items()}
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
            like = self.shallow(node.value["like"], here)
            if like.value is INVALID:
                break
            parent = _name(like.plain())
            if parent not in given:
                self._problems.add(like, here, f"there is no `{parent}`; {suggest(parent, given)}")
                break
            if parent in chain or len(chain) > 100:
                self._problems.add(like, here, "this leads in a circle, or over 100 steps")
                break
            chain.append(parent)
        return given[name]._replace(value=INVALID)

    def _borrow(self, node: Node, via: str) -> Node:
        self._values += 1
        if self._values > MOST_VALUES:
            self._problems.add(node, "", f"parameters expand past {MOST_VALUES:,} values")
            raise self._problems.error()
        value = node.value
        if isinstance(value, dict):
            value = {key: self._borrow(item, via) for key, item in value.items()}
        elif isinstance(value, list):
            value = [self._borrow(item, via) for item in value]
        return Node(value, node.line, via)


def _name(value: object) -> str:
    try:
        return flow(value)
    except TypeError:  # It holds an INVALID.
        return "?"
