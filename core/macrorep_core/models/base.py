"""What a model is, and what it returns."""

import copy
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Protocol

import numpy as np
from annotated_types import Gt

from macrorep_core import limits
from macrorep_core.analysis.theory import AnalyticValues
from macrorep_core.analysis.time_series.frequencies import driving_frequencies
from macrorep_core.data.arrays import Floats, read_only
from macrorep_core.data.named import as_number, looks_like_measures
from macrorep_core.data.paths import Output, Trajectory, as_output
from macrorep_core.errors import InputError
from macrorep_core.randomness.streams import StackedStreams, Streams

_MUTABLE = np.ndarray, list
OutputType = Literal["trajectory", "series"]


class Run:
    """The named outputs of one run of a model. The first is the main one.

    An output is a `Trajectory`, a series, a number or any other object, or a function without
    arguments that computes one when a method first asks. `factors` maps the factors that the run
    oscillated to their frequencies: in cycles per unit of time if `by_time`, else in cycles per
    observation.

    Args:
        outputs: The outputs, by name.
        factors: The frequency of each factor that the run oscillated, by name.
        by_time: Whether those frequencies are per unit of time, rather than per observation.

    Examples:
        >>> import macrorep
        >>> run = macrorep.Run({"waits": [0, 2, 1], "cost": lambda: 12.5})
        >>> run.names
        ('waits', 'cost')
        >>> run["waits"], run.given("cost")
        (array([0., 2., 1.]), 12.5)
    """

    def __init__(
        self,
        outputs: Mapping[str, Any],
        *,
        factors: Mapping[str, float] | None = None,
        by_time: bool = False,
    ) -> None:
        self._given: dict[str, Any] = {}
        self._lazy: set[str] = set()
        for name, given in outputs.items():
            if isinstance(name, str):
                # A copy, since a model may fill the same array again in its next run.
                self._given[name] = copy.copy(given) if isinstance(given, _MUTABLE) else given
            if callable(given):
                self._lazy.add(name)
        if not 0 < len(self._given) == len(outputs):
            raise InputError("a run needs at least one output, each named by a string")
        self._ready: dict[str, Output] = {}
        self.factors = dict(factors) if factors else {}
        self.by_time = by_time

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._given)

    def __getitem__(self, name: str) -> Output:
        if name not in self._ready:
            output = as_output(self.given(name), f"the output {name!r}", min_length=0)
            self._ready[name] = output if isinstance(output, Trajectory) else read_only(output)
        return self._ready[name]

    def given(self, name: str) -> Any:
        """An output as the model gave it."""
        if name not in self._given:
            raise InputError(f"the run has no output {name!r}; it has {', '.join(self.names)}")
        if name in self._lazy:
            self._given[name] = _computed(self._given[name])
            self._lazy.remove(name)
        return self._given[name]

    def converted(self, name: str) -> Output | None:
        """An output as a trajectory or a series, or None if it cannot be one."""
        self.given(name)
        try:
            return self[name]
        except InputError:
            return None

    def keepable(self, name: str | None = None) -> tuple[str, Output] | None:
        """An output and its name if it is a trajectory or a series, by default the first such."""
        for candidate in (candidate for candidate in self.names if name in (None, candidate)):
            given = self.given(candidate)
            named = as_number(given) is not None or looks_like_measures(given)
            if not named and (output := self.converted(candidate)) is not None:
                return candidate, output
        return None


def _computed(function: Callable[..., Any]) -> Any:
    """Call a lazy output. A function that needs arguments, such as a fitted curve, is returned."""
    try:
        return function()
    except TypeError:
        try:
            inspect.signature(function).bind()
        except (TypeError, ValueError):
            return function
        raise


class OutputRequirements(Protocol):
    """What a method asks of the output that it is given."""

    @property
    def prefers(self) -> str | None: ...

    @property
    def needs_trajectory(self) -> bool: ...


def choose_output(
    system: str,
    names: Collection[str],
    shape: Callable[[str], OutputType],
    of: str | None,
    method: OutputRequirements | None,
) -> str:
    """The output that a method takes: `of`, else the one it prefers, else the first that suits."""
    if of is not None and of not in names:
        raise InputError(f"`{system}` has no output `{of}`; choose from {', '.join(names)}", "of")
    if of is None and method and method.prefers and method.prefers in names:
        return method.prefers
    for name in names if of is None else [of]:
        if not (method and method.needs_trajectory) or shape(name) == "trajectory":
            return name
    lack = f"`{system}` has none" if of is None else f"`{of}` is a series"
    raise InputError(f"this method needs a trajectory, and {lack}", "of")


def require_matching_index(by_time: bool, is_trajectory: bool) -> None:
    """A frequency in cycles per customer means nothing on the clock, nor the reverse."""
    if by_time != is_trajectory:
        index, output = ("time", "a trajectory") if by_time else ("customer", "a series")
        raise InputError(f"the factors oscillate by {index}, so `of` must name {output}", "of")


@dataclass(frozen=True, kw_only=True)
class Factor:
    """An input oscillated as amplitude * cos(2 pi frequency t)."""

    frequency: Annotated[float, Gt(0)] | None = None

    @property
    def acts(self) -> bool:
        """Whether it changes the output at all."""
        raise NotImplementedError


def frequencies_of(
    factors: Mapping[str, Factor], first: Collection[str] = (), unit: float = 1
) -> dict[str, float]:
    """The factors' own frequencies or, if none has any, chosen ones in cycles per `unit`.

    The lowest go to the factors in `first`, and otherwise they rise in order of name.
    """
    if not factors:
        return {}
    if len(factors) > limits.FACTORS:
        raise InputError(f"there are {len(factors)}; the limit is {limits.FACTORS}", "factors")
    given = {name: f.frequency for name, f in factors.items() if f.frequency is not None}
    if len(given) == len(factors):
        return dict(sorted(given.items()))
    if given:
        raise InputError("give every factor a frequency, or none to have them chosen", "factors")
    names = sorted(factors, key=lambda name: (name not in first, name))
    return {name: f / unit for name, f in zip(names, driving_frequencies(len(names)), strict=True)}


@dataclass(frozen=True, kw_only=True)
class Model:
    """A built-in model. Its fields are its keys in a study file."""

    outputs: ClassVar[dict[str, OutputType]]
    length_keys: ClassVar[tuple[str, ...]] = ("observations",)
    """The keys that say only how long a run is."""
    factor_keys: ClassVar[tuple[str, ...]] = ("factors",)
    """The keys that say only how its inputs oscillate."""
    revision: ClassVar[int] = 1
    """It is incremented when a correction changes the runs, so old and new are never mixed."""

    def run(self, streams: Streams) -> Run:
        raise NotImplementedError

    def stacks(self, output: str) -> bool:
        """Whether `stack` can give this series."""
        return False

    def stack(self, streams: StackedStreams, output: str) -> Floats:
        """A row for each replication, with the bits that `run` gives it."""
        raise NotImplementedError

    def length(self) -> float:
        """The number of customers or observations that a run is expected to hold."""
        raise NotImplementedError

    def analytic_values(self, output: str, above: float | None) -> AnalyticValues:
        """Theory for an output, or for the indicator that it exceeds `above`."""
        return AnalyticValues()

    def oscillation(self) -> tuple[dict[str, float], bool]:
        """The `factors` and `by_time` of its runs."""
        return {}, False

    def idle_factors(self) -> set[str]:
        """The names of the factors that leave the output as it is."""
        return {name for name, factor in getattr(self, "factors", {}).items() if not factor.acts}

    def warnings(self) -> list[str]:
        return []
