"""Scenarios in a sentence: "with 4 nurses" for a point of a grid, and "in winter" for a row."""

import re

from macrorep.render.wording import listed, setting
from macrorep.study.spec import Scenario
from macrorep.support.text import flow


def place(scenario: Scenario) -> str:
    return _phrase(*_parts(scenario))


def places(scenario: Scenario, base: Scenario) -> tuple[str, str, str]:
    """Name each by what tells it from the other, and then what the two have in common."""
    (row, point), (base_row, base_point) = _parts(scenario), _parts(base)
    same_row = row == base_row
    own = {name: text for name, text in point.items() if base_point.get(name) != text}
    theirs = {name: text for name, text in base_point.items() if point.get(name) != text}
    shared = {name: text for name, text in point.items() if name not in own}
    first, both = _phrase("" if same_row else row, own), _phrase(row * same_row, shared)
    if same_row and len(theirs) == 1:
        (name,) = theirs
        if type(value := base.parameters[name]) in (int, float):
            return first, f"with {value}", both
        if value is False:
            return first, "without", both
    return first, _phrase("" if same_row else base_row, theirs), both


def changes(scenario: Scenario, base: Scenario) -> frozenset[str]:
    """Name the parameters in which two scenarios differ, and the first's row if that does."""
    (row, point), (base_row, base_point) = _parts(scenario), _parts(base)
    names = [name for name, _ in point.items() - base_point.items()]
    return frozenset([*names, *[f"in {row}"] * (row != base_row)])


def _parts(scenario: Scenario) -> tuple[str, dict[str, str]]:
    """Give the name of its row, and the words for each setting that its name holds."""
    names = "|".join(map(re.escape, scenario.parameters)) or "(?!)"
    row, *pieces = re.split(rf"(?:^|,)({names})=", scenario.name)
    point = {}
    for name, written in zip(pieces[::2], pieces[1::2], strict=True):
        value = scenario.parameters[name]
        point[name] = setting(name, value if flow(value) == written else written)
    return row, point


def _phrase(row: str, point: dict[str, str]) -> str:
    words = [f"in {row}"] if row else []
    if sum(" = " in text for text in point.values()) > 1:  # A name among symbols may be no plural.
        point = {n: re.sub(r"^(\d+) (\w+)$", r"\2 = \1", text) for n, text in point.items()}
    return " ".join(
        [*words, f"with {listed(list(point.values()), len(point))}"] if point else words
    )
