"""Load the libraries for a command on files in the way that takes least time and memory."""

import contextlib
import importlib
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from macrorep.support import processes

_LARGE = 2**24


@contextlib.contextmanager
def while_reading(paths: Sequence[Path]) -> Iterator[None]:
    """SciPy and Numba take a second to load, which can pass while Arrow parses a large file."""
    if "pyarrow" not in sys.modules:  # Its own allocator would keep 100 MB that it has freed.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    importlib.import_module("macrorep.readers")
    _spare_pandas()
    if not any(path.is_file() and path.stat().st_size > _LARGE for path in paths):
        yield
        return
    processes.keep_freed_memory()  # Or each block of the file would come as fresh pages.
    processes.grow_heap_in_strides()
    loader, interval = threading.Thread(target=_load), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)  # Or the reader would wait 5 ms after each call into Arrow.
    loader.start()
    try:
        yield
    finally:
        loader.join()
        sys.setswitchinterval(interval)


def _load() -> None:
    from macrorep_core import compiled

    importlib.import_module("scipy.special")
    compiled.warm_up()


def _spare_pandas() -> None:
    """Arrow loads pandas, in half a second and 45 MB, to see whether a value is one of its objects.

    It looks for it only once, and files hold no such objects.
    """
    import pyarrow as pa

    if "pandas" in sys.modules:
        return
    hiding = _HidingPandas()
    sys.meta_path.insert(0, hiding)
    try:
        pa.array([0]).to_numpy()
    finally:
        sys.meta_path.remove(hiding)


class _HidingPandas:
    def find_spec(self, fullname: str, path: object, target: object = None) -> None:
        if fullname == "pandas":
            raise ModuleNotFoundError(fullname)
