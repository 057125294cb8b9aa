"""Warnings, reasons and tracebacks, each stored once however often it arises."""

import re
from collections import Counter

from macrorep.support.text import shorten

_MAX_CHARACTERS = 8000
_MAX_NOTES = 2000
_MAX_SIMILAR = 20
_OTHER = "one of many distinct messages: `macrorep replay` shows it"
_NUMBER = re.compile(r"(?<![\w.])[-+]?(0x[0-9a-f]+|\d[\d.]*(e[-+]?\d+)?)")


def without_numbers(note: str) -> str:
    """Replace each number in the note with #."""
    return _NUMBER.sub("#", note)


class Notes:
    """Numbers the texts in a list. Of many that differ only in their numbers, the later are
    stored without their numbers."""

    def __init__(self, texts: list[str]) -> None:
        self.texts = texts
        self._index = {text: index for index, text in enumerate(texts)}
        self._similar = Counter(map(without_numbers, texts))

    def index(self, text: str) -> int:
        if text not in self._index:
            if len(text) > _MAX_CHARACTERS:
                text = shorten(text, _MAX_CHARACTERS // 2) + text[-_MAX_CHARACTERS // 2 :]
            text = text.encode(errors="replace").decode()
            if (
                text not in self._index
                and self._similar[general := without_numbers(text)] >= _MAX_SIMILAR
            ):
                text = general
            if text not in self._index and len(self.texts) >= _MAX_NOTES:
                text = _OTHER
            if text not in self._index:
                self._index[text] = len(self.texts)
                self._similar[without_numbers(text)] += 1
                self.texts.append(text)
        return self._index[text]
