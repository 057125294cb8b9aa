"""Time replications with a clock that pauses while Numba compiles, which is a one-off cost."""

import functools
import importlib
import sys
import threading
import time
from collections.abc import Callable
from typing import Any


class _CompileTime(threading.local):
    depth = 0
    since = spent = 0.0


_thread = _CompileTime()
on_change: list[Callable[[bool], None]] = []
"""Each callback gets True when compiling begins, and False when it ends."""


def clock() -> float:
    return time.perf_counter() - _thread.spent


def listen(*, load: bool) -> None:
    """Start following Numba's compiler. Without `load`, do so only if Numba is already imported."""
    if load or "numba" in sys.modules:
        _register()


@functools.cache
def _register() -> None:
    # The package first. Importing a part takes Python's locks in the opposite order to a thread
    # that is importing the whole, which can leave LLVM's own lock held for ever.
    importlib.import_module("numba")
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            _thread.depth += 1
            if _thread.depth == 1:
                _thread.since = time.perf_counter()
                for callback in on_change:
                    callback(True)

        def on_end(self, _: Any) -> None:
            # Another thread may have been compiling when this one began to listen.
            if _thread.depth == 1:
                _thread.spent += time.perf_counter() - _thread.since
                for callback in on_change:
                    callback(False)
            _thread.depth = max(_thread.depth - 1, 0)

    event.register("numba:compiler_lock", Listener())
