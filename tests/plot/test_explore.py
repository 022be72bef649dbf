"""What the page holds, and the command that writes it. No browser is needed."""

import json
import re
import sys

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.plot import explore
from tests.commands import run

LOG = "w,cost,gain,load,gap,call_status\n1,1,1,0,0,ok\n2,1,2,0,0,ok\n3,0,9,1,0,ok\n4,0,9,0,1,ok\n5,"


def contents_in(text):
    return json.loads(re.search('id="contents">(.*?)</script>', text)[1])


def test_the_command_takes_the_roles_and_writes_only_the_page(tmp_path):
    (log := tmp_path / "calls.csv").write_text(LOG)
    assert "Its columns are w, cost, gain" in run("explore", log, code=2)
    roles = "--objective cost --objective gain --maximize gain --constraint load --equality gap 0.5"
    assert "calls.html" in run("explore", log, *roles.split())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["calls.csv", "calls.html"]
    contents = contents_in((tmp_path / "calls.html").read_text("utf-8"))
    assert contents["standings"] == [1, 0, 2, 2]
    assert "at least 10 calls" in contents["importance"]["notes"][0]
    assert "must end in .html" in run("explore", log, *roles.split(), "--out", log, code=2)
    assert log.read_text() == LOG


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    (log := tmp_path / "calls.csv").write_text(LOG)
    monkeypatch.setitem(sys.modules, "bokeh.settings", None)
    assert "`explore` extra" in run("explore", log, code=2)


def test_the_page_of_a_jax_run_has_its_front():
    result = jm.minimize(jm.problems.ZDT1(n_var=3), jm.algorithms.NSGA2(pop_size=20), generations=1)
    contents = contents_in(explore(result, importance=False).html)
    cells = next(own["cells"] for own in contents["columns"] if own["name"] == "f0")
    front = np.array(cells, np.float32)[np.equal(contents["standings"], 0)]
    assert set(front) == set(result.f[:, 0]) and contents["importance"] is None


def test_arrays_are_no_axes_and_numbers_keep_every_digit():
    table = pd.DataFrame({"w": [np.zeros(2000)] * 2, "f0": [0.1 + 0.2, np.inf], "id": 2**60 + 1})
    wide, objective, other = contents_in(explore(table).html)["columns"]
    assert (wide["kind"], wide["cells"][0]) == ("wide", "<2,000 numbers>")
    assert objective["cells"] == ["0.30000000000000004", "inf"]
    assert other["cells"][0] == str(2**60 + 1)


def test_a_page_is_saved_only_in_a_folder_that_exists(tmp_path):
    with pytest.raises(ValueError, match="in a folder that exists"):
        explore(pd.DataFrame({"f0": [1]})).save(tmp_path / "none" / "front.html")
