"""The keys of a study file, apart from those of each model and method, and its limits."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Gt, Le, Lt

from macrorep.config.nodes import Node
from macrorep.config.typed import Key
from macrorep_core.data.options import Probability

MOST_REPLICATIONS = 10_000_000
MOST_SCENARIOS = 20_000
MOST_ANALYSES = 200_000
"""Methods, after `vary` and `systems` are expanded, summed over scenarios."""
MOST_OUTCOMES = 1_000_000_000
"""Analyses times replications."""
MOST_RUNS = 10_000

Seed = Annotated[int, Ge(0), Lt(2**64)]
Replications = Annotated[int, Ge(1), Le(MOST_REPLICATIONS)]
Workers = Annotated[int, Ge(1), Le(1024)]
Amount = Annotated[int, Ge(0)] | Literal["all"]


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


STUDY = {
    "name": Key(Node, None),
    "description": Key(Node, None),
    "seed": Key(Seed, 0),
    "replications": Key(Replications),
    "alpha": Key(Probability, 0.05),
    "precision": Key(Annotated[float, Gt(0), Lt(0.5)] | None, None),
    "parameters": Key(Node, None),
    "scenarios": Key(Node, None),
    "grid": Key(Node, None),
    "systems": Key(Node),
    "methods": Key(Node),
    "crn": Key(Crn, Crn()),
    "keep": Key(Node, None),
}

SYSTEM = {
    "model": Key(str),
    "like": Key(str, None),
    "runs": Key(Annotated[int, Ge(1), Le(MOST_RUNS)] | None, None),
}

METHOD = {
    "method": Key(str),
    "like": Key(str, None),
    "vary": Key(Node, None),
    "scenarios": Key(Node, None),
    "systems": Key(Node, None),
    "of": Key(str | None, None),
    "above": Key(float | None, None),
    "truth": Key(float | None, None),
}

FILLED = ("paired", "factors")
"""The keywords of a method that the study fills. Only `factors` may be given instead."""
