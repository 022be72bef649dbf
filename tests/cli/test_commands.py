import errno
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import jaxmoea as jm
from jaxmoea.store.store import Store
from tests.commands import run
from tests.compilations import counting_compilations

HOSTILE = ["<script>alert(1)</script>", "=1+1", "a_b & 5% $x"]
STUDY = f"""
generations = 6
seeds = 6
metrics = ["igd"]
every = 3
keep = ["front"]
batch_size = 4
grid = {{ step = [0.01, 0.1], tilt = [1, 2] }}
problems."{HOSTILE[0]}".type = "tests.toys:Tilted"
algorithms."{HOSTILE[1]}".type = "tests.toys:RandomWalk"
algorithms."{HOSTILE[2]}".type = "tests.toys:RandomWalk"
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def store(study):
    output = run("sweep", study, "--out", study.parent / "store")
    assert "Computed 48 runs" in output and "48 of 48 runs" in output and "step = 0.1" in output
    return study.parent / "store"


def test_a_sweep_draws_a_heat_map_and_a_second_one_has_nothing_to_do(study, store):
    with Image.open(store / "overview.png") as image:
        assert image.width > 500
    assert "Computed 0 runs" in run("sweep", study, "--out", store)
    assert "48 of 48 runs (100%)" in run("status", store, "--check")


def test_a_dry_run_compiles_and_writes_nothing(study, tmp_path):
    with counting_compilations() as compiled:
        output = run("sweep", study, "--dry-run", "--out", tmp_path / "store")
    assert not compiled and not list(tmp_path.iterdir())
    assert all(
        text in output
        for text in ("48 runs", "Compilations  6 pieces", "Compiling", "Running", "Memory", "Disk")
    )


def test_export_is_tidy_and_keeps_names_as_text(store, tmp_path):
    run("export", store, tmp_path / "runs.csv")
    table, data = pd.read_csv(tmp_path / "runs.csv"), jm.load(store)
    assert list(table)[:7] == ["problem", "algorithm", "step", "tilt", "seed", "generation", "igd"]
    np.testing.assert_allclose(table.igd, data.igd.values.ravel(), rtol=1e-12)
    assert table.algorithm.unique().tolist() == ["'=1+1", HOSTILE[2]]

    run("export", store, tmp_path / "points.csv", "--points")
    points = pd.read_csv(tmp_path / "points.csv")[["f0", "f1"]]
    kept = data.front.values.reshape(-1, 2)
    np.testing.assert_allclose(points, kept[~np.isnan(kept[:, 0])], atol=1e-7)


def test_status_and_report_on_a_damaged_store(store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "copy")
    (copy / "igd" / "c.0.0").write_bytes(b"?")
    assert "Damaged   1 batches" in run("status", copy, "--check", code=3)

    run("report", copy)
    page = (copy / "report.html").read_text()
    assert "Only 44 of the 48 runs are done" in page and page.count("<img") >= 3
    assert "<script" not in page and "&lt;script&gt;alert(1)" in page and "://" not in page
    assert "a_b &amp; 5% $x" in page and "generations = 6" in page and jm.__version__ in page


def test_exit_codes_tell_a_refusal_from_a_full_disk(study, store, tmp_path, monkeypatch):
    (other := tmp_path / "other.toml").write_text(STUDY.replace("seeds = 6", "seeds = 5"))
    assert "seeds is 6 there and 5 here" in run("sweep", other, "--out", store, code=2)
    assert "I/N" in run("sweep", study, "--out", store, "--shard", "3/3", code=2)
    assert "not a jaxmoea store" in run("status", tmp_path, code=2)
    assert "must end in .csv" in run("export", store, tmp_path / "runs.xlsx", code=2)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Store, "write", full)
    assert "No space left" in run("sweep", study, "--out", tmp_path / "store", code=4)


def test_list_names_every_component():
    words = run("list").split()
    assert {*jm.problems.__all__, *jm.algorithms.__all__, "DWA", "Bounded"} <= set(words)


def test_importing_the_package_loads_no_heavy_library_and_changes_no_setting():
    script = (
        "import sys, jax\n"
        "before = dict(jax.config.values)\n"
        "import jaxmoea\n"
        "assert dict(jax.config.values) == before\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"xarray", "pandas", "zarr", "matplotlib", "optax", "moocore", "scipy.stats"}
    assert "jaxmoea" in loaded and not heavy & set(loaded)
