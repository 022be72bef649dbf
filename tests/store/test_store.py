import errno
import functools
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxmoea as jm
from jaxmoea.store.store import Store
from jaxmoea.sweeps.execution import executors
from jaxmoea.sweeps.execution.job import Job
from jaxmoea.sweeps.study.study_file import read_study
from tests.toys import RandomWalk, Tilted

FIXTURES = Path(__file__).parents[1] / "fixtures"
STUDY = {"generations": 6, "grid": {"step": [0.1, 0.2]}, "seeds": 9, "every": 3, "keep": ["front"]}


def swept(**options):
    return jm.sweep(Tilted(), RandomWalk(), **STUDY | {"batch_size": 4} | options)


expected = functools.cache(swept)


@pytest.fixture
def computed(monkeypatch):
    """The numbers of the batches that are computed from here on."""
    expected()
    numbers, compute = [], executors.compute
    monkeypatch.setattr(executors, "compute", lambda *a: numbers.append(a[2]) or compute(*a))
    return numbers


def test_a_store_holds_what_memory_would_and_plain_xarray_opens_it(tmp_path):
    data = swept(out=tmp_path)
    xr.testing.assert_identical(data, expected())
    picked = {"seed": [8, 0], "step": 1, "generation": slice(1, None)}
    xr.testing.assert_equal(jm.load(tmp_path).isel(picked), expected().isel(picked))

    plain = xr.open_zarr(tmp_path, chunks=None)
    plain = plain.isel(run=plain.done.values).set_index(run=["step", "seed"]).unstack()
    xr.testing.assert_equal(plain.hv.transpose(*data.hv.dims), data.hv)


def test_loading_is_lazy(tmp_path, monkeypatch):
    swept(out=tmp_path)
    reads, read = [], Store.read
    monkeypatch.setattr(Store, "read", lambda store, *a: reads.append(a) or read(store, *a))
    jm.load(tmp_path).hv.sel(step=0.2, seed=8).load()
    assert reads == [("hv", 4)]


def test_shards_fill_a_store_in_any_order_and_adopt_its_batch_size(tmp_path, computed):
    partial = swept(out=tmp_path, shard=(2, 3))
    assert partial.done.sum() == 4 and (partial.hv.notnull() == partial.done).all()
    swept(out=tmp_path, shard=(0, 3), batch_size=None)
    xr.testing.assert_identical(swept(out=tmp_path, batch_size=16), expected())
    swept(out=tmp_path)
    assert computed[0] == 2 and sorted(computed[1:3]) == [0, 3] and sorted(computed[3:]) == [1, 4]


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.unlink(),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(bytes(len(path.read_bytes()))),
        lambda path: path.write_bytes(bytes([path.read_bytes()[0] ^ 1]) + path.read_bytes()[1:]),
    ],
    ids=["missing", "empty", "zeroed", "one bit"],
)
def test_a_damaged_chunk_is_never_read_and_is_computed_again(tmp_path, computed, damage):
    swept(out=tmp_path)
    damage(tmp_path / "hv" / "c.1.0")
    with pytest.warns(RuntimeWarning, match="damaged chunks"):
        data = jm.load(tmp_path).compute()
    assert (~data.done).sum() == 4 and (data.hv.notnull() == data.done).all()
    computed.clear()
    xr.testing.assert_identical(swept(out=tmp_path), expected())
    assert computed == [1]


def test_a_full_disk_gives_a_clear_error_and_a_store_that_resumes(tmp_path, monkeypatch):
    def fsync(_):
        if len(list(tmp_path.glob("hv/c.*"))) == 3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space.*to resume"):
        patch.setattr(os, "fsync", fsync)
        swept(out=tmp_path)
    partial = jm.load(tmp_path)
    assert (
        Store.open(tmp_path).written().sum() == 2 and (partial.hv.notnull() == partial.done).all()
    )
    xr.testing.assert_identical(swept(out=tmp_path), expected())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"generations": 7}, "generations is 6 there and 7 here"),
        ({"grid": {"step": [0.1, 0.3]}}, r"grid.step\[1\] is 0.2 there and 0.3 here"),
        ({"dtype": "float64"}, 'dtype is "float32" there and "float64" here'),
        ({"ref_point": (2, 2)}, "ref_point is not given there"),
    ],
)
def test_a_different_study_is_refused_with_the_difference(tmp_path, change, message):
    swept(out=tmp_path, shard=(0, 5))
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(ValueError, match=message):
        swept(out=tmp_path, **change)
    assert sorted(tmp_path.rglob("*")) == before


def test_a_changed_function_is_a_different_study(tmp_path):
    def metric(power):
        return {"norm": lambda f: (f**power).sum()}

    swept(out=tmp_path, metrics=metric(2))
    assert swept(out=tmp_path, metrics=metric(2)).done.all()
    with pytest.raises(ValueError, match="the code or data of .*lambda.* has changed"):
        swept(out=tmp_path, metrics=metric(3))


def test_other_folders_and_damaged_or_later_records_are_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ValueError, match="holds 'thesis.tex'.*not a jaxmoea store"):
        swept(out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]
    with pytest.raises(FileNotFoundError, match="holds no results"):
        jm.load(tmp_path / "nothing")

    root = shutil.copytree(FIXTURES / "store-v1", tmp_path / "copy") / "zarr.json"
    whole = root.read_text()
    for old, new, message in (
        ("0.15", "0.25", "The record in .* is damaged"),
        ('"format_version": 1', '"format_version": 99', "Upgrade jaxmoea"),
    ):
        root.write_text(whole.replace(old, new))
        with pytest.raises(ValueError, match=message):
            jm.load(root.parent)


def test_format_version_1_still_opens_and_still_belongs_to_its_study_file():
    data = jm.load(FIXTURES / "store-v1")
    for name, values in json.loads((FIXTURES / "store-v1.json").read_text()).items():
        np.testing.assert_array_equal(data[name].fillna(-1), values)
    assert data.igd.dims == ("problem", "F", "angle", "seed", "generation") and data.done.all()
    study, batch_size = read_study(FIXTURES / "study-v1.toml")
    assert Job(study, FIXTURES / "store-v1", batch_size).pending_runs == 0


class Norm:
    def __init__(self, **settings):
        self.settings, self._calls = settings, 0

    def __call__(self, f):
        self._calls += 1
        return (f ** self.settings["power"]).sum()


@pytest.mark.parametrize("bound", [lambda norm: norm, lambda norm: norm.__call__])
def test_the_data_of_a_callable_object_belongs_to_the_study(tmp_path, bound):
    metrics = {"norm": bound(Norm(power=2))}
    swept(out=tmp_path, metrics=metrics, shard=(0, 2))
    assert swept(out=tmp_path, metrics=metrics).done.all()
    with pytest.raises(ValueError, match="the code or data of .*Norm.* has changed"):
        swept(out=tmp_path, metrics={"norm": bound(Norm(power=3))})
