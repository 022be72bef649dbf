"""Tables as a DataFrame, Markdown, LaTeX and HTML. A user's names stay text in all."""

import dataclasses
import html
import os
import re
import unicodedata
from collections.abc import Callable

import pandas as pd

from jaxmoea.core import checks
from jaxmoea.files import disk

# With graphicx, a table that is too wide for the page shrinks to fit.
_FITTED = r"""\ifdefined\resizebox
\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi
\else\usebox0\fi"""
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


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Rows of text under a header, of which the first `labels` columns name the row.

    Attributes:
        bold: The `(row, column)` of each cell to stress.
        name: What LaTeX's label is made from.
    """

    header: list[str]
    rows: list[list[str]]
    labels: int
    caption: str
    bold: frozenset[tuple[int, int]] = frozenset()
    name: str = "table"

    def to_pandas(self) -> pd.DataFrame:
        """The cells as a DataFrame of text, indexed by the row labels."""
        names, columns = self.header[: self.labels], list(zip(*self.rows, strict=True))
        index = pd.MultiIndex.from_arrays(columns[: self.labels], names=names)
        cells = [row[self.labels :] for row in self.rows]
        flat = index if self.labels > 1 else index.get_level_values(0)
        return pd.DataFrame(cells, flat, self.header[self.labels :])

    def to_markdown(self) -> str:
        """A pipe table, followed by its caption."""
        header, *rows = self._cells(_markdown, "**{}**")
        lines = [f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]]
        return "\n".join([*lines, "", _markdown(self.caption)])

    def to_latex(self, caption: str | None = None, label: str | None = None) -> str:
        """A `table` environment, which needs no package. With graphicx it fits itself to the page.

        `caption` and `label` are LaTeX of your own, in place of the table's.
        """
        cells = self._cells(latex_text, r"\textbf{{{}}}", _latex_value)
        header, *rows = (f"{' & '.join(row)} \\\\" for row in cells)
        caption = caption or latex_text(self.caption)
        start = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}"]
        start.append(rf"\label{{{label or latex_label('tab', self.name)}}}\smallskip")
        start.append(rf"\sbox0{{\begin{{tabular}}{{{'l' * len(self.header)}}}")
        end = [r"\hline", r"\end{tabular}}", _FITTED, r"\end{table}"]
        return "\n".join([*start, r"\hline", header, r"\hline", *rows, *end])

    def save(self, path: str | os.PathLike[str], **options: str) -> None:
        """Write a .tex, .md or .html file. `options` are those of `to_latex`."""
        forms = {".tex": self.to_latex, ".md": self.to_markdown, ".html": self._repr_html_}
        path = disk.local_path("path", path)
        text = forms[checks.one_of("The file's ending", path.suffix, forms)](**options)  # type: ignore[operator]
        with disk.replacing(path) as file:
            file.write(f"{text}\n".encode())

    def _repr_html_(self) -> str:
        header, *rows = self._cells(html.escape, "<b>{}</b>")
        lines = ["".join(f"<th>{cell}</th>" for cell in header)]
        lines += [
            "".join(f'<td style="white-space: nowrap">{cell}</td>' for cell in row) for row in rows
        ]
        body = "".join(f"<tr>{line}</tr>" for line in lines)
        # The class keeps a notebook from reading dollar signs as mathematics.
        caption = f"<caption>{html.escape(self.caption)}</caption>"
        return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{body}</table>'

    def __repr__(self) -> str:
        return f"{self.to_pandas().to_string()}\n\n{self.caption}"

    def _cells(
        self,
        escape: Callable[[str], str],
        stress: str,
        of_value: Callable[[str], str] | None = None,
    ) -> list[list[str]]:
        def cell(i: int, j: int, text: str) -> str:
            is_value = of_value is not None and i >= 0 and j >= self.labels
            return (stress if (i, j) in self.bold else "{}").format(
                of_value(text) if is_value else escape(text)  # type: ignore[misc]
            )

        rows = enumerate([self.header, *self.rows], -1)
        return [[cell(i, j, text) for j, text in enumerate(row)] for i, row in rows]


def _latex_value(text: str) -> str:
    """A hyphen is too short for a minus sign."""
    return re.sub(r"(?<![^ (])-(?=\d| |$)", "$-$", latex_text(text))


def _markdown(text: str) -> str:
    return html.escape(re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", text), quote=False)


def latex_text(text: str) -> str:
    """`text` with nothing that LaTeX would run. Scripts other than Latin and Greek need a font."""
    return "".join(_LATEX.get(character, character) for character in text)


def file_stem(name: str) -> str:
    """`name` in letters, digits and hyphens."""
    return "-".join(re.findall(r"[A-Za-z0-9]+", name)) or "unnamed"


def latex_label(kind: str, name: str) -> str:
    """Such as "tab:comparison-hv"."""
    return f"{kind}:{file_stem(name)}"
