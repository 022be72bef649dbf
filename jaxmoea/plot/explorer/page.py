"""One HTML file that holds the calls, the page's scripts and BokehJS."""

import dataclasses
import html
import json
import os
import string
from importlib import resources
from pathlib import Path
from typing import Any

from jaxmoea.analysis.calls import Constraints, Maximized, Names, Variables, calls_of
from jaxmoea.core import checks
from jaxmoea.files import disk
from jaxmoea.plot.explorer.contents import contents_of

_SCRIPTS = ("model.js", "scatter.js", "parallel.js", "tables.js", "page.js")


@dataclasses.dataclass(frozen=True)
class Page:
    """The text of an HTML file, which a notebook shows."""

    html: str = dataclasses.field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page, which needs no other file and no network."""
        target = disk.local_path("path", path)
        # This also keeps a slip from replacing the log.
        if target.suffix.lower() not in (".html", ".htm") or not target.parent.is_dir():
            raise ValueError(f"{os.fspath(path)} must end in .html, in a folder that exists.")
        with disk.replacing(target) as file:
            file.write(self.html.encode())

    def _repr_html_(self) -> str:
        return (
            '<iframe title="The front among all calls" sandbox="allow-scripts allow-downloads" '
            f'style="width: 100%; height: 920px; border: 0" srcdoc="{html.escape(self.html)}">'
            "</iframe>"
        )


def explore(
    result_or_log: Any,
    *,
    objectives: Names = None,
    maximize: Maximized = None,
    constraints: Constraints = None,
    variables: Variables = None,
    importance: bool = True,
) -> Page:
    """An interactive page of the front among all calls. It needs the `explore` extra.

    A notebook shows it, and `.save("front.html")` writes it as one file that needs no network.
    A result and its log say what their columns are. For another table, the options do.

    Args:
        result_or_log: A `Result`, the path of a log or another CSV file, or a DataFrame. A run may
            be writing the log.
        objectives: Their names. By default `f0`, `f1` and so on.
        maximize: The names of the objectives that are maximised, or a flag for each or for all.
        constraints: The names of columns that must be at most 0, or a dict with the tolerance of
            each equality and None for each inequality. By default those after the first objective
            that are named `violation`, `g0`, `g1` and so on, and `h0`, `h1` within 1e-4.
        variables: Their names, or a dict that says "number", "log", "label" or "wide" for each.
            By default the columns before the first objective.
        importance: Whether to show `analysis.importance`, which takes most of the time.
    """
    library = _bokeh_scripts()
    calls = calls_of(result_or_log, objectives, maximize, constraints, variables)
    is_file = isinstance(result_or_log, str | os.PathLike)
    title = Path(result_or_log).name if is_file else "The front among all calls"
    contents = contents_of(calls, title, checks.flag("importance", importance))
    return Page(
        string.Template(_asset("page.html")).substitute(
            style=_asset("page.css"),
            # Without a "<", no text can end the element that holds it.
            contents=json.dumps(contents, separators=(",", ":")).replace("<", "\\u003c"),
            library=library,
            scripts="\n".join(map(_asset, _SCRIPTS)),
        )
    )


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text("utf-8")


def _bokeh_scripts() -> str:
    """Bokeh draws on a plain canvas, where Plotly needs WebGL for so many points."""
    try:
        from bokeh.settings import settings
    except ImportError:
        raise ImportError(
            "The interactive page needs Bokeh: install jaxmoea with its `explore` extra."
        ) from None
    folder = settings.bokehjs_path() / "js"
    return "\n".join((folder / f"{n}.min.js").read_text("utf-8") for n in ("bokeh", "bokeh-api"))
