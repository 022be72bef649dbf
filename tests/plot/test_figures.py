import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import jaxmoea as jm
from jaxmoea import plot, problems
from tests.studies import dataset
from tests.toys import RandomWalk, Tilted

NAMES = ["a_b & 5% $x", r"$\nosuchcommand$"]
RNG = np.random.default_rng(0)
SCORES = 1 + np.arange(12).reshape(2, 2, 3, 1) + RNG.random((2, 2, 3, 8)) / 10


def grid(**options):
    return dataset(SCORES, **options, problem=NAMES, F=[0.05, 1.5], Cr=[0, 0.5, 1])


def figure():
    return Figure(layout="constrained")


def drawn(axes):
    """Render, which fails on text that matplotlib takes for mathematics."""
    np.ravel(axes)[0].figure.savefig(io.BytesIO(), format="raw", dpi=30)
    return axes


@pytest.mark.parametrize(("higher", "best"), [(1, [2, 1]), (0, [0, 0])])
def test_heat_maps_share_a_scale_and_ring_the_best_cell(higher, best):
    options = {"col": "problem", "zaharie": 100, "ax": figure()}
    axes = drawn(plot.heatmap(grid(higher_is_better=higher), "score", "Cr", "F", **options))
    means = SCORES.mean(-1)
    for ax, cells in zip(axes, means, strict=True):
        np.testing.assert_allclose(ax.images[0].get_array(), cells)
        assert ax.images[0].get_clim() == pytest.approx((means.min(), means.max()))
        assert ax.lines[0].get_xydata().tolist() == [best]
        assert ax.collections[0].levels.tolist() == [1, 1.5, 3]


def test_a_ratio_map_outlines_the_cells_that_differ():
    data = grid().copy(deep=True)
    data.score[1, :, 1:] = data.score[0, :, 1:]
    options = {"dim": "problem", "value": NAMES[1], "baseline": NAMES[0], "ax": figure()}
    ax = drawn(plot.ratio_map(data, "score", "Cr", "F", **options))
    means = data.score.mean("seed").values
    np.testing.assert_allclose(ax.images[0].get_array(), means[1] / means[0])
    worse, better = (np.array(lines.get_segments()) for lines in ax.collections)
    assert not len(worse) and len(better) == 6 and better[..., 0].max() == 0.5


def test_curves_show_the_median_in_a_band_of_quartiles():
    data = grid().rename(Cr="generation").sel(F=0.05)
    ax = drawn(plot.convergence(data, "score", hue="problem", ax=figure()))
    np.testing.assert_allclose(ax.lines[1].get_ydata(), np.median(SCORES[1, 0], axis=1))
    band = np.unique(ax.collections[1].get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(band, np.sort(np.quantile(SCORES[1, 0], [0.25, 0.75], axis=1), None))
    boxes = drawn(plot.profile(grid().sel(Cr=0), "score", "problem", hue="F", ax=figure()))
    assert len(boxes.patches) == 4


def test_a_dimension_with_no_place_is_named():
    with pytest.raises(ValueError, match="no place for the dimension 'problem'"):
        plot.heatmap(grid(), "score", "Cr", "F", ax=figure())


def test_fronts_in_two_three_and_more_objectives():
    f = RNG.random((9, 5))
    flat = drawn(plot.front(dict.fromkeys(NAMES, f[:, :2]), problems.ZDT1(), ax=figure()))
    np.testing.assert_array_equal(flat.lines[2].get_xydata(), problems.ZDT1().pareto_front())
    solid = drawn(plot.front(f[:, :3], ax=figure()))
    np.testing.assert_array_equal(solid.lines[0].get_data_3d(), f[:, :3].T)
    lines = drawn(plot.front(f, ax=figure())).collections[0].get_segments()
    np.testing.assert_allclose(np.array(lines)[..., 1], (f - f.min(0)) / np.ptp(f, axis=0))


def test_attainment_surfaces_of_three_points():
    ax = drawn(plot.attainment([[[1, 3]], [[2, 2]], [[3, 1]]], ax=figure()))
    corners = [line.get_xydata()[1:-1].tolist() for line in ax.lines]
    assert corners == [[[1, 3], [2, 2], [3, 1]], [[2, 3], [3, 2]], [[3, 3]]]


def test_an_animation_has_a_frame_for_each_record(tmp_path):
    result = jm.minimize(Tilted(), RandomWalk(), 4, every=2)
    plot.animate(result, Tilted(), ax=figure()).save(tmp_path / "run.gif", writer="pillow", dpi=40)
    with Image.open(tmp_path / "run.gif") as image:
        assert image.n_frames == 3


def test_an_algorithm_keeps_its_colour_in_every_figure_and_selection():
    from matplotlib.colors import to_rgb

    from tests.toys import RandomWalk, Tilted

    walks = dict.fromkeys("abc", RandomWalk())
    data = jm.sweep(Tilted(), walks, generations=2, every=1, seeds=2, keep="front")
    some = data.sel(algorithm=["c", "a"])
    runs = {name: some.front.sel(algorithm=name) for name in "ca"}
    drawn = [
        plot.convergence(some, "hv", hue="algorithm", ax=Figure()).lines[0].get_color(),
        plot.profile(some, "hv", "algorithm", ax=Figure()).patches[0].get_facecolor(),
        plot.attainment(runs, ax=Figure()).lines[0].get_color(),
        plot.front(runs["c"].isel(seed=0), ax=Figure()).lines[0].get_color(),
        plot.parallel(runs["c"].isel(seed=0), ax=Figure()).collections[0].get_color()[0],
    ]
    assert set(map(to_rgb, drawn)) == {to_rgb("C2")}
