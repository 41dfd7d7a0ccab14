"""DataFrames, the public `read_data`, settings and limits."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import sem_abundance as sa
from sem_abundance.data import ReadOptions, read_columns, read_table, read_text
from sem_abundance.data.cells import text

YEARS = [1985, 1986, 1987]
FRAME = pd.DataFrame({"a": [1, np.nan, 3], "b": [4, 5, 6]}, pd.Index(YEARS, name="year"))
SAME = {
    "index": FRAME,
    "column": FRAME.reset_index(),
    "both": FRAME.assign(year=YEARS),
    "unnamed index": FRAME.rename_axis(None),
    "float years": FRAME.set_axis(np.array(YEARS, float)),
    "text years": FRAME.set_axis(["1985/86", "1986/87", "1987/88"]),
    "shuffled": FRAME.reset_index().iloc[[2, 0, 1]],
    "nullable": FRAME.reset_index().convert_dtypes(),
    "objects": FRAME.astype(object),
    "text": FRAME.astype(str),
    "decimals": FRAME.map(Decimal),
    "categories": FRAME.astype("category"),
    "dates": FRAME.set_axis(pd.date_range("1985", periods=3, freq="YS", tz="UTC")),
    "periods": FRAME.set_axis(pd.period_range("1985", periods=3, freq="Y")),
    "date column": FRAME.reset_index(drop=True).assign(date=pd.date_range("1985", periods=3, freq="YE")),
    "codes": FRAME.fillna(-999),
    "read back": FRAME.reset_index().assign(**{"Unnamed: 0": [0, 1, 2]})[["Unnamed: 0", "year", "a", "b"]],
    "long": FRAME.rename_axis(columns="series").stack().rename("value").to_frame(),
}


@pytest.mark.parametrize("way", SAME)
def test_frames_give_one_table_and_are_not_changed(way):
    before = SAME[way].copy(deep=True)
    table = read_table(SAME[way])
    assert (table.years.tolist(), table.columns) == (YEARS, ("a", "b"))
    np.testing.assert_array_equal(table.values, FRAME.to_numpy())
    pd.testing.assert_frame_equal(SAME[way], before)


def test_the_table_does_not_share_the_frames_memory():
    frame = FRAME.astype(float)
    table = read_table(frame)
    frame.iloc[0, 0] = 99
    assert table.values[0, 0] == 1
    assert read_table(table) is table


def test_names_that_are_not_text():
    assert read_table(FRAME.set_axis([0, 1], axis="columns")).columns == ("0", "1")
    assert read_table(FRAME.set_axis(pd.MultiIndex.from_tuples([("rv", 1), ("rv", 2)]), axis=1)).columns[0] == "rv_1"


def test_a_frame_without_time_keeps_its_own_numbers():
    table = read_table(FRAME.reset_index(drop=True).iloc[::-1])
    assert (table.years.tolist(), table.column("b").tolist()) == ([0, 1, 2], [4, 5, 6])
    assert "No time column" in table.notes[0]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (FRAME.replace(3, np.inf), 'row 3, column "a".*infinite'),
        (FRAME.set_axis([1985, 1985, 1986]).rename_axis("year"), "1985 is repeated"),
        (FRAME.set_axis([1985, 86.5, 1988]).rename_axis("year"), "not a year"),
        (FRAME.set_axis(["a", "a"], axis="columns"), '2 columns named "a"'),
        (FRAME.iloc[:0], "empty"),
        (FRAME.to_numpy(), "of type ndarray"),
        ("no/such.csv", "there is no file"),
        (".", "is a folder"),
    ],
)
def test_refused(source, cause):
    with pytest.raises(sa.DataError, match=cause):
        read_table(source)


def test_notes_are_raised_once_and_travel_with_the_frame(save):
    with pytest.warns(UserWarning, match="(?s)-99 in a.*text were left out: boat") as caught:
        frame = sa.read_data(save("year,a,boat\n1985,-99,Ann\n1986,2,Bo\n"))
    assert len(caught) == 1
    assert read_table(frame).notes == read_table(frame.iloc[::-1]).notes == frame.attrs["notes"]


def test_read_data_refuses_a_typo(save):
    with pytest.raises(sa.DataError, match='line 3, column "a": "2x"'):
        sa.read_data(save("year,a,b\n1985,1,1\n1986,2x,2\n"))


def test_a_file_of_errors(read, save):
    errors = save("Year,B,A,c\n1986,0.2,0.0001,1\n1985,0.1,0.3,1\n", "se.csv")
    table = read("year,a,b\n1985,1,4\n1986,,5\n1987,3,\n", errors=errors)
    np.testing.assert_array_equal(table.frame[["a_se", "b_se"]], [[0.3, 0.1], [np.nan, 0.2], [np.nan, np.nan]])
    assert "no error for a in 1987" in table.notes[0]
    assert "c matches no series" in table.notes[1]
    assert table.paths[1] == errors
    with pytest.raises(sa.DataError, match="same header"):
        read("year,x\n1985,1\n", errors=errors)


def test_a_table_by_age(save):
    frame = read_columns(save("Stock weights\nage;weight\n2;0,5\n1;0,25\n3+;1\n"))
    assert frame.to_dict("list") == {"age": [2, 1, 3], "weight": [0.5, 0.25, 1]}


def test_loose_settings():
    options = ReadOptions.from_settings(
        {"series": "a", "missing": -5, "where": {"s": 1}, "format": "RCT3", "time": None}
    )
    assert options == ReadOptions(series=("a",), missing=(-5.0,), where=("s=1",), format="rct3")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sheets": "a"}, 'Did you mean "sheet"'),
        ({"align": "cohorts"}, 'Did you mean "cohort"'),
        ({"where": "cod"}, "stock=cod"),
        ({"errors": 3}, "path of a file"),
        ({"time": ["a"]}, "as text"),
    ],
)
def test_wrong_settings(settings, cause):
    with pytest.raises(sa.SpecError, match=cause):
        ReadOptions.from_settings(settings)


def test_an_unused_setting_is_told(read):
    assert "`sheet` does not apply" in read("year,a\n1985,1\n", sheet="a").notes[0]


def test_limits(read, save, monkeypatch):
    assert len(read("year,a\n" + "".join(f"{year},1\n" for year in range(1, 5001))).years) == 5000
    with pytest.raises(sa.DataError, match="5,001 columns"):
        read("year" + ",a" * 5000 + "\n1985" + ",1" * 5000)
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10)
    with pytest.raises(sa.DataError, match="larger than the limit"):
        read_text(save("x" * 11))


def test_a_plain_csv_loads_no_heavy_library(save):
    script = (
        "import sys, sem_abundance as sa; sa.read_data(sys.argv[1]);"
        "print([name for name in ('charset_normalizer', 'python_calamine', 'scipy') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script, save("year,a\n1985,1\n")], text=True) == "[]\n"


def test_a_spec_in_a_code_page_is_not_offered_the_data_file_setting(tmp_path):
    (tmp_path / "m.sem").write_bytes("x =~ høst + b + c".encode("cp1252"))
    text, (note,) = read_text(tmp_path / "m.sem")
    assert "høst" in text and note.endswith("save the file as UTF-8.")
