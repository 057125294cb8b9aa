"""A table's summaries arranged by method and scenario."""

import re
from collections.abc import Callable
from typing import Any

from macrorep.study.spec import Scenario, System, is_users
from macrorep.tables.lines import Line
from macrorep.tables.reduction import Reduction, Summary
from macrorep.tables.wide import Titles


class Layout:
    """The summaries that have figures, and pass `keep`."""

    def __init__(
        self, reduction: Reduction, table: str, keep: Callable[[Summary], bool] = lambda _: True
    ) -> None:
        self.reduction = reduction
        title = Titles(reduction.summaries[table])
        self.by_method: dict[str, dict[str, Summary]] = {}
        self.by_scenario: dict[str, dict[str, Summary]] = {}
        self.scenarios: dict[str, Scenario] = {}
        for summary in reduction.summaries[table]:
            if summary.figures and keep(summary):
                method, scenario = title(summary.line), summary.line.scenario
                self.by_method.setdefault(method, {})[scenario.name] = summary
                self.by_scenario.setdefault(scenario.name, {})[method] = summary
                self.scenarios[scenario.name] = scenario
        self.by_method = {m: self.by_method[m] for m in title.in_order() if m in self.by_method}

    def __bool__(self) -> bool:
        return bool(self.by_method)

    def summaries(self) -> list[Summary]:
        return [summary for row in self.by_scenario.values() for summary in row.values()]


def is_null(line: Line) -> bool:
    """Whether a test's rate is its size: the study defines its systems alike, or the term holds a
    factor that does nothing."""
    systems = [line.scenario.systems[name] for name in line.analysis.systems]
    first, *others = map(_essence, systems)
    if line.analysis.method == "screening_test" and _idle(systems[0]) & set(
        re.split(r"[*^]", line.term)
    ):
        # Unless the two differ in more than their factors, which shows at every frequency.
        return first[:2] == others[0][:2]
    return bool(others) and all(other == first for other in others)


def _idle(system: System) -> set[str]:
    factors = {} if is_users(system.model) else system.parameters.get("factors", {})
    return {
        name
        for name, f in factors.items()
        if not (f["amplitude"] and f.get("acts_on") != "nothing" and any(f.get("response", [1])))
    }


def _essence(system: System) -> tuple[str, dict[str, Any], Any]:
    """The model, the parameters that shape its output but for its length, and acting factors."""
    parameters = {key: _plainest(value) for key, value in system.parameters.items()}
    if is_users(system.model):
        return system.model, parameters, None
    factors, index = parameters.pop("factors", {}), parameters.pop("index", None)
    idle = _idle(system)
    acting = {name: f for name, f in factors.items() if name not in idle}
    shaping = {
        k: v for k, v in parameters.items() if k not in ("horizon", "customers", "observations")
    }
    return system.model, shaping, (acting, index) if acting else None


def _plainest(value: Any) -> Any:
    """An exponential distribution has three spellings."""
    match value:
        case {"dist": "exponential", "rate": float(rate)}:
            return "exponential", 1 / rate
        case {"dist": "exponential", "mean": mean} | {"dist": "gamma", "shape": 1, "mean": mean}:
            return "exponential", mean
    return value
