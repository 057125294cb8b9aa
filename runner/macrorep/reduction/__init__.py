"""Read stored outcomes in parts, on the driver or on workers. It knows no table by name."""

from macrorep.reduction.keys import ResultKey
from macrorep.reduction.outcomes import Outcomes
from macrorep.reduction.rows import Row
from macrorep.reduction.summarising import Part, Reduction, Summaries

__all__ = ["Outcomes", "Part", "Reduction", "ResultKey", "Row", "Summaries"]
