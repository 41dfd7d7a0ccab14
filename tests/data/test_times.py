"""Decimal years, and series that have time columns of their own."""

import io

import pandas as pd
import pytest

import sem_abundance as sa
from sem_abundance.data import read_stacked, read_table, roles

COLUMNS = {
    "T": ["1990", "1991", "1992", "1993"],
    "A": ["5", "7", "6", "9"],
    "U": ["1992.75", "1993.75", "1995.75", ""],
    "B": ["50", "70", "60", ""],
    "E": ["0.1", "0.2", "0.3", ""],
}
FIRST, SECOND = {1990: 5, 1991: 7, 1992: 6, 1993: 9}, {1992: 50, 1993: 70, 1995: 60}


def text_of(header, order):
    return "\n".join([header, *(",".join(row) for row in zip(*(COLUMNS[key] for key in order), strict=True))]) + "\n"


def by_year(table, name):
    return table.frame[name].dropna().to_dict()


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("timeI1,obsI1,timeI2,obsI2", "TAUB"),
        ("TIMEI1,OBSI1,TIMEI2,OBSI2", "TAUB"),
        ("obsI1,timeI1,obsI2,timeI2", "ATBU"),
        ("timeI1,timeI2,obsI1,obsI2", "TUAB"),
        ("timeI2,obsI2,timeI1,obsI1", "UBTA"),
        ("year,spring,year,autumn", "TAUB"),
        ("year,survey1,year.1,survey2", "TAUB"),
        ("year,a,survey_time,b", "TAUB"),
        ("yeara,a,yearb,b", "TAUB"),
        ("spring,year,autumn,year", "ATBU"),
        ("t1,trawl,t2,sonar,cv", "TAUBE"),
        ("year,trawl,sonar_year,sonar,cv", "TAUBE"),
        ("trawl year,sonar year,sonar,trawl", "TUBA"),
        ("Year (IBTS),Index A,Year (BTS),Index B", "TAUB"),
    ],
)
def test_each_series_is_placed_by_its_own_times(read, header, order):
    text, names = text_of(header, order), dict(zip(order, header.split(","), strict=True))
    for table in read(text), read_table(pd.read_csv(io.StringIO(text))):
        assert (by_year(table, names["A"]), by_year(table, names["B"])) == (FIRST, SECOND)
        assert set(roles(table).indices) == {names["A"], names["B"]}
        assert "takes its years from its own" in table.notes[0]
        if "E" in order:
            assert by_year(table, "cv") == {1992: 0.1, 1993: 0.2, 1995: 0.3}


def test_the_catch_of_spict_is_no_index_even_by_quarter(read):
    assert roles(read(text_of("timeC,obsC,timeI,obsI", "TAUB"))).others == {"obsC": "removals"}
    table = read("timeC,obsC,timeI,obsI\n1990,1,1990,5\n1990.25,2,1991,7\n1990.5,4,1992,6\n1990.75,3,1993,9\n")
    assert (table.columns, by_year(table, "obsI")) == (("obsI",), FIRST)
    assert "obsC could not be matched" in table.notes[-1]


def test_own_times_for_each_stock(save):
    header, *rows = text_of("timeI1,obsI1,timeI2,obsI2", "TAUB").splitlines()
    text = "\n".join([f"stock,{header}", *(f"{stock},{row}" for stock in ("cod", "hake") for row in rows)])
    assert [by_year(table, "obsI2") for _, table in read_stacked(save(text), "stock")] == [SECOND, SECOND]


def test_a_named_time_column_stands_with_a_note(read):
    table = read(text_of("timeI1,obsI1,timeI2,obsI2", "TAUB"), time="timeI1")
    assert by_year(table, "obsI2") == {1990: 50, 1991: 70, 1992: 60}
    assert 'obsI2 by "timeI2"' in table.notes[0]


def test_the_date_of_a_winter_survey_does_not_move_it(read):
    table = read("year,a,b_date,b\n1990,5,1990-12-20,1\n1991,7,1992-01-05,2\n1992,6,1992-12-28,4\n")
    assert by_year(table, "b") == {1990: 1, 1991: 2, 1992: 4}


def test_dates_far_from_the_year_are_a_series_own(read):
    table = read("year,a,b_date,b\n1990,5,1995-06-20,1\n1991,7,1996-06-05,2\n1992,6,1998-06-28,4\n")
    assert by_year(table, "b") == {1995: 1, 1996: 2, 1998: 4}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,spawners,return_year,recruits\n1990,1,1994,5\n1991,2,1995,6\n", "the year could be in"),
        ("year,ssb,year_class,recruits\n1990,1,1989,5\n1991,2,1990,6\n", "the year could be in"),
        (text_of("t1,a,t2,b", "TAUB").replace("1993.75", ""), 'line 3, column "t2": the row has numbers but no year'),
        ("year,a\n2000.25,1\n2000.75,2\n", r"2000 is repeated \(as 2000.25 and 2000.75\)"),
    ],
)
def test_refused(read, text, cause):
    with pytest.raises(sa.DataError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "year,a\n1990.75,5\n1991.5,7\n1991.9999999,6\n1993.99,9\n",
        "Survey of 2020\n\nTime;a\n1990,75;5\n1991,75;7\n1992,75;6\n1993,75;9\n",
        ",a\n1990.75,5\n1991.75,7\n1992.75,6\n1993.75,9\n",
        "when,a\n1990.75,5\n1991.75,7\n1992.75,6\n1993.75,9\n1994.75,\n",
        "series,1990.75,1991.75,1992.75,1993.75\na,5,7,6,9\n",
        "year,survey,value\n1990.75,a,5\n1991.75,a,7\n1992.75,a,6\n1993.75,a,9\n1993.1,b,2\n",
    ],
)
def test_a_decimal_year_is_the_year_in_which_it_falls(read, text):
    table = read(text)
    assert by_year(table, "a") == FIRST
    assert any("1990.75 is 1990" in note.replace("1990,75", "1990.75") for note in table.notes)


def test_an_index_near_2000_is_not_a_time(read):
    assert read("year,a,b\n1990,1847.1,2000.5\n1991,1900.2,2001.5\n1992,1750.3,2002.7\n").columns == ("a", "b")
