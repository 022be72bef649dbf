"""A user's text in LaTeX, such that pdflatex takes it without a package."""

import re
import unicodedata

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_SIGNS = {"≤": "le", "≥": "ge", "≠": "ne", "≈": "approx", "∞": "infty", "→": "to", "µ": "mu"}
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    **{chr(ord("α") + i): f"$\\{name}$" for i, name in enumerate(_GREEK.split())},
    **{
        unicodedata.lookup(f"GREEK CAPITAL LETTER {n.replace('Lambda', 'Lamda')}"): f"$\\{n}$"
        for n in _CAPITALS.split()
    },
    **{sign: f"$\\{name}$" for sign, name in _SIGNS.items()},
    "ο": "o",
    "−": "$-$",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def latex_text(text: str) -> str:
    """`text` with nothing that LaTeX would run. Scripts other than Latin and Greek need a font."""
    return "".join(_LATEX.get(character, character) for character in text)


def file_stem(name: str) -> str:
    """`name` in letters, digits and hyphens."""
    return "-".join(re.findall(r"[A-Za-z0-9]+", name)) or "unnamed"


def latex_label(kind: str, name: str) -> str:
    """Such as "tab:comparison-hv"."""
    return f"{kind}:{file_stem(name)}"
