"""The notes and warnings that gather while a file is read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from macrorep.support.text import count
from macrorep_core.data.arrays import Integers


@dataclass
class ReaderMessages:
    notes: list[str] = field(default_factory=list)
    """How the file was read."""
    warnings: list[str] = field(default_factory=list)

    def warn_of(self, rows: Sequence[int] | Integers, what: str) -> None:
        if len(rows):
            self.warnings.append(f"{count(len(rows), 'row')} {what}: {list_rows(rows)}")


def list_rows(rows: Sequence[int] | Integers) -> str:
    first = ", ".join(str(row) for row in np.sort(rows)[:8])
    return f"row{'s' * (len(rows) > 1)} {first}{', ...' * (len(rows) > 8)}"
