"""Warn of parameters that have no effect, and were probably meant to have one."""

import difflib
from collections.abc import Collection, Iterator, Sequence

from macrorep.config.nodes import Node
from macrorep.study import keys
from macrorep.study.design.axes import identity
from macrorep.study.design.scenarios import Design, Parameters
from macrorep.study.spec import Scenario
from macrorep_core.errors import CodedWarning

_MIN_SIMILARITY = 0.75
"""This is stricter than `suggest`, since a parameter that nothing uses is usually a label."""


def warnings(
    design: Design, scenarios: Sequence[Scenario], used: set[str], accepted: Collection[str] | None
) -> Iterator[tuple[Node, str]]:
    """Yield at most one warning for each name. A top-level model takes the `accepted` ones."""
    warned = set()
    for name, (source, node) in design.varied.items():
        if name not in used:
            warned.add(name)
            hint = _hint(name, {*used, *(accepted or ())} - design.varied.keys())
            text = f"{_unused(name, accepted)}, so {source} only repeats work{hint}"
            yield node, CodedWarning("unused_varied_parameter", text)
    by_row = {point.row: scenario for point, scenario in zip(design.points, scenarios, strict=True)}
    for row, own in [(None, design.defaults), *design.rows.items()]:
        for name in own.keys() - used - warned:
            if message := _unused_warning(name, own, by_row.get(row, scenarios[0]), used, accepted):
                warned.add(name)
                yield own[name], message if row is None else f"scenarios.{row}: {message}"
    if any(own.keys() - used for own in design.rows.values()):
        yield from _duplicate_rows(design, by_row, used | warned)


def _duplicate_rows(
    design: Design, by_row: dict[str | None, Scenario], known: set[str]
) -> Iterator[tuple[Node, str]]:
    """Warn of rows that compute the same, although a parameter differs."""
    first: dict[str, str] = {}
    for row in filter(by_row.__contains__, design.rows):
        other = first.setdefault(repr((by_row[row].systems, by_row[row].analyses)), row)
        for name, node in (design.rows[other] | design.rows[row]).items():
            values = [by_row[key].parameters.get(name) for key in (row, other)]
            if name not in known and values[0] != values[1]:
                known.add(name)
                text = f"nothing uses ${name}, so the row `{row}` only repeats `{other}`"
                yield node, CodedWarning("duplicate_row", text)


def _unused_warning(
    name: str, own: Parameters, scenario: Scenario, used: set[str], accepted: Collection[str] | None
) -> CodedWarning | None:
    unused = _unused(name, accepted)
    if name in keys.STUDY_WIDE:
        text = f"{unused}, and it has no effect here: set `{name}` at the top level, for all"
        return CodedWarning("study_key_as_parameter", text)
    hint = _hint(name, {*used, *(accepted or ())} - own.keys())
    if hint or accepted is not None:
        return CodedWarning("unused_parameter", f"{unused}, so it is only a label{hint}")
    entries = [(f"systems.{key}", system.parameters) for key, system in scenario.systems.items()]
    entries += [(f"methods.{analysis.label}", analysis.options) for analysis in scenario.analyses]
    fixed = {where: identity(given[name]) for where, given in entries if name in given}
    if fixed and identity(own[name].plain()) not in fixed.values():
        text = f"{unused}, so it is only a label; did you mean `{name}: ${name}` in {min(fixed)}?"
        return CodedWarning("parameter_not_passed", text)
    return None


def _unused(name: str, accepted: Collection[str] | None) -> str:
    return f"nothing uses ${name}" if accepted is None else f"the model does not take `{name}`"


def _hint(name: str, choices: set[str]) -> str:
    lower = {choice.lower(): choice for choice in sorted(choices)}
    near = difflib.get_close_matches(name.lower(), lower, 1, _MIN_SIMILARITY)
    return f"; did you mean `{lower[near[0]]}`?" if near else ""
