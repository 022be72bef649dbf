import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jaxmoea.files.tables import read_table

NAMES, POINTS = ["width", "Höhe"], [[0.5, 12.25], [1, -3e-2]]
PLAIN = "width,Höhe\n0.5,12.25\n1,-3e-2\n"


def read(tmp_path, content):
    path = tmp_path / "start.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, NAMES, {}).numbers.tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        "width;Höhe\n0,5;12,25\n1;-0,03",
        'width,Höhe\n"0,5","12,25"\n1,"-0,03"',
        "sep=;\nwidth;Höhe\n0,5;12,25\n1;-0,03",
        "Designs from March,,\n\nwidth,Höhe\n\n0.5,12.25\n,\n1,-0.03\n\n",
        " HÖHE , note, Width\n12.25,first,0.5\n\u22120.03,,1",
        "Designs\n0.5,12.25\n1,-0.03",
        "0,5;12,25\n1;-0,03",
    ],
)
def test_however_it_was_saved_the_points_are_the_same(tmp_path, content):
    assert read(tmp_path, content) == POINTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("width,Höhe\n", "a header and no points"),
        ("width,height\n1,2", "no column for Höhe"),
        ("a,b\n1,2", "must have a header that names the variables"),
        ("Width,Höhe,WIDTH\n1,2,3", "two columns for 'width'"),
        ("width,Höhe\n0,5,12,25", "line 2 has 4 cells where 2 are expected"),
        ("width,Höhe\n1,2\n1,3 mm", "line 3: the variable 'Höhe' is '3 mm'"),
        ("width,Höhe\n1", "'Höhe' is empty"),
        ("width;Höhe\n0,5;1.5", "Use one decimal mark"),
        ("width;Höhe\n1.250;3", "a decimal mark or a thousands separator"),
        (b"PK\x03\x04", "is a workbook"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "text",
    [
        "name,width,Höhe\nA,0,0\nB,1,0\nC,0,1\nD,1,1",
        "pooling,width,Höhe\nsum,0,0\nmax,1,0\ntotal,0,1\nmean,1,1",
        "width,Höhe,pooling\n0,0,mean\n1,0,max\n0,1,mean\n1,1,sum",
    ],
)
def test_only_its_label_makes_a_last_row_a_total(tmp_path, text):
    corners = [[0, 0], [1, 0], [0, 1], [1, 1]]
    assert read(tmp_path, text) == corners
    assert read_table(pd.read_csv(tmp_path / "start.csv"), NAMES, {}).numbers.tolist() == corners


def test_one_column_has_decimal_points(tmp_path):
    (tmp_path / "one.csv").write_text("x0\n1.125\n2.375\n")
    for source in (tmp_path / "one.csv", pd.DataFrame({"x0": [1.125, 2.375]})):
        assert read_table(source, ["x0"], {}).numbers.tolist() == [[1.125], [2.375]]


@given(arrays(np.float64, (3, 2), elements=st.floats(allow_nan=False)), st.text())
def test_a_data_frame_is_read_as_it_is(numbers, note):
    others = {"note": [note, None, "x"], "curve": [np.arange(2000)] * 3}
    table = read_table(pd.DataFrame(numbers, columns=NAMES).assign(**others), NAMES, {})
    np.testing.assert_equal((table.numbers, table.others), (numbers, others))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"width": [1, 2]}, "The DataFrame has no column for Höhe"),
        ({"width": [1, 2], "Höhe": [3, np.nan]}, "row b: the variable 'Höhe' is empty"),
        ({"width": [1, 2], "Höhe": ["3", "4 mm"]}, "row b: the variable 'Höhe' is '4 mm'"),
    ],
)
def test_a_faulty_data_frame_is_refused_with_its_row(columns, message):
    with pytest.raises(ValueError, match=message):
        read_table(pd.DataFrame(columns, index=["a", "b"]), NAMES, {})


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"width": [" 0.1", ""], "Höhe": ["0.3 ", " "]}),
        pd.DataFrame(np.float32([[0.1, 0.3]]), columns=NAMES),
        pd.DataFrame([[0.1, 0.3]], columns=pd.MultiIndex.from_product([["v"], NAMES])),
        pd.read_csv(io.StringIO("Points\nwidth,Höhe\n0.1,0.3")),
        pd.read_csv(io.StringIO("0.1,0.3")),
    ],
)
def test_a_data_frame_may_be_as_untidy_as_a_file(frame):
    assert read_table(frame, NAMES, {}).numbers.tolist() == [[0.1, 0.3]]
