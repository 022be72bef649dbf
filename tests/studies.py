"""Datasets in the form that a sweep gives, made without running one."""

import numpy as np
import xarray as xr

from jaxmoea.report.contents import contents_of
from jaxmoea.report.page import write_page


def dataset(values, higher_is_better=1, done=True, **labels):
    """`values` as the metric "score". Its last axis is the seeds."""
    values = np.asarray(values, float)
    coords = labels | {"seed": np.arange(values.shape[-1])}
    done = np.broadcast_to(done, values.shape)
    score = list(coords), np.where(done, values, np.nan), {"higher_is_better": higher_is_better}
    return xr.Dataset({"score": score, "done": (list(coords), done)}, coords)


def report_of(data, folder):
    """The text of its page."""
    write_page(data, contents_of(data), folder / "report.html", "report")
    return (folder / "report.html").read_text()
