"""One self-contained HTML page about a store. Every name and value in it is escaped."""

import base64
import html
import io
import json
import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import tomli_w
import xarray as xr

from jaxmoea.analysis import best_settings, comparison_table, friedman, summarize
from jaxmoea.analysis.statistics.cases import case_dims
from jaxmoea.analysis.statistics.samples import PER_RUN_COUNTS, final, label_text, metric_names
from jaxmoea.analysis.statistics.tables import Table
from jaxmoea.files import disk
from jaxmoea.report.overview import (
    MOST_CASES,
    Captioned,
    front_figures,
    metric_figures,
    settings_of,
)

_MOST_ROWS, _BEST_ROWS, _MOST_COLUMNS = 40, 5, 12
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>
body {{ font: 15px/1.5 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em }}
h2 {{ border-bottom: 1px solid #ccc; margin-top: 1.6em }}
figure {{ margin: 1.5em 0 }} img {{ max-width: 100% }}
figcaption, caption {{ color: #555; text-align: left; caption-side: bottom; padding-top: .3em }}
div, pre {{ overflow-x: auto }} pre {{ background: #f5f5f5; padding: 1em; max-height: 40em }}
table {{ border-collapse: collapse; margin: 1em 0; min-width: 60% }}
th, td {{ padding: .2em .8em; border-bottom: 1px solid #ddd; text-align: left }}
.note {{ background: #fff4d6; padding: .5em 1em }}
</style></head><body><h1>{title}</h1>
{body}
</body></html>
"""


def write_report(data: xr.Dataset, path: Path, title: str) -> None:
    """Write the page for a sweep's Dataset, finished or not."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = data.assign(data[[*metric_names(data), *PER_RUN_COUNTS]].compute())
        parts = [*_progress(data), *_results(data), *_provenance(data)]
    own = [w for w in caught if "jaxmoea" in w.filename and w.category is not DeprecationWarning]
    # A warning's later lines advise on arguments, which a reader of the page cannot pass.
    texts = (str(w.message).partition("\n")[0] for w in own)
    notes = [_tag("p", text, "note") for text in dict.fromkeys(texts)]
    page = _PAGE.format(title=html.escape(title), body="\n".join([*notes, *parts]))
    with disk.replacing(path) as file:
        file.write(page.encode(errors="replace"))


def _progress(data: xr.Dataset) -> Iterator[str]:
    done, total = int(data["done"].sum()), data["done"].size
    axes = " × ".join(f"{size:,} {dim}" for dim, size in data["done"].sizes.items())
    generations = json.loads(data.attrs["study"])["generations"]
    yield _tag("p", f"{total:,} runs of {generations:,} generations: {axes}.")
    if done < total:
        text = f"Only {done:,} of the {total:,} runs are done. The rest are left out, or grey."
        yield _tag("p", text, "note")
    if infeasible := int((data["done"] & ~data["feasible"]).sum()):
        text = f"{infeasible:,} runs found nothing feasible. Tests count them as the worst."
        yield _tag("p", text, "note")
    if failures := int(data["failures"].sum()):
        yield _tag("p", f"{failures:,} evaluations failed.", "note")
    if (cases := math.prod(data.sizes[dim] for dim in case_dims(data))) > MOST_CASES:
        yield _tag("p", f"The figures show {MOST_CASES} of the {cases:,} cases.", "note")


def _results(data: xr.Dataset) -> Iterator[str]:
    for metric in metric_names(data):
        higher = data[metric].attrs.get("higher_is_better")
        sense = {1: " (higher is better)", 0: " (lower is better)", None: ""}[higher]
        yield _tag("h2", metric + sense)
        if method := data[metric].attrs.get("estimate"):
            yield _tag("p", f"This is an estimate, not the exact volume ({method}).", "note")
        if not data[metric].notnull().any():
            yield _tag("p", "No finished run has a value.")
            continue
        yield from map(_image, metric_figures(data, metric))
        yield from (f"<div>{table._repr_html_()}</div>" for table in _tables(final(data), metric))
    if "front" in data and data["feasible"].any():
        yield _tag("h2", "Fronts")
        yield from map(_image, front_figures(data))


def _tables(data: xr.Dataset, metric: str) -> Iterator[Table]:
    dims = settings_of(data)
    if not dims or "higher_is_better" not in data[metric].attrs:
        yield _summary_table(data, metric)
        return
    dim = "algorithm" if "algorithm" in dims else dims[-1]
    rows = data["done"].size // data.sizes["seed"] // data.sizes[dim]
    if data[dim].dtype.kind not in "if" and data.sizes[dim] <= _MOST_COLUMNS and rows <= _MOST_ROWS:
        yield comparison_table(data, metric, dim)
    # Friedman's blocks are the problems, or else the values of the one problem's fields.
    blocks = [case for case in case_dims(data) if data.sizes[case] > 1]
    if dims == [dim] and blocks and data.sizes[dim] <= _MOST_COLUMNS:
        ranks = friedman(data, metric, dim, over=blocks).squeeze(drop=True)
        if ranks["blocks"] > 2:
            yield _friedman_table(ranks, "problems" if "problem" in blocks else "cases")
    if len(dims) > 1 or data[dim].dtype.kind in "if" or data.sizes[dim] > _MOST_COLUMNS:
        yield _best_table(data, metric, dims)


def _summary_table(data: xr.Dataset, metric: str) -> Table:
    columns = ["runs", "failed", "mean", "std", "median", "min", "max"]
    summary = summarize(data, metric)[columns]
    frame = (summary if summary.dims else summary.expand_dims(metric=[metric])).to_dataframe()
    note = f", for the first {_MOST_ROWS} settings" * (len(frame) > _MOST_ROWS)
    return _table(frame.head(_MOST_ROWS), f"{metric} over the seeds{note}.")


def _best_table(data: xr.Dataset, metric: str, dims: list[str]) -> Table:
    best = best_settings(data, metric, [d for d in data["done"].dims if d in dims])
    case = best["best"].cumsum()
    frame = best.groupby(case.values).head(_BEST_ROWS).drop(columns=["best", "effect"])
    caption = (
        f"The best setting, and up to {_BEST_ROWS - 1} more that are not significantly worse, of "
        f"{len(best):,} in all. The mean has its 95% interval, and p is that of a Wilcoxon "
        "signed-rank test against the best, corrected for all pairs of settings in a case."
    )
    return _table(frame.rename(columns={"p_adjusted": "p"}), caption)


def _friedman_table(ranks: xr.Dataset, blocks: str) -> Table:
    caption = (
        f"Friedman ranks over {int(ranks['blocks'])} {blocks}, 1 being the best: "
        f"p = {_number(float(ranks['p_value']))}, and Nemenyi's critical difference is "
        f"{_number(float(ranks['critical_difference']))}."
    )
    return _table(ranks["mean_rank"].to_series().sort_values().to_frame("mean rank"), caption)


def _provenance(data: xr.Dataset) -> Iterator[str]:
    yield _tag("h2", "To repeat this study")
    study = json.loads(data.attrs["study"])
    study = {"batch_size": data.attrs["batch_size"], **study}
    advice = "Save this as study.toml, and run: jaxmoea sweep study.toml --out DIR"
    try:
        text = study_text(study)
    except TypeError:
        advice = "TOML cannot say None, so here is the study in JSON, to repeat with jm.sweep."
        text = json.dumps(study, indent=1)
    yield _tag("p", advice) + _tag("pre", text)
    facts = json.loads(data.attrs["versions"]) | {"platform": data.attrs["platform"]}
    for metric in metric_names(data):
        attrs = {
            name: value for name, value in data[metric].attrs.items() if name != "direction_from"
        }
        facts |= {f"{metric}: {name}": value for name, value in attrs.items()}
    rows = [[name, str(value)] for name, value in facts.items()]
    yield f"<div>{Table(['', 'value'], rows, 1, '')._repr_html_()}</div>"


def study_text(study: dict[str, object]) -> str:
    """A study file, with each list of plain values on one line."""
    text = tomli_w.dumps(study, indent=1)
    return text.replace("[\n ", "[").replace(",\n ", ", ").replace(",\n]", "]")


def _table(frame: pd.DataFrame, caption: str) -> Table:
    labels = frame.index.nlevels
    split = frame.reset_index(allow_duplicates=True).to_dict("split")
    rows = [[*map(label_text, row[:labels]), *map(_number, row[labels:])] for row in split["data"]]
    return Table([str(name) for name in split["columns"]], rows, labels, caption)


def _number(value: float) -> str:
    return str(value) if isinstance(value, int) else "" if math.isnan(value) else f"{value:.4g}"


def _image(captioned: Captioned) -> str:
    buffer = io.BytesIO()
    captioned.figure.savefig(buffer, format="png", dpi=130)
    source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    caption, width = html.escape(captioned.caption), round(captioned.figure.get_figwidth() * 90)
    image = f'<img src="{source}" width="{width}" alt="{caption}">'
    return f"<figure>{image}<figcaption>{caption}.</figcaption></figure>"


def _tag(name: str, text: str, kind: str | None = None) -> str:
    opening = f'{name} class="{kind}"' if kind else name
    return f"<{opening}>{html.escape(text)}</{name}>"
