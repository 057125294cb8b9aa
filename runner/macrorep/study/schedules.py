"""Read the keys that decide how many replications a scenario gets: `precision`, `best`, `solve`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from macrorep.config import typed
from macrorep.config.nodes import Node, Problems
from macrorep.config.typed import INVALID
from macrorep.study import keys
from macrorep.study.binding import gives_measures
from macrorep.study.design.ranges import Range
from macrorep.study.design.scenarios import SearchAxis
from macrorep.study.spec import Best, Precision, Scenario, Solve
from macrorep.support.text import suggest
from macrorep_core.errors import InputError

_MIN_BUDGET = 100
"""The fewest replications that one search may be given."""
_MAX_CANDIDATES = 65
"""How many values of its parameter a search may choose from."""
_CLASHES = {
    ("best", "precision"): "each decides when a scenario stops",
    ("solve", "precision"): "each decides when a scenario stops",
    ("solve", "best"): "each decides when a scenario stops",
    ("solve", "baseline"): "the scenarios would be compared at different values",
}


class ScheduleReader:
    """Reads in two steps, since a search adds scenarios and `method` is looked up in them."""

    def __init__(self, top: Mapping[str, Node], problems: Problems) -> None:
        self._top, self._problems = top, problems
        for (key, other), reason in _CLASHES.items():
            if key in top and other in top:
                problems.add(top[key], key, f"cannot be used beside `{other}`, since {reason}")
        self._precision = _precision(top["precision"], problems) if "precision" in top else None
        self._search = _search(top, problems) if "solve" in top else None
        values = _trial_values(self._search, top["solve"], problems) if self._search else []
        self.trials = SearchAxis("solve", values)

    def check_budget(self, replications: int) -> None:
        if self._search and replications is not INVALID and replications < _MIN_BUDGET:
            message = f"needs at least {_MIN_BUDGET} `replications`, which are its budget"
            self._problems.add(self._top["solve"], "solve", message)

    def resolve(self, scenarios: Sequence[Scenario], used: set[str]) -> dict[str, Any]:
        """Return the fields of `Study` for the schedules, given the parameters that are `used`."""
        top, problems, solve = self._top, self._problems, self._search
        if solve:
            if solve.parameter not in used:
                hint = suggest(solve.parameter, sorted(used))
                message = f"nothing uses the parameter `{solve.parameter}`; {hint}"
                problems.add(top["solve"].child("parameter"), "solve", message)
            if chosen := _analysis(top["solve"], "solve", scenarios, problems):
                solve = replace(solve, method=chosen[0], system=chosen[1])
        best = _best(top["best"], scenarios, problems) if "best" in top else None
        return {"precision": self._precision, "best": best, "solve": solve}


def _precision(node: Node, problems: Problems) -> Any:
    """Return a `Precision`, a half-width for rates, or INVALID."""
    if not isinstance(node.value, dict):
        return typed.read(keys.HalfWidth, node, "precision", problems)
    if not typed.valid(given := typed.read_keys(Precision.KEYS, node, "precision", problems)):
        return INVALID
    terms = given.get("terms")
    given["terms"] = (terms,) if isinstance(terms, str) else tuple(terms or ())
    return typed.attempt(lambda: Precision(**given), node, "precision", problems)


def _best(node: Node, scenarios: Sequence[Scenario], problems: Problems) -> Best | None:
    if not typed.valid(given := typed.read_keys(Best.KEYS, node, "best", problems)):
        return None
    if len(scenarios) < 2:
        problems.add(node, "best", "needs at least two scenarios to choose from")
    if not (chosen := _analysis(node, "best", scenarios, problems)):
        return None
    first = next(analysis for analysis in scenarios[0].analyses if analysis.label == chosen[0])
    if given.get("term") is None and gives_measures(first.method):
        problems.add(node, "best", "the key `term` is missing")
    return Best(given.get("term") or "", given["goal"], given.get("indifference"), *chosen)


def _search(top: Mapping[str, Node], problems: Problems) -> Solve:
    """Read `solve`, apart from its analysis. A mistake is raised, as the design depends on it."""
    if "crn" in top and (shared := top["crn"].child("scenarios")).value is True:
        message = "`solve` needs streams of its own for each value that it tries: remove this"
        problems.add(shared, "crn.scenarios", message)
    if not typed.valid(given := typed.read_keys(Solve.KEYS, top["solve"], "solve", problems)):
        raise problems.error()
    unresolved: dict[str, Any] = {"step": None, "term": None, **given, "method": "", "system": ""}
    return Solve(**unresolved)


def _trial_values(solve: Solve, node: Node, problems: Problems) -> list[dict[str, Node]]:
    if (values := typed.attempt(lambda: _candidates(solve), node, "solve", problems)) is INVALID:
        raise problems.error()
    if len(values) < 2:
        raise problems.fatal(node.child("step"), "solve.step", "leaves only one value to try")
    return [{solve.parameter: Node(value, node.child("between").line)} for value in values]


def _candidates(given: Solve) -> list[int | float]:
    """Space the values evenly, or in even ratios if the range is positive and wide."""
    low, high = given.between
    if low >= high:
        raise InputError("must be a lower and then a higher value", "between")
    lattice = Range.of(given.between, given.step, _MAX_CANDIDATES, log=0 < 4 * low < high)
    if given.step is None:
        values = lattice.values()
        # Short numbers make readable names, and the fit does not need even spacing.
        for digits in range(3, 12):
            inner = [float(f"{value:.{digits}g}") for value in values[1:-1]]
            if sorted({low, *inner, high}) == [low, *inner, high]:
                return [low, *inner, high]
        return values
    allowed = lattice.multiples()
    if allowed.stop - allowed.start > _MAX_CANDIDATES:
        return lattice.values()
    assert lattice.step
    return Range(allowed[0] * lattice.step, allowed[-1] * lattice.step, lattice.step).values()


def _analysis(
    node: Node, where: str, scenarios: Sequence[Scenario], problems: Problems
) -> tuple[str, str] | None:
    """Return the label and system of the analysis that is meant. Every scenario must have it."""
    labels = {item.label: item.method for scenario in scenarios for item in scenario.analyses}
    node = node.child("method")
    label = node.value if isinstance(node.value, str) else None
    if not labels:
        problems.add(node, where, "needs a method, and no scenario has one")
        return None
    if label is None:
        likely = [name for name in labels if gives_measures(labels[name])] or list(labels)
        if len(likely) > 1:
            problems.add(node, where, f"say which `method` is meant: {', '.join(likely)}")
            return None
        label = likely[0]
    if label not in labels:
        problems.add(node, where, f"there is no method `{label}`; {suggest(label, labels)}")
        return None
    systems: dict[str, None] = {}
    for scenario in scenarios:
        found = [analysis for analysis in scenario.analyses if analysis.label == label]
        systems |= dict.fromkeys(analysis.system for analysis in found)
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
