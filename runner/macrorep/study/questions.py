"""What a study asks of its scenarios together: `baseline`, `precision`, `best` and `solve`."""

from collections.abc import Mapping, Sequence
from typing import Any

from macrorep.config import typed
from macrorep.config.nodes import Node, Problems
from macrorep.config.typed import INVALID
from macrorep.study import keys
from macrorep.study.design.ranges import Range
from macrorep.study.design.scenarios import Design, names_parameters, none_has, values_of
from macrorep.study.spec import Best, Precision, Scenario, Solve
from macrorep.study.templates import DesignPoint, name_of
from macrorep.support.text import suggest

MEASURES = "measures"
"""The method of a study that names none."""

_CANDIDATES = 65
"""How many values of its parameter a search may choose from."""
_CLASHES = {
    ("best", "precision"): "each decides when a scenario stops",
    ("solve", "precision"): "each decides when a scenario stops",
    ("solve", "best"): "each decides when a scenario stops",
    ("solve", "baseline"): "the scenarios would be compared at different values",
}


def refuse_clashes(top: Mapping[str, Node], problems: Problems) -> None:
    for (one, other), reason in _CLASHES.items():
        if one in top and other in top:
            problems.add(top[one], one, f"cannot be used beside `{other}`, since {reason}")


def precision(node: Node | None, problems: Problems) -> float | Precision | None:
    if node is None:
        return None
    kind = keys.PrecisionKeys if isinstance(node.value, dict) else keys.HalfWidth
    given = typed.read(kind, node, "precision", problems)
    if given is INVALID:
        return None
    if isinstance(given, keys.PrecisionKeys):
        terms = [given.terms] if isinstance(given.terms, str) else given.terms or []
        return Precision(given.relative, given.absolute, tuple(terms))
    return float(given)


def baselines(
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


def best(node: Node | None, scenarios: Sequence[Scenario], problems: Problems) -> Best | None:
    if node is None or (given := typed.read(keys.BestKeys, node, "best", problems)) is INVALID:
        return None
    if len(scenarios) < 2:
        problems.add(node, "best", "needs at least two scenarios to choose from")
    if not (chosen := _analysis(node, "best", given.method, scenarios, problems)):
        return None
    first = next(one for one in scenarios[0].analyses if one.label == chosen[0])
    if given.term is None and first.method == MEASURES:
        problems.add(node, "best", "the key `term` is missing")
    return Best(given.term or "", given.goal, given.indifference, *chosen)


def search(node: Node | None, problems: Problems) -> tuple[Any, list[dict[str, Node]]]:
    """The keys of `solve`, and the values that it may try. Raises for a mistake in them."""
    if node is None:
        return None, []
    if (given := typed.read(keys.SolveKeys, node, "solve", problems)) is INVALID:
        raise problems.error()
    values = typed.attempt(lambda: _candidates(given), node, "solve", problems)
    if values is not INVALID and len(values) < 2:
        problems.add(node.child("step"), "solve.step", "leaves only one value to try")
    if values is INVALID or len(values) < 2:
        raise problems.error()
    line = node.child("between").line
    return given, [{given.parameter: Node(value, line)} for value in values]


def _candidates(given: keys.SolveKeys) -> list[int | float]:
    """Evenly spaced, or in even ratios if the range is positive and wide."""
    low, high = given.between
    lattice = Range.of(low, high, given.step, _CANDIDATES, log=0 < 4 * low < high)
    if given.step is None:
        values = lattice.values()
        # Short numbers make readable names, and the fit does not need even spacing.
        for digits in range(3, 12):
            inner = [float(f"{value:.{digits}g}") for value in values[1:-1]]
            if sorted({low, *inner, high}) == [low, *inner, high]:
                return [low, *inner, high]
        return values
    allowed = lattice.multiples()
    if allowed.stop - allowed.start > _CANDIDATES:
        return lattice.values()
    assert lattice.step
    return Range(allowed[0] * lattice.step, allowed[-1] * lattice.step, lattice.step).values()


def solve(
    node: Node | None, given: Any, scenarios: Sequence[Scenario], problems: Problems
) -> Solve | None:
    if node is None or not (chosen := _analysis(node, "solve", given.method, scenarios, problems)):
        return None
    return Solve(given.parameter, given.between, given.step, given.target, given.term, *chosen)


def _analysis(
    node: Node, where: str, label: str | None, scenarios: Sequence[Scenario], problems: Problems
) -> tuple[str, str] | None:
    """The label and system of the one analysis that is meant. Every scenario must have it."""
    labels = {one.label: one.method for scenario in scenarios for one in scenario.analyses}
    node = node.child("method")
    if not labels:
        problems.add(node, where, "needs a method, and no scenario has one")
        return None
    if label is None:
        likely = [name for name, method in labels.items() if method == MEASURES] or list(labels)
        if len(likely) > 1:
            problems.add(node, where, f"say which `method` is meant: {', '.join(likely)}")
            return None
        label = likely[0]
    if label not in labels:
        problems.add(node, where, f"there is no method `{label}`; {suggest(label, labels)}")
        return None
    systems: dict[str, None] = {}
    for scenario in scenarios:
        found = [one for one in scenario.analyses if one.label == label]
        systems |= dict.fromkeys(one.system for one in found)
        if not found:
            message = f"the method `{label}` does not run in `{scenario.trial_of or scenario.name}`"
        elif len(systems) > 1:
            message = f"`{label}` runs on {' and on '.join(systems)}: choose with its `systems`"
        elif len(found) > 1:
            message = f"`{label}` has several variants: move its `vary` to the `grid`"
        else:
            continue
        problems.add(node, where, message)
        return None
    return label, next(iter(systems))
