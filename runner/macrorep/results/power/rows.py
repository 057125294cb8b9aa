"""A test's rejection rate, and whether that is its size or its power."""

import math
import re
from dataclasses import dataclass
from typing import Any

from macrorep.reduction import Outcomes, ResultKey, Row
from macrorep.render.wording import Span
from macrorep.results.trends import Metric
from macrorep.study.binding import model_of
from macrorep.study.spec import System
from macrorep_core.analysis.replications import summaries
from macrorep_core.data.arrays import Floats

SIZE, POWER = "size", "power"


@dataclass(eq=False)
class PowerRow(Row):
    table = "power"
    alpha: float
    rejection_rate: float
    mcse: float
    ci_low: float
    ci_high: float
    role: str | None
    size_adjusted: float = math.nan

    @property
    def span(self) -> Span:
        return Span(self.rejection_rate, self.ci_low, self.ci_high, self.note)

    def hits(self, outcomes: Outcomes) -> Floats:
        return outcomes.rejects()

    @property
    def estimand(self) -> tuple[object, ...]:
        """Tests of several systems all ask whether those differ, whichever output they take."""
        analysis = self.key.analysis
        source = () if analysis.systems[1:] else self.key.source
        return self.key.scenario.name, analysis.systems, self.key.term, source


def summarise(row: Row, outcomes: Outcomes) -> PowerRow:
    rate = summaries.rate_of(outcomes.rejects())
    return PowerRow(*row.counts, outcomes.alpha, *rate, _role(row.key))


def _role(key: ResultKey) -> str | None:
    """Tell whether a rate is a size or a power, from `null_when` or else from the systems."""
    systems, method = [key.scenario.systems[name] for name in key.analysis.systems], key.method
    first, *others = map(_definition, systems)
    model = model_of(systems[0]) if method and method.factor_terms else None
    if model and model.idle_factors() & set(re.split(r"[*^]", key.term)):
        # Unless the two differ in more than their factors, which shows at every frequency.
        return SIZE if first[:2] == others[0][:2] else None
    if key.scenario.is_null is not None:
        return SIZE if key.scenario.is_null else POWER
    if others and all(other == first for other in others):
        return SIZE
    # The null hypothesis of a user's test or a further term is not known, nor a factor's gain.
    if not (others and method) or key.term or method.factor_terms:
        return None
    if not method.tests_means:
        return POWER
    a, b, *_ = (known.mean for known in key.analytic_values())
    return None if a is None or b is None or math.isclose(a, b, rel_tol=1e-9) else POWER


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
