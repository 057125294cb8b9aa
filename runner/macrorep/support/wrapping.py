"""Fit names into narrow places."""

import re


def fold(text: str, width: int) -> list[str]:
    """Wrap to lines of at most `width`, after a space or a comma, or else an underscore or "="."""
    lines = [""]
    for word in re.findall(r"[^ ,]*[ ,]+|[^ ,]+", text):
        if lines[-1] and len((lines[-1] + word).rstrip()) > width:
            lines.append("")
        while len(word.rstrip()) > width:
            cut = max(word.rfind(sign, 0, width) for sign in "_=") + 1 or width
            lines[-1:], word = [word[:cut], ""], word[cut:]
        lines[-1] += word
    return [line.rstrip() for line in lines]


def abridge(text: str, width: int) -> str:
    """Cut the middle out of a text that is too long, since names differ at their ends."""
    if len(text) <= width:
        return text
    end = width // 2
    return f"{text[: width - end - 1]}…{text[len(text) - end :]}"
