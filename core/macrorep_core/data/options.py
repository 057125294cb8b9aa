"""Types of the options that models and methods share.

The bounds are declared here once. The product checks study files and Python calls against them
and derives the JSON Schema from them, so the functions of this package can trust their options.
"""

from typing import Annotated, Literal

from annotated_types import Ge, Gt, Le, Lt

from macrorep_core import limits

Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Probability = Annotated[float, Gt(0), Lt(1)]
Count = Annotated[int, Ge(1), Le(limits.RUN_LENGTH)]
Batches = Annotated[int, Ge(2), Le(limits.BATCHES)]
Samples = Annotated[int, Ge(2), Le(limits.SAMPLES)]
Band = tuple[Count, Count]
Detrend = Literal["endpoints", "none"]
Window = Literal["bartlett", "parzen", "tukey"]
Warmup = NonNegative | Literal["auto"]
