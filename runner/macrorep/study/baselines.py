"""Find the scenario that each scenario is compared with, as the key `baseline` asks."""

from macrorep.config.nodes import Node, Problems
from macrorep.study.design.scenarios import Design, maps_parameters, no_match_message, values_of
from macrorep.study.templates import DesignPoint, name_of
from macrorep.support.text import suggest


def find_baselines(
    node: Node | None, design: Design, problems: Problems
) -> tuple[dict[str, str], list[str]]:
    """Return each scenario's baseline by name, and the scenarios that lack theirs."""
    if node is None:
        return {}, []
    before = problems.raised
    find = _by_values if isinstance(node.value, dict) else _by_name
    found = find(node, design, problems)
    pairs = {name: other for name, other in found.items() if other and other != name}
    if problems.raised == before and not pairs:
        problems.add(node, "baseline", "no scenario differs from it in that alone")
    return pairs, [name for name, other in found.items() if other is None]


def _by_name(node: Node, design: Design, problems: Problems) -> dict[str, str | None]:
    name, points = name_of(node.plain()), design.points
    if name in design.rows:
        by_point = {point.place: point.name for point in points if point.row == name}
        return {point.name: by_point.get(point.place) for point in points}
    names = [point.name for point in points]
    if name not in names:
        near = suggest(name, dict.fromkeys([*design.rows, *names]))
        problems.add(node, "baseline", f"there is no scenario or row `{name}`; {near}")
    return dict.fromkeys(names, name)


def _by_values(node: Node, design: Design, problems: Problems) -> dict[str, str | None]:
    if not maps_parameters(node, design.known(), "baseline", problems):
        return {}
    given, others = tuple(node.value), tuple(design.known() - node.value.keys())
    wanted = values_of(node.value, given)
    by_others: dict[tuple[str | None, ...], list[DesignPoint]] = {}
    for point in design.points:
        if values_of(point.parameters, given) == wanted:
            by_others.setdefault(values_of(point.parameters, others), []).append(point)
    if not by_others:
        problems.add(node, "baseline", no_match_message(node, design.points))
    found: dict[str, str | None] = {}
    for point in design.points:
        matches = by_others.get(values_of(point.parameters, others), [])
        matches = [other for other in matches if other.row == point.row] or matches
        if len(matches) > 1:
            both = f"`{matches[0].name}` and `{matches[1].name}`"
            problems.add(node, "baseline", f"{both} both have these values: name one")
            break
        found[point.name] = matches[0].name if matches else None
    return found
