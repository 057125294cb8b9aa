"""A table's summaries arranged by method and scenario."""

from collections.abc import Callable
from typing import Any

from macrorep.study.spec import Scenario, System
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

    def __bool__(self) -> bool:
        return bool(self.by_method)

    def summaries(self) -> list[Summary]:
        return [summary for row in self.by_scenario.values() for summary in row.values()]


def is_null(line: Line) -> bool:
    """Whether a test compares systems that the study defines alike, so that its rate is its
    size."""
    first, *others = (_essence(line.scenario.systems[name]) for name in line.analysis.systems)
    return bool(others) and all(other == first for other in others)


def _essence(system: System) -> tuple[str, dict[str, Any]]:
    parameters = {key: _plainest(value) for key, value in system.parameters.items()}
    if system.model in ("queue", "linear_filter"):
        factors = parameters.pop("factors", {}).items()
        acting = {
            name: f for name, f in factors if f["amplitude"] and f.get("acts_on") != "nothing"
        }
        parameters |= {"factors": acting, "index": parameters.get("index") if acting else None}
    return system.model, parameters


def _plainest(value: Any) -> Any:
    """An exponential distribution has three spellings."""
    match value:
        case {"dist": "exponential", "rate": float(rate)}:
            return "exponential", 1 / rate
        case {"dist": "exponential", "mean": mean} | {"dist": "gamma", "shape": 1, "mean": mean}:
            return "exponential", mean
    return value
