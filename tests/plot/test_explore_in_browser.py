"""The page under a real mouse, in the system's Chromium, with no network and no WebGL."""

import csv
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from jaxmoea.plot import explore

# Bokeh writes its labels on a canvas, where only this can see them.
RECORD_TEXTS = """
window.drawnTexts = [];
const fillText = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
  drawnTexts.push(text);
  fillText.call(this, text, ...rest);
};
"""
MARKUP = ["</script>", "<img src=x onerror=alert(1)>", "<b>", "=1+1", "$$x$$", '<!--"a",é']


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.fail("These tests need Chromium: apt-get install chromium.")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-3d-apis"])


@pytest.fixture
def tab(browser):
    """A test fails if its page raises, complains, opens a dialog or asks for anything."""
    context = browser.new_context(offline=True, viewport={"width": 1280, "height": 1000})
    tab, faults = context.new_page(), []
    tab.set_default_timeout(60_000)
    tab.add_init_script(RECORD_TEXTS)
    tab.on("pageerror", faults.append)
    tab.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
    tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
    tab.on("request", lambda r: r.url.startswith(("file:", "data:", "blob:")) or faults.append(r))
    yield tab
    context.close()
    assert faults == []


@pytest.fixture
def show(tab, tmp_path):
    def show(table, **options):
        explore(table, **{"importance": False} | options).save(tmp_path / "front.html")
        tab.goto((tmp_path / "front.html").as_uri())
        settle(tab)

    return show


def settle(tab):
    tab.evaluate("async () => { await (await scatter.showing).ready; }")
    expect(tab.locator("[aria-busy=true]")).to_have_count(0)


def calls(count):
    """The values lie on grids, so that a pixel more or less changes no choice."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "rate": 10.0 ** rng.integers(-4, 1, count),
            "metal": rng.choice(["iron", "tin", "zinc"], count),
            "flow": rng.choice([1, 2, 3, np.nan], count),
            **{f"f{i}": rng.integers(0, 11, count).astype(float) for i in range(3)},
            "g0": rng.choice([-1, -1, 1], count),
            "id": range(count),
        }
    )
    table.loc[::9, ["f0", "f1", "f2"]] = np.nan
    table.attrs["variables"] = {"rate": "log", "metal": "label", "flow": "number"}
    return table


def drag(tab, start, end):
    tab.mouse.move(*start)
    tab.mouse.down()
    tab.mouse.move(*end, steps=5)
    tab.mouse.up()


def tick(tab, name, label):
    """The point of an axis at which a reader sees this label."""
    axis = tab.locator(".axis", has=tab.locator(f".name title:text-is('{name}')"))
    text = axis.locator(".tick", has=tab.locator(f"title:text-is('{label}')"))
    track, corner = axis.locator(".track").bounding_box(), tab.locator("#parallel").bounding_box()
    return np.array([track["x"] + track["width"] / 2, corner["y"] + float(text.get_attribute("y"))])


def brush(tab, name, low, high):
    drag(tab, tick(tab, name, low) + [0, 5], tick(tab, name, high) - [0, 5])


def point(tab, x, y):
    corner = tab.locator("#scatter").bounding_box()
    across = tab.evaluate("x => scatter.view.frame.x_scale.compute(x)", x)
    up = tab.evaluate("y => scatter.view.frame.y_scale.compute(y)", y)
    return corner["x"] + across, corner["y"] + up


def downloaded(tab, frame=None):
    with tab.expect_download() as download:
        (frame or tab).locator("#download").click()
    return download.value.path()


def assert_chosen(tab, rows):
    assert len(rows)
    expect(tab.locator("#count")).to_contain_text(f"{len(rows):,} of")
    found = pd.read_csv(downloaded(tab))
    pd.testing.assert_frame_equal(found, rows.reset_index(drop=True), check_dtype=False)


@pytest.mark.parametrize("count", [300, 10_000])
def test_brushing_chooses_the_right_rows(tab, show, count):
    show(table := calls(count))
    assert not tab.evaluate("Boolean(document.createElement('canvas').getContext('webgl'))")
    assert_chosen(tab, table)
    brush(tab, "f0", 2, 6)
    assert_chosen(tab, table := table.query("2 <= f0 <= 6"))
    brush(tab, "rate", 0.001, 0.1)
    brush(tab, "metal", "tin", "zinc")
    assert_chosen(tab, table.query("0.001 <= rate <= 0.1 and metal != 'iron'"))
    tab.mouse.click(*tick(tab, "rate", 0.01))
    brush(tab, "flow", "empty", 1)
    assert_chosen(tab, table.query("metal != 'iron' and not flow > 1"))
    tab.click("#clear")
    assert_chosen(tab, calls(count))


def test_a_box_on_any_two_columns_is_linked_to_the_axes(tab, show):
    show(table := calls(300))
    tab.select_option("#x", label="f2")
    tab.select_option("#y", label="rate")
    settle(tab)
    drag(tab, point(tab, 1.5, 3e-4), point(tab, 6.5, 0.03))
    assert_chosen(tab, rows := table.query("2 <= f2 <= 6 and 0.001 <= rate <= 0.01"))
    expect(tab.locator(".brush:not([height='0'])")).to_have_count(2)
    brush(tab, "metal", "tin", "tin")
    drawn = "scatter.layers.reduce((sum, source) => sum + source.data.x.length, 0)"
    expect(tab.locator("#rows tbody tr")).to_have_count(count := int(sum(rows["metal"] == "tin")))
    assert tab.evaluate(drawn) == count


def test_each_standing_can_be_chosen_alone(tab, show):
    show(table := calls(300), maximize="f1")
    f = table[["f0", "f1", "f2"]].to_numpy() * [1, -1, 1]
    failed = np.isnan(f[:, 0]) & (table["g0"] <= 0).to_numpy()
    feasible = ~failed & (table["g0"] <= 0).to_numpy()
    beaten = np.array([((f <= row).all(1) & (f < row).any(1) & feasible).any() for row in f])
    masks = feasible & ~beaten, feasible & beaten, ~feasible & ~failed, failed
    for standing, mask in enumerate(masks):
        for other, box in enumerate(tab.locator("#standings input").all()):
            box.set_checked(other == standing)
        assert_chosen(tab, table[mask])
    settle(tab)
    expect(tab.locator("#scatter .bk-Figure")).to_have_count(1)


def test_hovering_gives_the_values_in_both_views(tab, show):
    show(pd.DataFrame({"metal": ["tin", "zinc", "iron"], "f0": [0, 4, 10], "f1": [10, 6.25, 0]}))
    cells = tab.locator("#tooltip :is(th, td)")
    tab.mouse.move(*point(tab, 4, 6.25), steps=3)
    expect(cells).to_have_text(["row 1", "front", "f0", "4", "f1", "6.25", "metal", "zinc"])
    tab.mouse.move(*(0.9 * tick(tab, "f0", 10) + 0.1 * tick(tab, "f1", 0)))
    expect(cells).to_have_text(["row 2", "front", "f0", "10", "f1", "0", "metal", "iron"])
    tab.mouse.move(0, 0)
    expect(tab.locator("#tooltip")).to_be_hidden()


def test_a_range_outlasts_a_change_of_scale_but_not_its_axis(tab, show):
    show(table := calls(300))
    tab.select_option("#x", label="rate")
    brush(tab, "rate", 0.01, 1)
    tab.uncheck("#x-log")
    assert tick(tab, "rate", 0.4)[1] > tick(tab, "rate", 0.6)[1]
    assert_chosen(tab, table.query("rate >= 0.01"))
    tab.click("#axes summary")
    tab.locator("#axes").get_by_label("rate").uncheck()
    assert_chosen(tab, table)


def test_markup_and_formulas_stay_text(tab, show, tmp_path):
    count = 2 * len(MARKUP)
    table = pd.DataFrame({MARKUP[0]: MARKUP * 2} | {name: range(count) for name in MARKUP[1:]})
    table.to_csv(log := tmp_path / "<b>.csv", index=False)
    show(log, objectives=MARKUP[-2:], importance=True)
    expect(tab.locator("h1")).to_have_text("<b>.csv")
    assert set(MARKUP) == set(tab.locator(".name title").all_text_contents())
    assert set(MARKUP) <= set(tab.locator(".tick title").all_text_contents())
    assert set(MARKUP) <= set(tab.locator("#importance th").all_text_contents())
    assert set(MARKUP) <= set(tab.locator("#rows td").all_text_contents())
    assert "$$x$$ (minimise)" in tab.evaluate("drawnTexts")
    tab.mouse.move(*point(tab, 1, 1), steps=3)
    expect(tab.locator("#tooltip tr").nth(3).locator("*")).to_have_text(MARKUP[:2])
    tab.select_option("#y", label=MARKUP[0])
    settle(tab)
    assert {*MARKUP} - {MARKUP[1]} <= set(tab.evaluate("drawnTexts"))
    assert (tab.locator("img, b").count(), tab.locator("script").count()) == (0, 3)
    with downloaded(tab).open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    quoted = [text.replace("=1+1", "'=1+1") for text in MARKUP]
    assert header == quoted and [row[0] for row in rows] == quoted * 2


def test_a_notebook_holds_the_page_apart(tab):
    table = calls(50)
    tab.set_content(explore(table, importance=False)._repr_html_())
    frame = tab.frame_locator("iframe")
    expect(frame.locator("#scatter canvas").first).to_be_visible()
    assert tab.evaluate("[typeof Bokeh, document.querySelector('iframe').contentDocument]") == [
        "undefined",
        None,
    ]
    assert pd.read_csv(downloaded(tab, frame))["id"].tolist() == list(range(50))


@pytest.mark.parametrize(
    "rows", [[], [[1, 2, 0]], [[1, np.nan, 0]] * 2, [[1, 1e300, 1], [2, -1e-300, 1]]], ids=str
)
def test_a_page_with_next_to_nothing_still_works(tab, show, rows):
    show(pd.DataFrame(rows, columns=["x0", "f0", "g0"]), importance=True)
    expect(tab.locator("#count")).to_contain_text(f"{len(rows)} of {len(rows)} call")
    expect(tab.locator(".doubt")).to_contain_text("at least 10 calls")
    assert len(pd.read_csv(downloaded(tab))) == len(rows)
