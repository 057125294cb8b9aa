"""Record what users' code gives to Python's `warnings`, in each replication that does so."""

import os
import re
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from macrorep.replication.notes import without_numbers
from macrorep.support.errors import one_line
from macrorep.support.wrapping import abridge

MAX_RECORDED = 10
"""One call of a model or method has this many different warnings recorded."""

WARNED = " warned: "
"""In a recorded warning, this stands between who gave it and its text."""

_RECORDED = re.compile(rf"the (model|method)\b.*{WARNED}.*")
_DEPRECATIONS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning)
_LONGEST = 300
_MAX_LOGGED = 1000
_logged: set[tuple[str, str, int]] = set()
T = TypeVar("T")


def recording(who: str, found: dict[str, str], function: Callable[..., T], *arguments: Any) -> T:
    """Call a function, and add its warnings to the values of `found`. The user's filters apply."""

    def record(message: Any, category: type[Warning], file: str, line: int, *more: Any) -> None:
        if (key := (str(message), file, line)) not in _logged and len(_logged) < _MAX_LOGGED:
            _logged.add(key)
            show(message, category, file, line, *more)
        name = category.__name__
        if len(found) < MAX_RECORDED and not (
            issubclass(category, _DEPRECATIONS) or "Deprecat" in name
        ):
            text = f"{name}: {abridge(one_line(str(message)), _LONGEST)}"
            place = f"{os.path.basename(file)}:{line}"
            found.setdefault(without_numbers(text), f"{who}{WARNED}{text} ({place})")

    with warnings.catch_warnings():
        pass  # Python now forgets which warnings it has shown, and would not show again.
    show, warnings.showwarning = warnings.showwarning, record  # type: ignore[assignment]
    try:
        return function(*arguments)
    finally:
        warnings.showwarning = show


def lines_in(note: str) -> list[str]:
    """Pick the recorded warnings from a note."""
    return [line for line in note.split("\n") if _RECORDED.fullmatch(line)]
