"""Check a Python call's options against the function's annotations."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from macrorep.config import typed

P = ParamSpec("P")
R = TypeVar("R")


def checked(function: Callable[P, R]) -> Callable[P, R]:
    # A user's function that holds `call` is hashed and pickled with its bytecode. A change to it,
    # even to a name in it, would make stored results look as if they came from other code.
    @functools.wraps(function, assigned=("__name__", "__qualname__", "__doc__", "__annotations__"))
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        keys = typed.keys_of(function)
        for name in kwargs.keys() & keys.keys():
            kwargs[name] = typed.check(name, keys[name].kind, kwargs[name])
        return function(*args, **kwargs)

    return call
