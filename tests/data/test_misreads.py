"""Files that look like one thing and are another."""

import numpy as np
import pandas as pd
import pytest

import sem_abundance as sa
from sem_abundance.data import ReadOptions, read_stacked, read_table, roles

A, B = [10.5, 12.25, 9.5, 50.5, 61.5, 55.25], [3.5, 2.5, 4.25, 3.75, 2.25, 4.5]
YEARS = list(range(2001, 2007))
PERIODS = ["Old"] * 3 + ["New"] * 3


def text_of(**columns):
    return pd.DataFrame({"year": YEARS, **columns}).to_csv(index=False)


@pytest.mark.parametrize(
    ("name", "labels", "values"),
    [
        ("vessel", PERIODS, {"index": A}),
        ("vessel", ["Old", "New"] * 3, {"index": A}),
        ("vessel", [7, 7, 7, 9, 9, 9], {"index": A}),
        ("Schiff", PERIODS, {"index": A}),
        ("boat", PERIODS, {"a": A, "b": B}),
        ("survey", PERIODS, {"a": A, "b": B}),
        ("river", ["Exe", "", "", "Dee", "", ""], {"a": A, "b": B}),
        ("stock", ["NA"] * 5 + ["SA"], {"a": A, "b": B}),
        ("area", ["1.1"] * 3 + ["1.10"] * 3, {"a": A, "b": B}),
    ],
)
def test_groups_in_different_years_are_not_spliced(read, name, labels, values):
    text = text_of(**{name: labels}, **values)
    with pytest.raises(sa.DataError, match=f'column "{name}" has.*`--by {name}`.*`format: wide`'):
        read(text)
    assert read(text, format="wide").column(next(iter(values))).tolist() == A
    assert len(read(text, where=f"{name}={labels[0]}").years) == labels.count(labels[0])


def test_a_frame_of_numbers_is_not_spliced_either():
    with pytest.raises(sa.DataError, match='column "area"'):
        read_table(pd.DataFrame({"year": YEARS, "area": [4, 4, 4, 6, 6, 6], "a": A, "b": B}))


@pytest.mark.parametrize("settings", [{"series": "Schiff"}, {"format": "long"}, {"value": "index"}])
def test_a_long_table_is_parted_at_the_change(read, settings):
    assert read(text_of(Schiff=PERIODS, index=A), **settings).columns == ("Old", "New")


def test_format_wide_settles_the_file_of_errors_too(read, save):
    errors = save(text_of(vessel=PERIODS, a=B), "se.csv")
    assert read(text_of(vessel=PERIODS, a=A), format="wide", errors=errors).column("a_se").tolist() == B


@pytest.mark.parametrize(
    ("columns", "noted"),
    [
        ({"era": PERIODS, "b": B}, True),
        ({"gear": [0, 0, 0, 1, 1, 1]}, True),
        ({"final": ["yes"] * 3 + ["no"] * 3}, True),
        ({"source": PERIODS}, False),
        ({"vessel": ["Old"] * 5 + ["NA"]}, False),
        ({"name": list("uvwxyz")}, False),
        ({"river": [3, 1, 3, 2, 1, 3]}, False),
    ],
)
def test_remarks_and_covariates_do_not_stop_the_reading(read, columns, noted):
    table = read(text_of(a=A, **columns))
    assert table.column("a").tolist() == A
    assert any("read as one" in note for note in table.notes) == noted


def test_a_change_within_a_named_series(read):
    with pytest.raises(sa.DataError, match="several stocks"):
        read(text_of(survey="rv", stock=PERIODS, value=A), series="survey")
    assert "differ in vessel" in read(text_of(survey="rv", vessel=PERIODS, value=A), series="survey").notes[0]


@pytest.mark.parametrize("codes", [("1.1", "1.10"), ("007", "7"), ("1e2", "100")])
def test_where_keeps_the_rows_that_by_does(read, save, codes):
    text = "area,year,a\n" + "".join(f"{codes[k % 2]},{2001 + k // 2},{A[k]}\n" for k in range(6))
    for k, (code, stock) in enumerate(read_stacked(save(text), "area")):
        table = read(text, where=f"area={code}")
        assert table.column("a").tolist() == stock.column("a").tolist() == A[k::2]
        assert f'not "{codes[1 - k]}"' in table.notes[0]


def test_where_finds_a_number_by_its_only_spelling(read):
    text = "stock,area,year,a\ncod,1.1,2001,5\ncod,2.0,2001,6\nhake,1.10,2001,7\n"
    table = read(text, where="area=2")
    assert (table.values.tolist(), 'to mean "2.0"' in table.notes[0]) == ([[6]], True)
    for where in (["area=1.100"], ["stock=cod", "area=1.10"]):
        with pytest.raises(sa.DataError, match="keeps no row"):
            read(text, where=where)


@pytest.mark.parametrize(
    "text",
    [
        "year,a,b\n2001,900,5\n2002,1,200,\n2003,800,7\n",
        "year,a,b\n2001,900,5\n2002,1,200,\n2003,1,300,\n",
        "year,a,b,\n2001,900,5\n2002,1,200,6\n2003,800,7\n",
        "year,a,b,\n2001,900,5,\n2002,1,200,,\n2003,800,7,\n",
        "year;a;b\n2001;900;5\n2002;;200;\n2003;800;7\n",
    ],
)
def test_a_shifted_row_is_refused_though_it_ends_in_a_blank(read, text):
    with pytest.raises(sa.DataError, match=r"line 3: the row has \d cells"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "year,a,b\n2001,9,5,\n2002,8,6,\n2003,7,4,\n",
        "year,a,b,,\n2001,9,5\n2002,8,6\n2003,7,4\n",
        "year\ta\tb\n2001\t9\t5\n2002\t8\t6\t\n2003\t7\t4\n",
        '"year" "a" "b"\n"1" 2001 9 5\n"2" 2002 8 6\n"3" 2003 7 4\n',
        '"a" "b"\n"2001" 9 5\n"2002" 8 6\n"2003" 7 4\n',
        "year a b\n9 2001 9 5\n10 2002 8 6\n11 2003 7 4\n",
        "time,a,b\n200106,9,5\n200206,8,6\n200312,7,4\n",
        "YearMonth,a,b\n200106,9,5\n200206,8,6\n200312,7,4\n",
        "year,a,b\n200106,9,5\n200206,8,6\n200312,7,4\n",
    ],
)
def test_harmless_separators_tables_from_r_and_months(read, text):
    assert read(text).frame.to_dict() == {"a": {2001: 9, 2002: 8, 2003: 7}, "b": {2001: 5, 2002: 6, 2003: 4}}


@pytest.mark.parametrize(
    ("name", "times", "cause"),
    [
        ("time", [1.5, 2.5, 3.5], "is not a year"),
        ("t", [2001.25, 2001.5, 2002.5], "2001 is repeated"),
        ("time", [200103, 200109, 200203], "2001 is repeated"),
        ("survey_date", [36892, 37257, 37622], "number for a day"),
    ],
)
def test_times_that_are_not_years_are_refused(name, times, cause):
    with pytest.raises(sa.DataError, match=cause):
        read_table(pd.DataFrame({name: times, "a": A[:3]}), ReadOptions())


@pytest.mark.parametrize(
    ("name", "values", "role"),
    [
        ("time", B, "a time"),
        ("when", [100 * year + 6 for year in YEARS], "a time"),
        ("Landings (t)", B, "removals"),
        ("TAC", B, "a catch limit"),
        ("F", B, "a mortality"),
        ("Fbar(2-4)", B, "a mortality"),
        ("log10_a", np.log10(A), "the log of a"),
        ("F", A[::-1], None),
        ("landings per trip", B, None),
        ("t", B, None),
        ("log_b", B, None),
    ],
)
def test_columns_that_are_no_index(read, name, values, role):
    text = text_of(a=A, **{name: values})
    assert roles(read(text)).others.get(name) == role
    assert roles(read(text, where=f"series={name}")).indices == (name,)


def test_errors_stay_with_their_own_column(read):
    errors = np.array(B) / 20
    found = roles(read(text_of(est=B, log_est=np.log(B), se=errors, se_natural=errors * B, landings=A, cv=errors)))
    assert (found.indices, found.errors["est"].column, found.errors["est"].kind) == (("est",), "se", "log_se")


@pytest.mark.parametrize("code", [-9.9, -99.9, -99.99, -999.9, -99999])
def test_negative_nines_are_gaps(read, code):
    table = read(text_of(b=[code, *B[1:]]))
    assert np.isnan(table.values[0, 0])
    assert f"gaps: {code} in b" in table.notes[0]


def test_positive_nines_are_noted_only_far_above_the_rest(read):
    (note,) = read(text_of(a=[99, *A[1:]], b=[9999, *B[1:]])).notes
    assert "9999 in b was kept as a value (2001)" in note
