"""Let the processes that users' code starts, as in a pool, import that code as it was read.

A process that is spawned gets its parent's `sys.path`, and nothing else that decides an import.
So a folder on that path has a stub for each of the user's modules, which installs our finder.
"""

import importlib
import pickle
import shutil
import sys
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from macrorep.support import processes

_STUB = f"from {__name__} import replace_stub\n\nreplace_stub(__name__, __file__)\n"
_SET_UP = "set-up.pickle"


class Stubs:
    def __init__(self, set_up: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        self.folder = tempfile.mkdtemp(prefix="macrorep-", dir=processes.scratch())
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        Path(self.folder, _SET_UP).write_bytes(pickle.dumps((set_up, arguments)))

    def add(self, module: str) -> None:
        if "." not in module:
            Path(self.folder, f"{module}.py").write_text(_STUB)


def replace_stub(name: str, file: str) -> None:
    """Import the real module. Python then hands out whatever `sys.modules` holds."""
    stub = Path(file)
    sys.path[:] = [entry for entry in sys.path if entry != str(stub.parent)]
    del sys.modules[name]
    set_up, arguments = pickle.loads(stub.with_name(_SET_UP).read_bytes())
    set_up(*arguments)
    importlib.import_module(name)


def end_pools() -> None:
    """End joblib's workers. It keeps them for the next caller, with the modules of the last."""
    loky = sys.modules.get("joblib.externals.loky.reusable_executor")
    if executor := getattr(loky, "_executor", None):
        executor.shutdown()
