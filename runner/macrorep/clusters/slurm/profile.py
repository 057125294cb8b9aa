"""Read a profile, which says how to ask one SLURM cluster for resources."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from annotated_types import Ge, Le

from macrorep.config import reading, typed
from macrorep.config.nodes import Node, Problems

_Number = Annotated[int, Ge(1), Le(10_000)]
_MEMORY = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?([MGT])(i?B)?", re.IGNORECASE)
_WALLTIME = re.compile(r"(?:([0-9]{1,4})-)?([0-9]{1,5}):([0-5][0-9]):([0-5][0-9])")
_WORD = re.compile(r"[^\s\"'\\]+")


@dataclass(frozen=True, kw_only=True)
class Profile:
    cores: _Number
    memory: str
    walltime: str
    jobs: _Number = 1
    nodes: _Number | None = None
    partition: str | None = None
    account: str | None = None
    qos: str | None = None
    scheduler_interface: str | None = None
    scheduler_host: str | None = None
    worker_interface: str | None = None
    worker_host: str | None = None
    setup: tuple[str, ...] = ()
    python: str | None = None
    scratch: str | None = None
    directives: tuple[str, ...] = ()

    @property
    def megabytes(self) -> int:
        """SLURM's units are powers of 1024."""
        match = _MEMORY.fullmatch(self.memory)
        assert match
        return max(round(float(match[1]) * int(1024 ** "MGT".index(match[2].upper()))), 1)

    @property
    def worker_memory(self) -> int:
        return self.megabytes * 2**20 // self.cores

    @property
    def seconds(self) -> int:
        match = _WALLTIME.fullmatch(self.walltime)
        assert match
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds

    def worker_settings(self) -> dict[str, Any]:
        return {
            "host": self.worker_host,
            "interface": self.worker_interface,
            "memory": self.worker_memory,
            "scratch": self.scratch,
            "processes": self.cores,
        }


def load_profile(path: str | Path) -> Profile:
    problems = Problems(str(path))
    root = reading.parse(reading.read_text(Path(path)), problems)
    if not typed.is_mapping(root, "a profile", problems):
        raise problems.error()
    # An account may be a number, and a bare number elsewhere gets the hint of its own key.
    given = dict(root.value)
    for key in given.keys() & {"account", "partition", "qos", "memory", "walltime"}:
        if type(given[key].value) is int:
            given[key] = given[key]._replace(value=str(given[key].value))
    values = typed.read_keys(typed.keys_of(Profile), Node(given, root.line), "", problems)
    for key, value in values.items():
        if value is not typed.INVALID and (fault := _fault(key, value, values)):
            problems.add(given[key], key, fault)
    problems.check()
    return Profile(**values)


def _fault(key: str, value: Any, values: dict[str, Any]) -> str | None:
    if key == "memory" and not (_MEMORY.fullmatch(value) and re.search("[1-9]", value)):
        return f"must be an amount with its unit, such as 16GB or 500MB, not {value!r}"
    if key == "walltime" and not (_WALLTIME.fullmatch(value) and re.search("[1-9]", value)):
        return f"must be HH:MM:SS or D-HH:MM:SS, such as 02:00:00, not {value!r}"
    if key.endswith(("partition", "account", "qos", "_host", "_interface")) and value is not None:
        if not _WORD.fullmatch(value):
            return f"must be one word, not {value!r}"
        if key.endswith("_host") and values.get(other := key.replace("_host", "_interface")):
            return f"`{other}` is given too: keep one"
    for line in value if key == "directives" else ():
        if not line.startswith("-") or "\n" in line.strip():
            return f"each must be one sbatch option, such as --exclusive, not {line!r}"
    return None
