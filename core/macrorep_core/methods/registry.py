"""How a method fits into a study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from macrorep_core.analysis.theory import AnalyticValues
from macrorep_core.data.arrays import Floats
from macrorep_core.data.options import Band, Detrend
from macrorep_core.data.outcomes import Kind
from macrorep_core.data.stacks import Intervals
from macrorep_core.fourier import Grid

Options = Mapping[str, Any]
"""All of a method's options, defaults included."""


class Expected(NamedTuple):
    """The exact counterpart of an outcome: its mean and, where known, its standard deviation."""

    mean: float | Floats | None
    sd: Floats | None = None


class TheoryQuery(NamedTuple):
    """Asks for the exact counterpart of one term of a method."""

    analytic_values: Sequence[AnalyticValues]
    options: Options
    term: str
    x: Floats
    """The positions at which a curve is wanted."""


class TransformSpec(NamedTuple):
    """How a method transforms its trajectories, so that studies can share and keep the result."""

    name: Callable[[Options], str]
    """Gives a name that is equal for options that give the same magnitudes."""
    plan: Callable[[Sequence[Any], Options], tuple[Sequence[Grid], Band, Detrend]]
    """Gives a grid for each input, the band and the detrending."""


@dataclass(frozen=True)
class Method:
    """A function's positional parameters take outputs and its keyword-only ones are its options.

    A study fills two keywords itself, if the function has them: `paired`, from `crn.systems`,
    and `factors`, from the first run.
    """

    function: Callable[..., Any]
    kind: Kind
    needs_trajectory: bool = False
    whole: bool = False
    """Whether it takes all of a run's outputs, by name."""
    prefers: str | None = None
    """The output to take, where the run has it and the study names none."""
    lists: tuple[int, ...] = ()
    """The inputs that may be lists of runs."""
    needs_lists: bool = False
    independent: bool = False
    """Whether it is invalid for systems that share streams."""
    is_t_test: bool = False
    """Whether its p-values are those of a two-sided t test of its statistic."""
    tests_means: bool = False
    """Whether its null hypothesis is that two means are equal, and not that two systems are."""
    estimand_options: tuple[str, ...] = ()
    """The options that say what it estimates, and not how."""
    factor_terms: bool = False
    """Whether its terms are the model's factors and their products, as in `a`, `a^2` and `a*b`."""
    check: Callable[[Options], object] | None = None
    """Raises InputError for options that cannot go together."""
    theory: Callable[[TheoryQuery], Expected] | None = None
    truth_terms: tuple[str, ...] = ("",)
    """The terms whose true value a study's `truth` states."""
    transformed: TransformSpec | None = None
    stacked: Callable[..., Intervals] | None = None
    """The same method, given all its options and a `Stack`. If it raises, the rows are given to
    `function` one by one."""
    revision: int = 1
    """It is incremented when a correction changes the outcomes, so old and new are never mixed."""

    @property
    def measures(self) -> bool:
        """Whether its terms are the model's outputs, as they came."""
        return self.whole and self.kind == "value"


METHODS: dict[str, Method] = {}

F = TypeVar("F", bound=Callable[..., Any])


def method(kind: Kind, **traits: Any) -> Callable[[F], F]:
    """Register a function under its own name, with the `Method` fields given."""

    def register(function: F) -> F:
        METHODS[function.__name__] = Method(function, kind, **traits)
        return function

    return register


def true_mean(query: TheoryQuery) -> Expected:
    return Expected(None if query.term else query.analytic_values[0].mean)
