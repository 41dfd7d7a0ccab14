import pytest

import sem_abundance as sa
from sem_abundance.data import read_table, roles

SPICT = """## SPiCT data file
"time_start","time_end","fleet","obs","stdevfac"
1988,1989,1,500,1
1990,1991,1,600,1
1990.75,1990.75,2,5,0.1
1991.75,1991.75,2,7,0.2
1992.75,1992.75,2,0,0.2
1990.75,1991.75,3,50,1
1992,1993,3,70,1
1990,1991,999,3,1
"""


def asap(used="1 1", names=("Spring", "Fall #2")):
    """Three years, two ages, one fleet and two indices, in the order of the program's own files."""
    at_age, selectivity = ["0.2 0.2"] * 3, ["1 1 0 1"] * 8
    parts = {
        "ASAP VERSION 3.0": ["3", "1990", "2", "1", "1", "2"],
        "Mortality and maturity": [*at_age, "0", "0.5", *at_age],
        "Weights": ["1", *at_age, *["1"] * 6],
        "Selectivity": ["1", "1", "1", "1", *selectivity, "1", "2", "1 2", "1", "0", "1"],
        "Catches, discards and releases": [*["5 5 10"] * 6, *at_age],
        "Indices": ["2 2", "2 2", "1 1", "4 10", "-1 -1", "1 1", "1 1", "2 2", "1 1", used, *selectivity * 2],
        "Index-1 Data": ["1990 5 0.1 1 1 0", "1991 -999 0 1 1 0", "1992 7 4 1 1 0"],
        "Index-2 Data": ["1990 0 0.9 1 1 0", "1991 50 0.3 1 1 0", "1992 70 0.4 1 1 0"],
    }
    lines = [line for title, numbers in parts.items() for line in (f"# {title}", *numbers)]
    return "\n".join([*lines, "-23456", "#$Trawl", *(f"#${name}" for name in names)])


def by_year(table, *names):
    return [table.frame[name].dropna().to_dict() for name in names]


def test_asap(read):
    table = read(asap())
    assert (table.format, roles(table).errors["Fall #2"].kind, table.notes) == ("asap", "cv", ())
    expected = [{1990: 5, 1992: 7}, {1990: 0.1, 1992: 4}, {1991: 50, 1992: 70}, {1991: 0.3, 1992: 0.4}]
    assert by_year(table, *table.columns) == expected


def test_asap_without_its_comments(read):
    table = read("\n".join(line for line in asap().split("\n") if line[0] != "#"))
    assert by_year(table, "index2") == [{1991: 50, 1992: 70}]
    assert "index1 and index2" in table.notes[0]


def test_an_index_that_asap_switches_off(read):
    table = read(asap("0 1"))
    assert (roles(table).indices, table.listed) == (("Fall #2",), ("Fall #2", "Fall #2_cv"))
    assert "switches off Spring" in table.notes[0]
    assert list(roles(read(asap("0 1"), where="series=Spring")).errors) == ["Spring"]


def test_spict(save):
    table = read_table(path := save(SPICT))
    assert (table.format, roles(table).indices) == ("spict", ("fleet2", "fleet3"))
    assert by_year(table, "fleet2", "fleet3") == [{1990: 5, 1991: 7}, {1991: 50, 1992: 70}]
    assert by_year(table, "fleet1") == [{1988: 500, 1990: 600}]
    with pytest.warns(UserWarning, match="(?s)the catch.*effort.*zero or negative.*stdevfac"):
        frame = sa.read_data(path)
    assert (list(frame), list(frame.index)) == (["fleet2", "fleet3"], [1990, 1991, 1992])


def test_spict_by_season(read):
    table = read(SPICT + "1990.25,1990.5,1,9,1\n1990.25,1990.25,2,4,1\n1991.25,1991.25,2,6,1\n")
    assert by_year(table, "fleet2_month4", "fleet2_month10") == [{1990: 4, 1991: 6}, {1990: 5, 1991: 7}]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (asap().partition("1991 50")[0], "ends before the year 1991 of index2"),
        (asap().replace("1991 -999 0 1 1 0", "1991 -999 0 1 1"), "the year 1992 of Spring"),
        (asap().replace("1992 7 ", "1992 7x "), '"7x" is not a number'),
        (asap().replace("3.0", "2.0"), "ASAP 2"),
        (SPICT.replace(",999,", ",1000,"), "line 10.*not a fleet of SPiCT"),
        (SPICT.replace(",70,", ",7O,"), 'line 9.*"7O" is not a number'),
        (SPICT.replace("1992,1993", ",1993"), "line 9.*no year"),
        (SPICT + "1992,1993,3,71,1\n", "fleet 3 has this time twice"),
        (SPICT.partition("1990.75")[0], "has no index"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_refused(read, text, cause):
    with pytest.raises(sa.DataError, match=cause):
        read(text)
