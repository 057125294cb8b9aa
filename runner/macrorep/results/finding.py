"""A finding: a sentence about the results, with the data that it states."""

from collections.abc import Iterable

from macrorep.reduction import Row


class Finding:
    """`code` names the kind of claim, `about` holds the keys of the rows that it is about, the
    subject first, and `numbers` holds what the sentence states, unrounded."""

    def __init__(self, code: str, about: Iterable[Row], text: str, /, **numbers: float) -> None:
        self.code, self.text, self.numbers = code, text, numbers
        self.about = [row.key for row in about]
