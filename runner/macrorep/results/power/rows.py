"""A test's rejection rate, and whether that is its size or its power."""

import re
from dataclasses import dataclass
from typing import Any

from macrorep.reduction import Outcomes, Row
from macrorep.render.wording import Span
from macrorep.results.trends import Metric
from macrorep.study.binding import model_of
from macrorep.study.spec import System
from macrorep_core.analysis.replications import summaries
from macrorep_core.data.arrays import Floats


@dataclass(eq=False)
class PowerRow(Row):
    table = "power"
    alpha: float
    rejection_rate: float
    mcse: float
    ci_low: float
    ci_high: float

    @property
    def span(self) -> Span:
        return Span(self.rejection_rate, self.ci_low, self.ci_high, self.note)

    def hits(self, outcomes: Outcomes) -> Floats:
        return outcomes.rejects()

    @property
    def is_null(self) -> bool:
        """Whether the rate is the test's size: the study defines its systems alike, or the term
        holds a factor that does nothing."""
        systems = [self.key.scenario.systems[name] for name in self.key.analysis.systems]
        first, *others = map(_definition, systems)
        model = model_of(systems[0]) if self.key.method and self.key.method.factor_terms else None
        if model and model.idle_factors() & set(re.split(r"[*^]", self.key.term)):
            # Unless the two differ in more than their factors, which shows at every frequency.
            return first[:2] == others[0][:2]
        return bool(others) and all(other == first for other in others)


def summarise(row: Row, outcomes: Outcomes) -> PowerRow:
    return PowerRow(*row.counts, outcomes.alpha, *summaries.rate_of(outcomes.rejects()))


RATE = Metric(PowerRow, "rejection rate", reference="alpha", reference_of=lambda row: row.alpha)


def _definition(system: System) -> tuple[str, dict[str, Any], Any]:
    """Give the model, the parameters that shape its output but for its length, and its factors
    that act."""
    parameters = {key: _canonical(value) for key, value in system.parameters.items()}
    if not (model := model_of(system)):
        return system.model, parameters, None
    factors, *settings = (parameters.pop(key, None) for key in model.factor_keys)
    acting = {name: f for name, f in (factors or {}).items() if name not in model.idle_factors()}
    shaping = {key: value for key, value in parameters.items() if key not in model.length_keys}
    return system.model, shaping, (acting, settings) if acting else None


def _canonical(value: Any) -> Any:
    """Give the three spellings of an exponential distribution one form."""
    match value:
        case {"dist": "exponential", "rate": float(rate)}:
            return "exponential", 1 / rate
        case {"dist": "exponential", "mean": mean} | {"dist": "gamma", "shape": 1, "mean": mean}:
            return "exponential", mean
    return value
