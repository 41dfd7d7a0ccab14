import json

import numpy as np
import pytest

import sem_abundance as sa
from sem_abundance.data import ReadOptions, read_table, roles

ROWS = "1990 100 -11 1.5\n1991, 200,\t3 2.5\n1992 -11 4 3.5\n"
LOWESTOFT = (
    "Title\n102\nRV 1\n1990 1991\n1 1 0.5 0.75\n1 2\n2 10 20\n4 -1 60\nEggs\n1991 1992\n1 1 0 0\n-1 -1\n1 7\n0 8\n"
)
SYNTHESIS = """1990 #_StartYr
1995
1
12
2
1
1
20
1
2 #_Nfleets
1 -1 1 1 0 Trawl # 1
3 1 1 2 0 Sonar # 2
1990 1 1 500 0.01
-9999 0 0 0 0
1 1 -1 0
2 1 0 0
1990 7 1 10 2
1990 7 2 1e3 0.1 #_ Sonar
1991 7 -2 1 1
-1992 7 2 5 0.3
1993 7 2 900 0.2
-9999 1 1 1 1
0
"""


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Title\n2 3 2\n" + ROWS + "XSA\nUK BTS\nb\n", ("XSA", "UK BTS", "b")),
        ("Title\n2 3 2 (surveys, years, VPA)\n" + ROWS + "UK BTS\nb\n", ("vpa", "UK BTS", "b")),
        ("Title\n2 3 2\n'Yearclass' 'VPA' 'UK BTS' 'b'\n" + ROWS, ("VPA", "UK BTS", "b")),
        ("Title\n2 3 2 SAM a b\n" + ROWS, ("SAM", "a", "b")),
        (("Title\n2 3 2\n" + ROWS + "a\nb\n") * 3, ("vpa", "a", "b")),
        ("\n2,3,2\n" + ROWS, ("vpa", "survey1", "survey2")),
    ],
)
def test_rct3_names(read, text, names):
    table = read(text)
    assert (table.format, table.columns, table.time, roles(table).absolute) == ("rct3", names, "year_class", names[0])
    np.testing.assert_array_equal(table.values, [[100, np.nan, 1.5], [200, 3, 2.5], [np.nan, 4, 3.5]])


def test_rct3_puts_the_vpa_first(read):
    table = read("Title\n2 3 4\n" + ROWS + "vpa\na\nb\n")
    assert table.frame.loc[1991].to_dict() == {"vpa": 2.5, "a": 200, "b": 3}


def test_a_table_of_small_numbers_is_not_rct3(read):
    assert read("t a b\n1 3 2\n2 4 5\n3 6 7\n4 8 9\n").format == "wide"


def test_lowestoft_is_catch_over_effort(read):
    table = read(LOWESTOFT)
    assert table.columns == ("RV 1_age1", "RV 1_age2", "Eggs")
    np.testing.assert_array_equal(table.values, [[5, 10, np.nan], [np.nan, 15, 7], [np.nan] * 3])
    assert (roles(table).ages, table.gaps) == ({"RV 1_age2": 2}, {"-1": 1, "no effort": 1})


@pytest.mark.parametrize("count", ["101", "103", "100", "2", "666"])
def test_lowestoft_with_a_wrong_count(read, count):
    table = read(LOWESTOFT.replace("102", count))
    np.testing.assert_array_equal(table.values, read(LOWESTOFT).values)
    assert f"line 2: the number is {count}, and the file holds 2 fleets" in table.notes[0]


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        (("RV #1", "RV #2"), ("RV #1", "RV #2")),
        (("RV #A", "RV #B"), ("RV #A", "RV #B")),
        (("#1 RV", "#2 eggs"), ("#1 RV", "#2 eggs")),
        (("RV # revised", "Eggs"), ("RV", "Eggs")),
    ],
)
def test_lowestoft_names_with_a_hash(read, typed, names):
    table = read(LOWESTOFT.replace("RV 1", typed[0]).replace("Eggs", typed[1]))
    assert table.listed == (f"{names[0]}_age1", f"{names[0]}_age2", names[1])


def test_a_lowestoft_name_is_also_known_without_its_number(read):
    table = read(LOWESTOFT.replace("RV 1", "RV #1"))
    assert table.column("RV_age2")[:2].tolist() == table.column("RV #1_age2")[:2].tolist() == [10, 15]
    assert roles(table).indices == ("RV #1_age2",)


def test_cohorts_line_up(read):
    table = read("year,rv_age1,rv_age1_cv,rv_age3\n1990,1,0.1,5\n1991,2,0.2,6\n1992,3,0.3,7\n", align="cohort")
    assert (table.time, table.years.tolist()) == ("year_class", [1987, 1988, 1989, 1990, 1991])
    assert table.frame.loc[1989].tolist() == [1, 0.1, 7]


def test_cohorts_need_ages(read):
    assert "did not shift Eggs" in read(LOWESTOFT, align="cohort").notes[0]
    with pytest.raises(sa.DataError, match="needs ages"):
        read("year,a1\n1990,1\n", align="cohort")


@pytest.mark.parametrize("comments", [True, False])
def test_stock_synthesis(read, comments):
    table = read(SYNTHESIS if comments else "\n".join(line.partition("#")[0] for line in SYNTHESIS.split("\n")))
    assert (table.columns, table.years.tolist()) == (("Trawl", "Trawl_se", "Sonar", "Sonar_log_se"), [1990, 1993])
    np.testing.assert_array_equal(table.values, [[10, 2, 1000, 0.1], [np.nan, np.nan, 900, 0.2]])
    assert "2 of Sonar" in table.notes[0]


def test_stock_synthesis_324(read):
    table = read(
        "1990 #_styr\n1995\n1\n12\n1\n1\n1\n1\nTrawl%Sonar\n0.5 0.5\n1 1\n1\n0.01\n2\n40\n0\n1\n500 1990 1\n"
        "2 #_N_cpue\n1 1 0\n2 1 0\n1990 1 2 10 0.1\n1991 1 2 20 0.2\n0\n"
    )
    assert table.frame.to_dict("list") == {"Sonar": [10, 20], "Sonar_log_se": [0.1, 0.2]}


def test_stock_synthesis_months_become_series(read):
    assert read(SYNTHESIS.replace("1993 7", "1990 10")).columns[2::2] == ("Sonar_month7", "Sonar_month10")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Title\n2 4 2\n" + ROWS, "4 years are declared, and 3 follow"),
        ("Title\n2 3 2\n" + ROWS.replace("2.5", "2,5"), "line 4: expected a year class"),
        ("Title\n2 3 2\n" + ROWS.replace("1992", "1990"), "line 5: the year 1990 is repeated"),
        ("Title\n2 3 2\n" + ROWS + "Title\n2 3 2\n" + ROWS.replace("100", "101"), "keep one set"),
        (LOWESTOFT.replace("1990 1991", "1990 1992"), "takes 3 rows, and 2 follow"),
        (LOWESTOFT.replace("1990 1991", "1990 1990"), "takes 1 row, and more follow"),
        (LOWESTOFT.replace("1990 1991", "1990 19910"), "years run from 1990 to 19910"),
        (LOWESTOFT.replace("2 10 20", "2 10"), "line 7: expected the effort and 2 catches"),
        (LOWESTOFT.replace("2 10 20", "2 10,5 20"), "line 7.*`decimal: comma`"),
        (SYNTHESIS.partition("1993")[0], "ends inside its index block"),
        (SYNTHESIS.replace("900", "9OO"), 'line 21: "9OO" is not a number'),
        (SYNTHESIS.replace("1993 7 2", "1993 7 3"), "no fleet 3"),
    ],
)
def test_refused(read, text, cause):
    with pytest.raises(sa.DataError, match=cause):
        read(text)


@pytest.mark.parametrize("format", ["rct3", "lowestoft", "stock-synthesis", "asap", "spict"])
def test_the_wrong_format_is_refused(read, format):
    with pytest.raises(sa.DataError, match=r"is not a|no Stock Synthesis"):
        read("year,a\n1990,1\n", format=format)


def test_public_files(public):
    for name, expected in json.loads((public / "expected.json").read_text()).items():
        table = read_table(public / name)
        found = roles(table)
        single = [name for name, role in found.others.items() if role == "a single value"]
        indices = table.frame[[*found.indices, *single]]
        assert (indices.shape[1], indices.count().sum()) == (expected["series"], expected["observations"]), name
        assert all(np.isclose(indices.loc[year], value).any() for year, value in expected["spot"]), name


def test_public_files_that_need_settings(public):
    options = ReadOptions(series=("COMMON_POPULATION_NAME", "RUN_TIMING"))
    chinook = read_table(public / "long/chinook_spawners.csv", options)
    assert (len(chinook.columns), chinook.frame.count().sum()) == (16, 637)
    sharks = read_table(public / "wide/smoothhound_index.csv", ReadOptions(errors=public / "wide/smoothhound_se.csv"))
    assert sharks.frame.count().sum() == 2 * 49
    assert {error.kind for error in roles(sharks).errors.values()} == {"log_se"}
