"""The global generators of Python and NumPy, from which much of users' code draws."""

import contextlib
import random
from collections.abc import Iterator

import numpy as np

from macrorep_core.randomness.streams import Streams


def seed(streams: Streams) -> None:
    """Seed both generators. Each gets half of the key, since both are Mersenne Twisters."""
    key = streams._key("global generators")
    random.seed(int.from_bytes(key[:16], "little"))
    np.random.seed(np.frombuffer(key[16:], "<u4"))  # noqa: NPY002


@contextlib.contextmanager
def preserved() -> Iterator[None]:
    """Restore the state of both global generators on exit."""
    python, numpy = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002


@contextlib.contextmanager
def fixed() -> Iterator[None]:
    """Seed both generators alike in every process, for what users' code draws on import."""
    with preserved():
        seed(Streams(0, system="import", run=-1))
        yield
