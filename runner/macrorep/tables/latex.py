"""Users' text as LaTeX prints it."""

import re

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


def escape(text: str) -> str:
    # Two hyphens or apostrophes would merge into one sign.
    return re.sub(r"([-'])(?=\1)", r"\1{}", text.translate(_ESCAPES))


def needs(source: str) -> str:
    """What it takes to compile a table. pdfLaTeX knows only Latin letters."""
    foreign = max(source) > "\N{LATIN SMALL LETTER Z WITH CARON}"
    fonts = ", and XeLaTeX or LuaLaTeX with a font that has its characters" * foreign
    return rf"Needs \usepackage{{booktabs}}{fonts}."
