"""The parameters that tell a study's scenarios apart."""

from collections.abc import Iterable
from itertools import pairwise

from macrorep.results.sweeps import varying_texts
from macrorep.study.spec import Scenario, Study

Factors = dict[str, dict[str, str]]
"""Each factor's level in each scenario. The one that changes least often comes first."""

_MAX_FACTORS, _LONGEST_LEVEL = 6, 24


def factors_of(study: Study, scenarios: Iterable[Scenario]) -> Factors:
    """Give the factors, or none unless there are several that lay the scenarios out well."""
    scenarios = list(scenarios)
    is_design = not (study.sampled or study.searched_parameter)
    found = varying_texts(scenarios) if is_design else {}
    points = {tuple(levels[scenario.name] for levels in found.values()) for scenario in scenarios}
    longest = max((len(text) for point in points for text in point), default=0)
    if (
        not 1 < len(found) <= _MAX_FACTORS
        or len(points) < len(scenarios)
        or longest > _LONGEST_LEVEL
    ):
        return {}
    return dict(
        sorted(found.items(), key=lambda f: sum(a != b for a, b in pairwise(f[1].values())))
    )
