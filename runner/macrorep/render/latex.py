"""Users' text as LaTeX prints it, and tables that fit its page."""

import contextlib
import functools
import itertools
import re
from collections.abc import Sequence

from macrorep.support.wrapping import fold

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_MATH = {
    **{chr(code): name for code, name in enumerate(_GREEK.split(), 0x3B1) if name != "o"},
    "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi", "Σ": "Sigma",
    "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega", "\N{MICRO SIGN}": "mu", "±": "pm", "≤": "leq",
    "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty", "→": "to",
    "\N{MULTIPLICATION SIGN}": "times",
}  # fmt: skip
_ESCAPES = str.maketrans({
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", '"': r'\texttt{"}', "`": r"\textasciigrave{}", "−": "$-$",
    **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
    **{symbol: f"$\\{name}$" for symbol, name in _MATH.items()},
})  # fmt: skip

_MINUS = re.compile(r"(?<![\w.)\]%-])-(?=\.?[0-9]|inf\b)|(?<=[0-9]e)-(?=[0-9])")
"""The sign of a number or of its exponent, and not the hyphen of `ward-2` or `1-20`."""

_LINE = 32.5
"""Ems in a line of the `article` class, at the narrowest of its three sizes of type."""
_INDENT = 1.5
_SIZES = {"footnotesize": 0.85, "scriptsize": 0.8}
"""The width of their letters against normal ones."""
_GAP, _SMALL_GAP, _TIGHT_GAP = 1.2, 0.6, 0.45
_LONGEST_LABEL, _LONGEST_CELL = 25, 13
_MAX_LINES, _MAX_SMALL_LINES = 40, 50
_NARROWEST = 0.28


def escape(text: str) -> str:
    # Two hyphens or apostrophes would merge into one sign.
    return re.sub(r"([-'])(?=\1)", r"\1{}", text.translate(_ESCAPES))


def needs(source: str) -> str:
    """What it takes to compile a table. pdfLaTeX knows only Latin letters."""
    foreign = max(source) > "\N{LATIN SMALL LETTER Z WITH CARON}"
    fonts = ", and XeLaTeX or LuaLaTeX with a font that has its characters" * foreign
    return rf"Needs \usepackage{{booktabs}}{fonts}."


def table(rows: Sequence[Sequence[str]]) -> str:
    """A header and rows. If they are too many or too wide for a page, they are set in smaller type
    and, if need be, in parts that each repeat the header and the first column."""
    rows = [[_MINUS.sub("−", cell) for cell in row] for row in rows]
    natural = [max(map(_width, column)) + _GAP for column in zip(*rows, strict=True)]
    if sum(natural) <= _LINE - _INDENT and len(rows) <= _MAX_LINES:
        return _tabular([[[cell] for cell in row] for row in rows])
    header, *body = rows
    cells = [[_broken(row[0], _LONGEST_LABEL), *map(_cell, row[1:])] for row in body]
    widths = [
        max(_width(line) for cell in column for line in cell) for column in zip(*cells, strict=True)
    ]
    tops = [_top(name, width) for name, width in zip(header, widths, strict=True)]
    widths = [max(width, *map(_width, top)) for width, top in zip(widths, tops, strict=True)]

    def columns(size: str) -> list[list[int]]:
        first, *others = (width * _SIZES[size] + _SMALL_GAP for width in widths)
        return [[0, *(index + 1 for index in run)] for run in _runs(others, _LINE - first)]

    size = min(_SIZES, key=lambda size: len(columns(size)))
    parts = [
        _tabular(
            [[row[index] for index in across] for row in (tops, *(cells[index] for index in down))]
        )
        for across in columns(size)
        for down in _runs([max(map(len, row)) for row in cells], _MAX_LINES)
    ]
    return _in_small_type(parts, size, 3)


def factor_table(
    header: Sequence[str],
    groups: Sequence[str],
    rows: Sequence[Sequence[str]],
    factors: int,
    note: str,
) -> str:
    """A table whose first columns are `factors`, each shown where its level changes. If it is too
    large for a page, it comes in parts that each repeat the header and the factors."""
    rows = [[_MINUS.sub("−", cell) for cell in row] for row in rows]
    widths = [
        max(_width(c.removesuffix("*")) for c in column) for column in zip(*rows, strict=True)
    ]
    tops = [_top(name, width) for name, width in zip(header, widths, strict=True)]
    widths = [max(width, *map(_width, top)) for width, top in zip(widths, tops, strict=True)]
    names = groups or range(len(header))
    blocks = [
        list(own) for _, own in itertools.groupby(range(factors, len(header)), names.__getitem__)
    ]

    def columns(size: str) -> list[list[list[int]]]:
        def ems(block: Sequence[int]) -> float:
            return sum(widths[index] * _SIZES[size] + _TIGHT_GAP for index in block)

        runs = _runs(list(map(ems, blocks)), _LINE - ems(range(factors)))
        return [[blocks[index] for index in run] for run in runs]

    def part(across: list[list[int]], down: list[int]) -> str:
        shown = [*range(factors), *itertools.chain(*across)]
        lines, start, rules, spans = [], factors + 1, "", [""] * factors
        for block in across if groups else ():
            title = _broken(groups[block[0]], sum(widths[index] + _TIGHT_GAP for index in block))
            spans.append(f"\\multicolumn{{{len(block)}}}{{c}}{{{_stacked(title, 'c', 'b')}}}")
            rules += f"\\cmidrule(l){{{start}-{(start := start + len(block)) - 1}}}"
        lines += [" & ".join(spans) + r" \\", rules] * bool(groups)
        lines += [
            " & ".join(_stacked(tops[index], "r", "b") for index in shown) + r" \\",
            r"\midrule",
        ]
        for number in down:
            row, above = rows[number], rows[number - 1] if number != down[0] else [None] * factors
            same = next((i for i in range(factors) if row[i] != above[i]), factors)
            lines += [r"\addlinespace[2pt]"] * (not same and number != down[0])
            lines.append(" & ".join(_marked(row[i]) * (i >= same) for i in shown) + r" \\")
        body = "\n".join([r"\toprule", *lines, r"\bottomrule"])
        return f"\\begin{{tabular}}{{{'r' * len(shown)}}}\n{body}\n\\end{{tabular}}"

    size = (
        "scriptsize" if len(rows) > _MAX_LINES else min(_SIZES, key=lambda size: len(columns(size)))
    )
    parts = [
        part(across, down)
        for across in columns(size)
        for down in _runs([1] * len(rows), _MAX_SMALL_LINES)
    ]
    return _in_small_type([*parts, *[escape(note)] * bool(note)], size, 2.75)


def _marked(cell: str) -> str:
    """A closing star takes no room, so that the digits line up."""
    return escape(cell.removesuffix("*")) + r"\rlap{*}" * cell.endswith("*")


def _in_small_type(parts: Sequence[str], size: str, padding: float) -> str:
    stacked = "\\par\\medskip\n".join(f"\\noindent\n{part}" for part in parts)
    return f"{{\\{size}\\setlength{{\\tabcolsep}}{{{padding}pt}}\n{stacked}\\par}}"


def _stacked(lines: Sequence[str], side: str, anchor: str) -> str:
    text = r"\\".join(map(escape, lines))
    inner = f"\\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{text}\\end{{tabular}}"
    return inner if len(lines) > 1 else text


def _cell(text: str) -> list[str]:
    """A remark in square brackets goes below its number."""
    return [line for part in re.split(r" (?=\[)", text) for line in _broken(part, _LONGEST_CELL)]


def _top(name: str, ems: float) -> list[str]:
    """A column's name, as near the width of its cells as its words allow."""
    words = re.findall(r"[^ ,_]*[,_]?" if "," not in name else r"[^ ,]*,?", name)
    return _broken(name, max(ems, min(max(map(_width, words)), _LONGEST_CELL)))


def _runs(sizes: Sequence[float], limit: float) -> list[list[int]]:
    """Group the indexes into runs whose sizes fit the limit."""
    runs: list[list[int]] = [[]]
    for index in range(len(sizes)):
        if runs[-1] and sum(sizes[item] for item in runs[-1]) + sizes[index] > limit:
            runs.append([])
        runs[-1].append(index)
    return runs


def _width(text: str) -> float:
    return sum(map(_ems, text))


@functools.cache
def _ems(letter: str) -> float:
    """Measure a letter in Computer Modern. One that cannot be measured is taken for a capital."""
    if letter.isascii() and letter not in "<>":
        with contextlib.suppress(ImportError):  # Tables must outlive a broken Matplotlib.
            from matplotlib import font_manager

            font = font_manager.get_font(font_manager.findfont("cmr10"))
            font.set_size(100, 72)
            # LaTeX draws an underscore as a rule, nearly as wide as a bracket.
            glyph = font.load_char(ord("(" if letter == "_" else letter))
            return glyph.linearHoriAdvance / 2**16 / 100
    return 0.78 if letter < "\u2e80" else 1


def _broken(text: str, ems: float) -> list[str]:
    lines, limit = [text], len(text)
    while limit > 1 and max(map(_width, lines)) > ems:
        limit = min(limit - 1, int(ems / _NARROWEST))
        lines = fold(text, limit)
    return lines


def _tabular(rows: Sequence[Sequence[list[str]]]) -> str:
    def row(cells: Sequence[list[str]], anchor: str) -> str:
        return " & ".join(
            _stacked(item, side, anchor) for item, side in zip(cells, sides, strict=True)
        )

    sides = "l" + "r" * (len(rows[0]) - 1)
    lines = [
        f"\\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        row(rows[0], "b") + r" \\",
        r"\midrule",
        *(row(cells, "t") + r" \\" for cells in rows[1:]),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines)
