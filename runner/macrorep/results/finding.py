"""A finding: a sentence about the results, with the data that it states."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Self

from macrorep.reduction import Row


class Finding:
    """`code` names the kind of claim, `about` holds the keys of the rows that are its subject, and
    `numbers` holds what the sentence states, unrounded."""

    def __init__(self, code: str, about: Iterable[Row], text: str, /, **numbers: float) -> None:
        self.code, self.text, self.numbers = code, text, numbers
        self.about = [row.key for row in about]
        self.parts: list[Finding] = []

    def summing_up(self, parts: Iterable["Finding"]) -> Self:
        """Add the findings on single methods or scenarios that this one stands for, if several."""
        parts = list(parts)
        self.parts = parts if len(parts) > 1 else []
        return self


def on_several(
    code: str, rows: Mapping[str, Sequence[Row]], sentence: Callable[[list[str]], str]
) -> list[Finding]:
    """Say the same of some titles, in one sentence and in one for each."""
    every = (row for own in rows.values() for row in own)
    parts = (Finding(code, own, sentence([title])) for title, own in rows.items())
    return [Finding(code, every, sentence(list(rows))).summing_up(parts)] if rows else []
