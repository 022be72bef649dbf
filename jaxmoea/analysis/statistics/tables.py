"""Comparison tables, as a DataFrame, Markdown, LaTeX and HTML. A user's names stay text in all."""

import dataclasses
import html
import itertools
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxmoea.analysis.statistics.comparing import compare
from jaxmoea.analysis.statistics.samples import Sample, final, label_text
from jaxmoea.analysis.statistics.summaries import best_first, describe
from jaxmoea.core import checks

MAX_ROWS = 10_000
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},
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
    """

    header: list[str]
    rows: list[list[str]]
    labels: int
    caption: str
    bold: frozenset[tuple[int, int]] = frozenset()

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

    def to_latex(self) -> str:
        """A `table` environment, which needs no package."""
        header, *rows = (f"{' & '.join(row)} \\\\" for row in self._cells(_latex, r"\textbf{{{}}}"))
        start = [r"\begin{table}", r"\centering", rf"\caption{{{_latex(self.caption)}}}"]
        start.append(rf"\begin{{tabular}}{{{'l' * len(self.header)}}}")
        end = [r"\hline", r"\end{tabular}", r"\end{table}"]
        return "\n".join([*start, r"\hline", header, r"\hline", *rows, *end])

    def _repr_html_(self) -> str:
        header, *rows = self._cells(html.escape, "<b>{}</b>")
        lines = ["".join(f"<th>{cell}</th>" for cell in header)]
        lines += ["".join(f"<td>{cell}</td>" for cell in row) for row in rows]
        body = "".join(f"<tr>{line}</tr>" for line in lines)
        # The class keeps a notebook from reading dollar signs as mathematics.
        caption = f"<caption>{html.escape(self.caption)}</caption>"
        return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{body}</table>'

    def __repr__(self) -> str:
        return f"{self.to_pandas().to_string()}\n\n{self.caption}"

    def _cells(self, escape: Callable[[str], str], stress: str) -> list[list[str]]:
        return [
            [(stress if (i, j) in self.bold else "{}").format(escape(c)) for j, c in enumerate(row)]
            for i, row in enumerate([self.header, *self.rows], -1)
        ]


def comparison_table(
    data: xr.Dataset,
    metric: str,
    dim: str = "algorithm",
    baseline: Any = None,
    *,
    stat: str = "median",
    digits: int = 4,
    **options: Any,
) -> Table:
    """A column for each label of `dim`, and a row for each cell of the other dimensions.

    A cell is marked +, = or - as it is significantly better than the baseline, not different, or
    worse, and the last row counts the marks. The best of each row is bold.

    Args:
        baseline: A label of `dim`. Default: the first.
        stat: "median" with the interquartile range, or "mean" with the standard deviation.
        digits: Significant digits.
        options: `test`, `alpha`, `correction` and `failed`, as in `compare`.
    """
    checks.one_of("stat", stat, ("mean", "median"))
    digits = checks.whole_number("digits", digits, 1, 17)
    data = final(data)
    sample = Sample.of(data, metric)
    dims = sample.others([*sample.checked_dims("dim", dim), "seed"])
    labels = sample.labels(dim)
    base = 0 if baseline is None else sample.position(dim, baseline)
    values = sample.table([*dims, dim])
    values = values.reshape(-1, *values.shape[-2:])
    if len(values) > MAX_ROWS:
        raise ValueError(f"The table would have {len(values):,} rows. Narrow it with data.sel().")
    tests = compare(data, metric, dim, labels[base], over="seed", **options)
    signs = np.array(["=", "+", "-"])[tests["outcome"].values]
    signs = np.where(tests["runs"].values > 0, signs, "").reshape(len(values), -1)
    signs = np.insert(signs, base, "", axis=1)

    summary = describe(values)
    scatter = summary["std"] if stat == "mean" else summary["q3"] - summary["q1"]

    def cell(i: int, j: int) -> str:
        value = f"{summary[stat][i, j]:#.{digits}g}".removesuffix(".")
        parts = [value if summary["runs"][i, j] else "no value"]
        if summary["runs"][i, j] > 1:
            two_digits = float(f"{scatter[i, j]:.2g}")  # Printed as 120, not 1.2e+02.
            parts.append(f"({two_digits:g})")
        parts.append(signs[i, j])
        parts += [f"[{n} {kind}]" for kind in ("failed", "missing") if (n := summary[kind][i, j])]
        return " ".join(filter(None, parts))

    names = itertools.product(*([label_text(x) for x in sample.labels(name)] for name in dims))
    rows = [
        [*(name or [metric]), *(cell(i, j) for j in range(len(labels)))]
        for i, name in enumerate(names)
    ]
    width = max(len(dims), 1)
    counts = ["/".join(str((column == sign).sum()) for sign in "+=-") for column in signs.T]
    counts[base] = "baseline"
    rows.append(["+/=/-", *[""] * (width - 1), *counts])
    best = best_first(sample.scores([*dims, dim]).reshape(values.shape), stat)[:, 0].tolist()
    spread = "standard deviation" if stat == "mean" else "interquartile range"
    caption = (
        f"{stat.capitalize()} {metric} ({spread}) over {values.shape[-1]} seeds; "
        f"{'higher' if sample.sign > 0 else 'lower'} is better. +, = and -: better than, not "
        f"different from, and worse than {label_text(labels[base])} in a {tests.attrs['method']}."
    )
    bold = frozenset((i, width + j) for i, j in enumerate(best) if summary["runs"][i, j])
    return Table([*(dims or ["metric"]), *map(label_text, labels)], rows, width, caption, bold)


def _markdown(text: str) -> str:
    return html.escape(re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", text), quote=False)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)
