"""Find the scenario that each scenario is compared with, as the key `baseline` asks."""

from macrorep.config.nodes import Node, Problems
from macrorep.study.design.scenarios import Design, names_parameters, none_has, values_of
from macrorep.study.templates import DesignPoint, name_of
from macrorep.support.text import suggest


def find_baselines(
    node: Node | None, design: Design, problems: Problems
) -> tuple[dict[str, str], list[str]]:
    """Each scenario's baseline, by name, and the scenarios that lack theirs."""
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
    name, settings = name_of(node.plain()), design.settings
    if name in design.rows:
        by_point = {setting.point: setting.name for setting in settings if setting.row == name}
        return {setting.name: by_point.get(setting.point) for setting in settings}
    names = [setting.name for setting in settings]
    if name not in names:
        near = suggest(name, dict.fromkeys([*design.rows, *names]))
        problems.add(node, "baseline", f"there is no scenario or row `{name}`; {near}")
    return dict.fromkeys(names, name)


def _by_values(node: Node, design: Design, problems: Problems) -> dict[str, str | None]:
    if not names_parameters(node, design.known(), "baseline", problems):
        return {}
    given, others = tuple(node.value), tuple(design.known() - node.value.keys())
    wanted = values_of(node.value, given)
    having: dict[tuple[str | None, ...], list[DesignPoint]] = {}
    for setting in design.settings:
        if values_of(setting.parameters, given) == wanted:
            having.setdefault(values_of(setting.parameters, others), []).append(setting)
    if not having:
        problems.add(node, "baseline", none_has(node, design.settings))
    found: dict[str, str | None] = {}
    for setting in design.settings:
        alike = having.get(values_of(setting.parameters, others), [])
        alike = [other for other in alike if other.row == setting.row] or alike
        if len(alike) > 1:
            message = f"`{alike[0].name}` and `{alike[1].name}` both have these values: name one"
            problems.add(node, "baseline", message)
            break
        found[setting.name] = alike[0].name if alike else None
    return found
