"""Read the codes and numbers of findings, and of the warnings in what a user was shown.

Every process of a test writes to one debug log, which pairs each sentence with its code.
"""

import ast
import contextlib
import functools
import json
import os
import re

import pytest

from support import ROOT

_MARK = b" macrorep.warnings "
_logged, _read_to = {}, 0


@functools.cache
def known_codes():
    """Find the codes of all the warnings that the source can give."""
    texts = (path.read_text() for top in ("core", "runner") for path in (ROOT / top).rglob("*.py"))
    return {
        part.value
        for text in texts
        if "CodedWarning(" in text
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "CodedWarning"
        for part in ast.walk(node.args[0])
        if isinstance(part, ast.Constant)
    }


class Codes(dict):
    """Numbers by code. Asking for a code that does not exist fails, even with `not in`."""

    def __contains__(self, code):
        assert code in known_codes(), f"no warning has the code {code!r}"
        return super().__contains__(code)


def warnings_in(shown):
    """`shown` is a text, such as a command's standard error, or several."""
    text = _plain(shown if isinstance(shown, str) else "\n".join(map(str, shown)))
    found = [(text.find(sentence), *data) for sentence, data in _log().items() if sentence in text]
    codes = Codes()
    for _, code, numbers in sorted(found, key=lambda item: item[0]):
        codes.setdefault(code, numbers)
    return codes


@contextlib.contextmanager
def warns(code, match=None, **numbers):
    """Require a Python warning with this code and these numbers. `match` is for what it names."""
    with pytest.warns(UserWarning, match=match) as caught:
        yield
    matching = (text for item in caught if re.search(match or "", text := str(item.message)))
    assert warnings_in(matching)[code].items() >= numbers.items()


class Findings(dict):
    """The first finding of each code. A code that does not exist fails, even with `not in`."""

    def __contains__(self, code):
        folders = (ROOT / "runner/macrorep" / name for name in ("results", "schedules"))
        sources = (path.read_text() for folder in folders for path in folder.rglob("*.py"))
        assert any(f'"{code}"' in text for text in sources), f"no finding has the code {code!r}"
        return super().__contains__(code)

    def subjects(self, code):
        """Name the terms or methods that a finding is about."""
        return list({key.name: None for key in self[code].about})

    def scenarios(self, code):
        return list({key.scenario.name: None for key in self[code].about})


def findings_of(results):
    """`results` is the public `Results`, or the `StudyResults` behind it."""
    found = Findings()
    for finding in getattr(results, "_results", results).findings:
        found.setdefault(finding.code, finding)
    return found


def _log():
    global _read_to
    with open(os.environ["MACROREP_DEBUG_LOG"], "rb") as log:
        log.seek(_read_to)
        lines, newline, _ = log.read().rpartition(b"\n")
    _read_to += len(lines + newline)
    for line in lines.splitlines():
        if _MARK in line:
            code, sentence, numbers = json.loads(line.partition(_MARK)[2])
            _logged[_plain(sentence)] = code, numbers
    return _logged


def _plain(text):
    return " ".join(text.split())
