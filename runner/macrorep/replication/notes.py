"""Warnings, reasons and tracebacks, each stored once however often it arises."""

import re
from collections import Counter

from macrorep.support.text import shorten

_LONGEST = 8000
_MAX = 2000
_MAX_ALIKE = 20
_OTHER = "one of many distinct messages: `macrorep replay` shows it"
_NUMBER = re.compile(r"(?<![\w.])[-+]?(0x[0-9a-f]+|\d[\d.]*(e[-+]?\d+)?)")


def gist(note: str) -> str:
    """The note with # for each number."""
    return _NUMBER.sub("#", note)


class Notes:
    """Numbers the texts in a list. Of many that differ only in their numbers, the later are
    stored as their gist."""

    def __init__(self, texts: list[str]) -> None:
        self.texts = texts
        self._index = {text: at for at, text in enumerate(texts)}
        self._alike = Counter(map(gist, texts))

    def index(self, text: str) -> int:
        if text not in self._index:
            if len(text) > _LONGEST:
                text = shorten(text, _LONGEST // 2) + text[-_LONGEST // 2 :]
            text = text.encode(errors="replace").decode()
            if text not in self._index and self._alike[general := gist(text)] >= _MAX_ALIKE:
                text = general
            if text not in self._index and len(self.texts) >= _MAX:
                text = _OTHER
            if text not in self._index:
                self._index[text] = len(self.texts)
                self._alike[gist(text)] += 1
                self.texts.append(text)
        return self._index[text]
