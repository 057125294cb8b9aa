"""The notes and warnings that gather while a file is read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from macrorep.support.text import count
from macrorep_core.data.arrays import Integers
from macrorep_core.errors import CodedWarning


@dataclass
class ReaderMessages:
    notes: list[str] = field(default_factory=list)
    """How the file was read."""
    warnings: list[str] = field(default_factory=list)

    def warn(self, code: str, text: str, **numbers: float) -> None:
        self.warnings.append(CodedWarning(code, text, **numbers))

    def warn_of(self, code: str, rows: Sequence[int] | Integers, what: str) -> None:
        """Warn of these rows, if there are any."""
        if len(rows):
            text = f"{count(len(rows), 'row')} {what}: {list_rows(rows)}"
            self.warn(code, text, rows=len(rows), first_row=int(np.min(rows)))

    def warn_or_note(self, code: str, text: str, *, doubtful: bool) -> None:
        """Record a guess: as a warning if it is doubtful, and else as a note."""
        if doubtful:
            self.warn(code, text)
        else:
            self.notes.append(text)


def list_rows(rows: Sequence[int] | Integers) -> str:
    first = ", ".join(str(row) for row in np.sort(rows)[:8])
    return f"row{'s' * (len(rows) > 1)} {first}{', ...' * (len(rows) > 8)}"
