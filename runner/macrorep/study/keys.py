"""The keys of a study file, apart from those of each model and method, and its limits."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Gt, Le, Lt, MinLen

from macrorep.config.nodes import Node
from macrorep.config.typed import Key
from macrorep_core.data.options import Probability

MAX_REPLICATIONS = 10_000_000
MAX_SCENARIOS = 20_000
MAX_ANALYSES = 200_000
"""This limits the methods, after `vary` and `systems` are expanded, summed over scenarios."""
MAX_OUTCOMES = 1_000_000_000
"""This limits the analyses times the replications."""
MAX_RUNS = 10_000
MAX_SAMPLED = 100
"""This limits the parameters in a sample."""
MAX_FOLLOWED = 100
"""This limits the names in `over_time`."""

Seed = Annotated[int, Ge(0), Lt(2**64)]
Replications = Annotated[int, Ge(1), Le(MAX_REPLICATIONS)]
Workers = Annotated[int, Ge(1), Le(1024)]
Amount = Annotated[int, Ge(0)] | Literal["all"]
Positive = Annotated[float, Gt(0)]
HalfWidth = Annotated[float, Gt(0), Lt(0.5)]
Points = Annotated[int, Ge(2), Le(MAX_SCENARIOS)]
Ends = tuple[float, float]
Truth = float | str
Truths = Annotated[dict[str, Truth], MinLen(1)] | Annotated[list[Truth], MinLen(1)]


@dataclass(frozen=True, kw_only=True)
class Crn:
    """Whether scenarios, and the systems of one scenario, share random streams."""

    scenarios: bool = True
    systems: bool = False


@dataclass(frozen=True, kw_only=True)
class KeepKeys:
    """For how many replications trajectories and magnitudes are stored, and how many bins."""

    trajectories: Amount = 10
    magnitudes: Amount = 10
    bins: Amount = 2048
    layout: Literal["groups", "packed"] | None = None


STUDY = {
    "name": Key(Node, None),
    "description": Key(Node, None),
    "seed": Key(Seed, 0),
    "replications": Key(Replications),
    "alpha": Key(Probability, 0.05),
    "precision": Key(Node, None),
    "parameters": Key(Node, None),
    "scenarios": Key(Node, None),
    "grid": Key(Node, None),
    "sample": Key(Node, None),
    "exclude": Key(Node, None),
    "model": Key(Node, None),
    "systems": Key(Node, None),
    "methods": Key(Node, None),
    "baseline": Key(Node, None),
    "null_when": Key(Node, None),
    "absent": Key(Literal[0] | None, None),
    "over_time": Key(Node, None),
    "best": Key(Node, None),
    "solve": Key(Node, None),
    "inputs": Key(Node, None),
    "timeout": Key(Positive | None, None),
    "memory": Key(Node, None),
    "cores_per_replication": Key(Workers | None, None),
    "seed_as": Key(str | None, None),
    "replication_as": Key(str | None, None),
    "crn": Key(Crn, Crn()),
    "keep": Key(Node, None),
}

STUDY_WIDE = (
    "replications", "seed", "alpha", "precision", "timeout", "memory", "keep", "crn",
    "cores_per_replication", "seed_as", "replication_as", "over_time",
)  # fmt: skip
"""Top-level keys that people try to set for one scenario."""

SAMPLED = {
    "from": Key(float),
    "to": Key(float),
    "step": Key(Positive, None),
    "scale": Key(Literal["linear", "log"], "linear"),
}
RANGE = SAMPLED | {"points": Key(Points, None)}
SAMPLE = {"points": Key(Points), "ranges": Key(Node)}

COMMAND = {"argv": Key(Node), "read": Key(Node, None)}

SYSTEM = {
    "model": Key(str),
    "like": Key(str, None),
    "runs": Key(Annotated[int, Ge(1), Le(MAX_RUNS)] | None, None),
}

METHOD = {
    "method": Key(str),
    "like": Key(str, None),
    "vary": Key(Node, None),
    "scenarios": Key(Node, None),
    "systems": Key(Node, None),
    "of": Key(str | None, None),
    "above": Key(float | None, None),
    "truth": Key(Truth | Truths | None, None),
}

FILLED = ("paired", "factors")
"""The keywords of a method that the study fills. Only `factors` may be given instead."""
