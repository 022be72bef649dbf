"""A grown store holds what a fresh sweep of the whole study would, and computes each run once."""

import collections
import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea import problems
from jaxmoea.files import disk
from jaxmoea.store.layout import Layout, without_earlier
from jaxmoea.sweeps.execution import executors
from jaxmoea.sweeps.study.study_file import read_arguments
from tests.commands import run
from tests.toys import RandomWalk, Tilted

FIXTURES = Path(__file__).parents[2] / "fixtures"
COMMON = {"generations": 4, "every": 2, "keep": ["front", "solutions"], "batch_size": 4}
WALKS = {"wide": RandomWalk(pop_size=12), "walk": RandomWalk()}
BOTH = {"sphere": problems.DTLZ2(n_var=3), "tilted": Tilted()}
STAGES = [
    {"problem": Tilted(), "algorithm": RandomWalk(), "seeds": 3, "grid": {"step": [0.1, 0.3]}},
    {"seeds": [7, 2, 1, 0, 4], "grid": {"step": [0.1, 0.2, 0.3]}},
    {"problem": BOTH, "algorithm": WALKS},
    {"grid": {"tilt": [2, 1], "step": [0.3, 0.2, 0.1]}},
]
STAGES = list(itertools.accumulate([COMMON | STAGES[0], *STAGES[1:]], lambda a, b: a | b))


@pytest.fixture
def computed(monkeypatch):
    """How many runs each batch has had from here on."""
    counts, compute = [], executors.compute

    def counting(study, record, number, *rest):
        counts.append(record.layout.runs_in(number))
        return compute(study, record, number, *rest)

    monkeypatch.setattr(executors, "compute", counting)
    return counts


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_study_grows_three_times_and_computes_only_what_is_new(tmp_path, computed):
    store = tmp_path / "store"
    for stage, runs in zip(STAGES, [6, 15, 60, 90], strict=True):
        before, data = files_in(store), jm.sweep(**stage, out=store)
        assert sum(computed) == runs and before.items() <= files_in(store).items()
    xr.testing.assert_identical(jm.sweep(**stage, out=store), data)
    assert sum(computed) == 90 and data.growths == 3

    fresh = jm.sweep(**stage, out=tmp_path / "fresh")
    xr.testing.assert_identical(data.drop_attrs(deep=False), fresh.drop_attrs(deep=False))
    picked = {"seed": [4, 0], "step": 1, "point": slice(6, 10)}
    xr.testing.assert_equal(jm.load(store).isel(picked), fresh.isel(picked))
    assert "90 of 90 runs" in run("status", store, "--check")
    for name in ("store", "fresh"):
        run("export", tmp_path / name, tmp_path / f"{name}.csv", "--points")
    pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / f"{n}.csv") for n in ("store", "fresh")))


def test_half_finished_stages_are_finished_by_shards_of_the_last(tmp_path, computed):
    for stage in STAGES[:2]:
        jm.sweep(**stage, out=tmp_path, shard=(1, 2))
    for index in (2, 0, 1):
        data = jm.sweep(**STAGES[2], out=tmp_path, shard=(index, 3))
    assert sum(computed) == 60
    xr.testing.assert_equal(data, jm.sweep(**STAGES[2]))


class Killed(BaseException):
    pass


def test_a_kill_before_any_write_of_a_growth_loses_nothing(tmp_path, monkeypatch):
    study = {"problem": Tilted(), "algorithm": RandomWalk(), "generations": 4, "batch_size": 4}
    earlier, whole = jm.sweep(**study, seeds=4, out=tmp_path).compute(), jm.sweep(**study, seeds=8)
    replacing, writes = disk.replacing, itertools.count()

    def dying(path, **options):
        if next(writes) == fatal:
            raise Killed
        return replacing(path, **options)

    monkeypatch.setattr(disk, "replacing", dying)
    for fatal in range(99):
        writes = itertools.count()
        shutil.rmtree(tmp_path / "__growth_1", ignore_errors=True)
        try:
            jm.sweep(**study, seeds=8, out=tmp_path)
            break
        except Killed:
            data, writes = jm.load(tmp_path), itertools.count(fatal + 1)
            xr.testing.assert_equal(data.isel(seed=slice(4)), earlier)
            assert data.done.sum() == 4
            xr.testing.assert_equal(jm.sweep(**study, seeds=8, out=tmp_path), whole)
    assert 10 < fatal < 98


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seeds": 2}, "seeds is 3 there and 2 here.*must keep all"),
        ({"seeds": 5, "generations": 6}, "generations is 4 there and 6 here"),
        ({"seeds": 5, "grid": {"step": [0.1, 0.2]}}, "different study"),
        ({"seeds": 5, "metrics": ["hv", "igd"]}, "metrics.igd is not given there"),
        ({"seeds": 5, "dtype": "float64"}, "dtype"),
        ({"problem": {"steep": Tilted(tilt=2), **BOTH} | {"tilted": Tilted(tilt=3)}}, "problem"),
        ({"grid": {"step": [0.1, 0.3], "tilt": [2, 3]}}, "grid.tilt is not given there"),
        ({"problem": BOTH, "ref_point": {"tilted": (2, 2)}}, "ref_point is not given there"),
    ],
)
def test_anything_but_growth_is_refused(tmp_path, change, message):
    jm.sweep(**STAGES[0], out=tmp_path)
    before = files_in(tmp_path)
    with pytest.raises(ValueError, match=message):
        jm.sweep(**STAGES[0] | change, out=tmp_path)
    assert files_in(tmp_path) == before


@pytest.mark.parametrize("host", [False, True])
def test_changed_code_does_not_grow_into_a_store(tmp_path, host):
    def swept(scale, seeds):
        problem = jm.Problem(lambda x: scale * x, [0, 0], 1, n_obj=2, host=host)
        return jm.sweep(
            problem, RandomWalk(), generations=1, seeds=seeds, ref_point=(3, 3), out=tmp_path
        )

    swept(1, 2)
    with pytest.raises(ValueError, match="has changed"):
        swept(2, 4)
    assert swept(1, 3).done.sum() == 3


@pytest.mark.parametrize("version", [1, 2])
def test_a_half_finished_store_of_an_earlier_version_grows_as_it_began(tmp_path, version):
    fixture = FIXTURES / f"half-v{version}"
    folder = shutil.copytree(fixture / "store", tmp_path / "store")
    study = read_arguments(fixture / "study.toml")
    data = jm.sweep(**study | {"seeds": 3}, out=folder)
    assert data.done.all() and data.format_version == version
    np.testing.assert_allclose(
        data.hv[..., :2], json.loads((fixture / "hv.json").read_text()), 1e-9
    )
    assert version == 2 or json.loads(data.study)["algorithms"]["MOEAD"]["normalize"] is False


def test_format_version_3_goes_on_with_its_growth_and_its_import(tmp_path):
    folder = shutil.copytree(FIXTURES / "half-v3" / "store", tmp_path / "store")
    before = jm.load(folder)
    assert before.done.sum("seed").values.tolist() == [3, 0, 1] and before.growths == 1
    data = jm.sweep(**read_arguments(FIXTURES / "half-v3" / "study.toml"), out=folder)
    expected = json.loads((FIXTURES / "half-v3" / "hv.json").read_text())
    np.testing.assert_allclose(data.hv[:2], expected, 1e-9)
    assert data.hv.sel(algorithm="theirs", seed=0, evaluation=30) == 64


@given(st.data())
def test_each_new_run_has_one_place(data):
    sizes = {name: data.draw(st.integers(1, 4)) for name in ("algorithm", "F", "Cr", "seed")}
    earlier = {
        name: data.draw(st.lists(st.integers(0, size - 1), min_size=1, unique=True))
        for name, size in sizes.items()
    }
    parts = list(range(sizes["algorithm"]))
    varying = [[n for n in ("F", "Cr") if data.draw(st.booleans())] + ["seed"] for _ in parts]
    labels = {name: range(size) for name, size in sizes.items()}
    whole = Layout(labels, ["algorithm"], parts, [{"algorithm": i} for i in parts], varying, 3)

    def places(layout):
        found = collections.defaultdict(list)
        for batch in range(layout.batches):
            for row in range(layout.runs_in(batch)):
                cell = frozenset((name, int(own[row])) for name, own in layout.cells(batch).items())
                found[cell].append(3 * batch + row)
        return found

    grown = without_earlier(whole, earlier)
    found = places(grown)
    assert found.keys() == {c for c in places(whole) if any(i not in earlier[n] for n, i in c)}
    for cell in places(whole):
        indices = {name: size - 1 for name, size in sizes.items()} | dict(cell)
        assert [grown.positions(indices)] == found.get(cell, [-1])
