"""Fit names into narrow places."""

import re


def fold(text: str, width: int) -> list[str]:
    """Lines of at most `width`, broken after a space, a comma or an underscore where one can."""
    lines = [""]
    for word in re.findall(r"[^ ,_]*[ ,_]+|[^ ,_]+", text):
        if lines[-1] and len((lines[-1] + word).rstrip()) > width:
            lines.append("")
        while len(word.rstrip()) > width:
            cut = word.rfind("=", 0, width) + 1 or width
            lines[-1:], word = [word[:cut], ""], word[cut:]
        lines[-1] += word
    return [line.rstrip() for line in lines]


def abridge(text: str, most: int) -> str:
    """What is too long loses its middle, since names differ at their ends."""
    if len(text) <= most:
        return text
    end = most // 2
    return f"{text[: most - end - 1]}…{text[len(text) - end :]}"
