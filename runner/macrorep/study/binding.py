"""Build the models and options that a resolved study names as plain data."""

import functools
import json
from typing import Any

from macrorep.config import typed
from macrorep.study.spec import Analysis, System, is_users
from macrorep_core.methods import METHODS
from macrorep_core.methods.registry import Method
from macrorep_core.models import MODELS
from macrorep_core.models.base import Model


def model_of(system: System) -> Model | None:
    """Return the built-in model, or None for a user's own."""
    return None if is_users(system.model) else _model(system.model, json.dumps(system.parameters))


def options_of(analysis: Analysis) -> dict[str, Any]:
    """Return all of a built-in method's options, or those given to a user's method."""
    if is_users(analysis.method):
        return dict(analysis.options)
    return dict(_options(analysis.method, json.dumps(analysis.options)))


def gives_measures(method: str) -> bool:
    """Whether the method is a built-in one whose terms are the names of a run's outputs."""
    return method in METHODS and METHODS[method].measures


def truth_of(analysis: Analysis, term: str) -> float | str | None:
    """Return the true value that the study states for a term, or the output that holds it."""
    if isinstance(truth := analysis.truth, dict):
        return truth.get(term, truth.get(term or analysis.label))
    terms = METHODS.get(analysis.method, Method).truth_terms
    return truth if gives_measures(analysis.method) or term in terms else None


@functools.lru_cache(maxsize=4096)
def _model(name: str, parameters: str) -> Model:
    model: Model = typed.build(MODELS[name], json.loads(parameters))
    return model


@functools.lru_cache(maxsize=4096)
def _options(method: str, options: str) -> dict[str, Any]:
    keys = typed.keys_of(METHODS[method].function)
    given = {name: typed.build(keys[name].kind, item) for name, item in json.loads(options).items()}
    return {
        name: key.default for name, key in keys.items() if key.default is not typed.REQUIRED
    } | given
