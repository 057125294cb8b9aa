"""The scenarios of a study: each row, crossed with the grid and the sample, less `exclude`."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from macrorep.config.nodes import Node, Problems
from macrorep.config.typed import is_mapping, show
from macrorep.study.design import axes
from macrorep.study.design.rows import rows_of
from macrorep.study.keys import MAX_SCENARIOS
from macrorep.study.templates import DesignPoint, entries, name_of, walk
from macrorep.support.text import suggest

Parameters = dict[str, Node]


class SearchAxis(NamedTuple):
    """The values that a search may try in each scenario, and the study key that asks for it."""

    key: str
    values: list[Parameters]


class Design(NamedTuple):
    points: list[DesignPoint]
    defaults: Parameters
    rows: dict[str, Parameters]
    varied: dict[str, tuple[str, Node]]
    """Each parameter of the grid, the sample or the search has its source's name and its node."""
    excluded: int = 0

    def known(self) -> set[str]:
        return {*self.defaults, *self.varied}.union(*self.rows.values())


def design_of(
    top: Mapping[str, Node], folder: Path, seed: int, search: SearchAxis, problems: Problems
) -> Design:
    trials = search.values
    defaults, grid = (entries(top.get(key), key, problems) for key in ("parameters", "grid"))
    rows = rows_of(top.get("scenarios"), folder, problems)
    sample = axes.latin_hypercube(top["sample"], seed, problems) if "sample" in top else [{}]
    if (others := max(len(rows), 1) * len(sample) * max(len(trials), 1)) > MAX_SCENARIOS:
        key = search.key if trials else "sample"
        message = f"makes {others:,} scenarios; the limit is {MAX_SCENARIOS:,}"
        raise problems.fatal(top[key], key, message)
    cells = axes.cross_product(grid, "grid", MAX_SCENARIOS // others, problems)
    sources = {"the grid": grid, "the sample": sample[0], f"`{search.key}`": (trials or [{}])[0]}
    design = Design([], defaults, rows, _varied(sources, rows, problems))

    found: dict[str, DesignPoint] = {}
    combinations = itertools.product(rows or [None], cells, enumerate(sample, 1))
    for row, cell, (number, drawn) in combinations:
        place = _label(cell) + ([f"sample={number}"] if drawn else [])
        name = ",".join(place if row is None else [row, *place]) or "default"
        if name in found:
            problems.add(top.get("scenarios") or top["grid"], "", f"two scenarios are `{name}`")
        own = {} if row is None else rows[row]
        found[name] = DesignPoint(name, row, defaults | own | cell | drawn, ",".join(place))
    for node in itertools.chain(defaults.values(), grid.values(), *map(dict.values, rows.values())):
        for item in walk(node):
            if isinstance(item.value, float) and math.isnan(item.value):
                problems.add(item, "", "a parameter cannot be NaN")

    points = list(found.values())
    if "exclude" in top:
        points = _apply_exclude(top["exclude"], points, design.known(), problems)
    excluded = len(found) - len(points)
    if trials:
        points = [_trial(point, trial) for point in points for trial in trials]
    return design._replace(points=points, excluded=excluded)


def values_of(parameters: Parameters, names: tuple[str, ...]) -> tuple[str | None, ...]:
    """Return a key that is equal for scenarios that agree in the named parameters."""
    return tuple(
        axes.identity(parameters[name].plain()) if name in parameters else None for name in names
    )


def maps_parameters(node: Node, known: set[str], where: str, problems: Problems) -> bool:
    """Whether the node maps some of the study's parameters to values."""
    if not is_mapping(node, where, problems):
        return False
    if not node.value:
        problems.add(node, where, "names no parameter")
    for name in node.value.keys() - known:
        message = f"there is no parameter `{name}`; {suggest(name, sorted(known))}"
        problems.add(node.value[name], where, message)
    return bool(node.value) and node.value.keys() <= known


def no_match_message(node: Node, points: list[DesignPoint]) -> str:
    """Say that no scenario has the node's values, and which of them is to blame."""
    message = f"no scenario has {show(node.plain())}"
    for name, item in node.value.items():
        taken = {values_of(point.parameters, (name,))[0]: None for point in points}
        if axes.identity(item.plain()) not in taken:
            return f"{message}; for `{name}`, {_choices(item, list(filter(None, taken)))}"
    return message


def _choices(item: Node, values: list[str]) -> str:
    # One number is no misspelling of another.
    return suggest(item.value if isinstance(item.value, str) else "", values)


def _varied(
    sources: dict[str, Parameters], rows: dict[str, Parameters], problems: Problems
) -> dict[str, tuple[str, Node]]:
    varied: dict[str, tuple[str, Node]] = {}
    for source, parameters in sources.items():
        for name, node in parameters.items():
            if name in varied:
                message = f"`{name}` is in {varied[name][0]} and in {source}: keep one"
                problems.add(node, "", message)
            varied[name] = source, node
    for row, own in rows.items():
        for name in own.keys() & varied.keys():
            message = f"`{name}` is in {varied[name][0]} too: keep one"
            problems.add(own[name], f"scenarios.{row}", message)
    return varied


def matching(
    node: Node, points: list[DesignPoint], known: set[str], where: str, problems: Problems
) -> set[str]:
    """Name the scenarios that have the values of a mapping, or of any in a list of them."""
    by_names: dict[tuple[str, ...], list[Node]] = {}
    for item in node.value if isinstance(node.value, list) else [node]:
        if maps_parameters(item, known, where, problems):
            by_names.setdefault(tuple(sorted(item.value)), []).append(item)
    found = set()
    for names, items in by_names.items():
        having: dict[tuple[str | None, ...], list[str]] = {}
        for point in points:
            having.setdefault(values_of(point.parameters, names), []).append(point.name)
        for item in items:
            if not (matched := having.get(values_of(item.value, names))):
                raise problems.fatal(item, where, no_match_message(item, points))
            found.update(matched)
    return found


def _apply_exclude(
    node: Node, points: list[DesignPoint], known: set[str], problems: Problems
) -> list[DesignPoint]:
    if len(excluded := matching(node, points, known, "exclude", problems)) == len(points):
        raise problems.fatal(node, "exclude", "leaves no scenario")
    return [point for point in points if point.name not in excluded]


def _trial(point: DesignPoint, trial: Parameters) -> DesignPoint:
    named = point.row is not None or point.place
    name = ",".join([point.name, *_label(trial)] if named else _label(trial))
    return point._replace(name=name, parameters=point.parameters | trial, trial_of=point.name)


def _label(cell: Parameters) -> list[str]:
    return [f"{name}={name_of(node.plain())}" for name, node in cell.items()]
