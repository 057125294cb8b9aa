"""Compile numerical kernels with Numba on first use, through its on-disk cache."""

import functools
import hashlib
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")


def kernel(
    signature: str, *, salt: str = "", reassociate: bool = False
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Compile a function for one signature, written as `f8 in, i8 out, f8`.

    `f8 in` is a contiguous vector that is only read, `f8 out` one that is written, and a digit
    gives more dimensions (`f8 out3`). `f8 strided in2` need not be contiguous. `salt` must change
    when code from another file that the kernel uses does, since Numba watches only the kernel's
    own file. `reassociate` lets the compiler regroup sums and fuse them with products. A kernel
    allocates nothing.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        build = functools.cache(lambda: _compile(function, signature, salt, reassociate))

        @functools.wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            result: R = build()(*args, **kwargs)
            return result

        return call

    return decorate


def processor() -> str:
    """The CPU that Numba compiles for, with each feature written like `+avx2` or `-avx512f`."""
    from numba.core.registry import cpu_target

    return " ".join(cpu_target.target_context.codegen().magic_tuple())


def warm_up() -> None:
    """Load Numba's compiler, so that the first kernel does not have to wait for it."""
    _identity(0)


@kernel("i8")
def _identity(number: int) -> int:
    return number


def _compile(function: Callable[..., Any], signature: str, salt: str, reassociate: bool) -> Any:
    import numba

    # Once glibc has freed one large block, it keeps that much memory instead of returning it.
    # Otherwise each run's arrays come as fresh pages, which costs more than the simulation.
    np.empty(30 * 2**20, np.uint8)

    def parse(text: str) -> Any:
        name, _, role = text.strip().partition(" ")
        if not role:
            return getattr(numba, name)
        dimensions = int(role[-1]) if role[-1].isdigit() else 1
        layout = "A" if "strided" in role else "C"
        return numba.types.Array(getattr(numba, name), dimensions, layout, readonly="in" in role)

    arguments = tuple(parse(part) for part in signature.split(","))
    # Numba numbers the entries of one cache index without a lock, so unlike CPUs that start
    # together could load each other's code. A name per CPU leaves each index a single entry.
    machine = repr((processor(), numba.__version__, salt))
    function.__qualname__ += "_" + hashlib.sha256(machine.encode()).hexdigest()[:12]
    # Without its runtime Numba cannot allocate, but nor does it count references in inner loops.
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
    settings["fastmath"] = {"reassoc", "contract"} if reassociate else False
    try:
        return numba.njit(arguments, cache=True, **settings)(function)
    except Exception:  # No folder is writable, the disk is full, or a cache file is damaged.
        return numba.njit(arguments, **settings)(function)
