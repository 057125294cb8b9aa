"""Format values and names for people to read."""

import difflib
import hashlib
import json
import re
from collections.abc import Iterable
from typing import Any

_PORTABLE = re.compile(r"[a-z0-9]([a-z0-9_,=.-]{0,98}[a-z0-9_])?")
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|zarr\.json")


def flow(value: Any) -> str:
    """Format a study file's value on one line, in YAML's flow style."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(flow, value)) + "]"
    return value if isinstance(value, str) else json.dumps(value)


def shorten(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def printable(text: str) -> str:
    """Escape the control characters in a text, which a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def suggest(word: str, choices: Iterable[str]) -> str:
    """Suggest the nearest choice as a question, or else list the choices."""
    names = list(choices)
    near = [name for name in names if name.lower() == word.lower()]
    near = near or difflib.get_close_matches(word[:200], names[:5000], 1)
    if near:
        return f"did you mean `{near[0]}`?"
    if not names:
        return "there are none"
    return f"choose from {', '.join(names[:30])}{', …' if len(names) > 30 else ''}"


def digest(value: Any) -> str:
    """Return a hash of plain data that is the same in every process."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def slug(name: str) -> str:
    """Make a file name. It is `name` itself if every file system can hold and distinguish that."""
    if _PORTABLE.fullmatch(name) and not _RESERVED.fullmatch(name):
        return name
    return f"{re.sub(r'[^A-Za-z0-9,=-]+', '_', name).strip('_-')[:60]}+{digest(name)[:8]}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"


def size(amount: float) -> str:
    for unit in ("kB", "MB", "GB", "TB"):
        amount /= 1000
        if amount < 999.5 or unit == "TB":
            break
    return f"{amount:.1f} {unit}" if amount < 10 else f"{amount:,.0f} {unit}"
