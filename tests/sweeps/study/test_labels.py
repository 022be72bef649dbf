"""The labels of arrays in a grid."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxmoea as jm
from jaxmoea import problems
from jaxmoea.sweeps.study.axes import grid_axis
from jaxmoea.sweeps.study.study_file import read_arguments
from tests.toys import RandomWalk

FIXTURE = Path(__file__).parents[2] / "fixtures" / "labels-v3"
MATRICES = np.random.default_rng(0).random((3, 4, 4))


def labels(values):
    return grid_axis("cov", values).labels


def test_a_long_array_goes_by_its_value_alone():
    found = labels(MATRICES)
    assert all(re.fullmatch("4x4 #[0-9a-f]{12}", label) for label in found)
    assert labels([MATRICES[2], [1, 2], MATRICES[0].tolist()]) == [found[2], "[1, 2]", found[0]]
    assert labels([np.nextafter(MATRICES[0], 2)]) != found[:1]
    with pytest.raises(ValueError, match=f"has '{found[0]}' 2 times"):
        labels(MATRICES[[0, 0]])


def test_labels_are_pinned_as_stores_hold_them():
    fits, longer = [10] + [1] * 12, [100] + [1] * 12
    assert labels([fits, longer]) == [str(fits), "13 #a534aa2b5570"] and len(str(fits)) == 40


def test_what_is_no_array_keeps_its_text():
    layers, words = [[[[1.5] * 9], [2.5]]], ["a word"] * 9
    assert labels([layers, words, "x" * 50]) == [str(layers), str(words), "x" * 50]


def test_a_store_grows_by_an_array_in_front(tmp_path):
    shifts, problem = MATRICES[:, 0], problems.Shifted(problems.ZDT1(n_var=4))
    options = {"generations": 2, "batch_size": 2, "ref_point": (9, 9)}
    jm.sweep(problem, RandomWalk(), grid={"shift": shifts[1:]}, out=tmp_path, **options)
    data = jm.sweep(problem, RandomWalk(), grid={"shift": shifts}, out=tmp_path, **options)
    assert data.growths == 1 and data["shift"].values.tolist() == labels(shifts)
    xr.testing.assert_equal(
        data, jm.sweep(problem, RandomWalk(), grid={"shift": shifts}, **options)
    )


def test_a_half_finished_store_of_version_3_goes_on_and_grows_with_whole_arrays(tmp_path):
    folder = shutil.copytree(FIXTURE / "store", tmp_path / "store")
    study = read_arguments(FIXTURE / "study.toml")
    assert jm.load(folder).done.sum() == 2
    assert jm.sweep(**study, out=folder).done.all()
    shifts = [*study["grid"]["shift"], MATRICES[0, 0].tolist()]
    data = jm.sweep(**study | {"grid": {"shift": shifts}}, out=folder)
    assert data["shift"].values.tolist() == list(map(str, shifts)) and data.done.all()
    np.testing.assert_allclose(data.hv[:2], json.loads((FIXTURE / "hv.json").read_text()), 1e-9)


def test_models_in_a_grid_go_by_their_weights(tmp_path):
    def swept(*biases):
        models = [[(np.ones((9, 9)), np.full(9, bias))] for bias in biases]
        problem = jm.Problem(lambda x, net: x + net[0][1][0], [0, 0], 1, params={"net": models[0]})
        options = {"generations": 0, "ref_point": (9, 9), "out": tmp_path}
        return jm.sweep(problem, RandomWalk(), grid={"net": models}, **options)

    data = swept(1.0, 2.0)
    assert data.hv[0] > data.hv[1] and all(len(label) < 20 for label in data.net.values)
    with pytest.raises(ValueError, match="a different study"):
        swept(1.0, 3.0)
