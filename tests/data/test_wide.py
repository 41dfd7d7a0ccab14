"""One small table, saved in the ways that people save tables."""

import codecs
import re

import numpy as np
import pytest

import sem_abundance as sa

CLEAN = "year,lower,upper\n1985,871,4.5\n1986,,0.25\n1987,1089,12\n1988,972,7.125\n"
VALUES = [[871, 4.5], [np.nan, 0.25], [1089, 12], [972, 7.125]]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace(",,", ",NA,").replace(",", " ")
BODY = CLEAN.partition("\n")[2]


def with_years(form):
    return re.sub(r"(?m)^19(8\d)", lambda year: form.format(int(year[0]), int(year[1]) + 1), CLEAN)


def numbered(header, form):
    return header + "".join(form.format(at) + line for at, line in enumerate(BODY.splitlines(True), 1))


SAME = {
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    **{codec: CLEAN.encode(codec) for codec in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "dos end": CLEAN + "\x1a",
    "semicolons": SEMICOLONS,
    "sep line": "sep=;\n" + SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "tabs as padding": SPACED.replace(" ", "\t").replace("NA\t", "NA\t\t"),
    "tabs and spaces": SPACED.replace(" ", "\t", 5),
    "spaces": SPACED,
    "spaces and decimal commas": SPACED.replace(".", ","),
    "aligned": "year  lower  upper\n----  -----  -----\n1985    871    4.5\n1986          0.25\n1987  1 089     12\n"
    "1988    972  7.125\n",
    "printed by pandas": "       lower  upper\nyear\n1985   871.0  4.500\n1986     NaN  0.250\n1987  1089.0  12.00\n"
    "1988   972.0  7.125\n",
    "markdown": "|year|lower|upper|\n|---|---|---|\n" + re.sub(r"(?m)^(.+)$", r"|\1|", BODY.replace(",", "|")),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands comma": CLEAN.replace("1089", '"1,089"'),
    "thousands point": SEMICOLONS.replace("1089", "1.089"),
    "thousands space": SEMICOLONS.replace("1089", "1\xa0089"),
    "thousands apostrophe": CLEAN.replace("1089", "1'089"),
    "title": "Salmon counts, 1985-1988\n\n" + CLEAN,
    "title in spaced text": "Table 2 counts by year\n\n" + SPACED,
    "details above": "Year,2024\nRows,4\n\n" + CLEAN,
    "comments": "# year, by river\n# 1,2,3\n" + CLEAN + "# the end\n",
    "header as a comment": "# " + SPACED,
    "header as a comment, commas": "#" + CLEAN,
    "units": "year,lower,upper\n,(fish),(kg)\n" + BODY,
    "group names": ",Fishway,\n" + CLEAN,
    "merged header": "year,Fishway,\n,lower,upper\n" + BODY,
    "notes below": CLEAN + "\nSource: DFO, 1989\n1988 is provisional\n* estimated\n",
    "notes below spaced text": SPACED + "\nSource: DFO report 12\n1988 is still provisional\n",
    "totals": CLEAN + "Total,2932,23.875\n",
    "header repeated": CLEAN.replace("1987", "year,lower,upper\n1987"),
    "pandas row numbers": numbered(",year,lower,upper\n", "{},"),
    "R row numbers": numbered('"year","lower","upper"\n', '"{}",'),
    "R row numbers read back": numbered("X,year,lower,upper\n", "{},"),
    "unnamed years": ",lower,upper\n" + BODY,
    "R row names": "lower,upper\n" + BODY,
    "R row names, spaced": SPACED.removeprefix("year "),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,\n",
    "out of order": "year,lower,upper\n" + "".join(reversed(BODY.splitlines(True))),
    "years across": "river,1985,1986,1987,1988\nlower,871,,1089,972\nupper,4.5,0.25,12,7.125\n",
    **{f"time named {name}": CLEAN.replace("year", name) for name in ("YEAR", "Année", "brood_year", "saison")},
    **{
        f"years as {form}": with_years(form)
        for form in ("{0}.0", "{0}/{1}", "{0}-{1}", "{0}-06-30", "30/06/{0}", "1 Jul {0}", "{0}0630", "{0}*")
    },
    **{
        f"gap as {gap}": CLEAN.replace(",,", f",{gap},")
        for gap in ("NA", "NaN", ".", "-", "#N/A", "n/a", "–", -1, -9, -11, -99, -999, "-9999.0")
    },
}


@pytest.mark.parametrize("way", SAME)
def test_gives_the_clean_table(read, way):
    table = read(SAME[way])
    assert (table.format, table.columns, table.years.tolist()) == ("wide", ("lower", "upper"), [1985, 1986, 1987, 1988])
    np.testing.assert_array_equal(table.values, VALUES)


def test_a_clean_table_has_no_notes(read):
    assert read(CLEAN).notes == ()


@pytest.mark.parametrize(
    ("way", "said"),
    [
        ("totals", "Total"),
        ("units", r"\(fish\)"),
        ("gap as -999", "-999 in lower"),
        ("years as {0}/{1}", "1985/86 is 1985"),
        ("time named saison", "taken as the time column"),
        ("years across", "across the top"),
    ],
)
def test_what_was_assumed_is_told(read, way, said):
    assert re.search(said, " ".join(read(SAME[way]).notes))


REFUSED = {
    "": "is empty",
    "year,a,b\n": "no rows of numbers",
    BODY: "no row of names",
    "Salmon\n" + BODY: "no row of names",
    "year\n1985\n1986\n": "no column of numbers",
    "year,a\n1985,NA\n1986,NA\n": "every cell is a gap",
    CLEAN.replace("1987", "1985"): "lines 2 and 4: the year 1985 is repeated",
    CLEAN.replace("upper", "lower"): '2 columns named "lower"',
    CLEAN.replace("1089", "inf"): 'line 4, column "lower": "inf" is infinite',
    CLEAN.replace("1089", "1e999"): "is infinite",
    CLEAN.replace("1089", "1O89"): 'line 4, column "lower": "1O89" is not a number',
    CLEAN.replace("1089", "1_089"): "is not a number",
    CLEAN.replace("1089", "1089²"): "is not a number",
    CLEAN.replace("1089", '"10,89"'): "has a decimal comma",
    CLEAN.replace("1089", "1,089"): "line 4: the row has 4 cells and the header has 3 names",
    CLEAN.replace("1089", '"1089'): "line 4: a quotation mark is not closed",
    "year,a\n1985,1,5\n1986,2,25\n1987,3,1\n": "the row has 3 cells",
    "year,a,b\n1985,1 kg,3\n1986,2 kg,4\n": '"1 kg" is not a number',
    "year a b\n1985 1 2\n1986 3\n1987 14 5\n": "line 3: the row has 2 cells",
    CLEAN.replace("1985", "19B5"): 'line 2, column "year": "19B5" is not a year',
    CLEAN.replace("1988", "19B8"): 'line 5, column "year": "19B8" is not a year',
    CLEAN.replace("1988", "1988 (provisional)"): "line 5.*is not a year",
    CLEAN + "1989;5;6\n": '"1989;5;6" is not a year',
    "year,run,a\n1990,100,1\n1990,200,2\n1991,300,3\n1992,350,3\n": "1990 is repeated",
    CLEAN.replace("1988", ""): "line 5.*numbers but no year",
    CLEAN.replace("1988", "88.5"): "is not a year",
    CLEAN.replace("1985", "19850"): "line 2.*19850.*limit is 5,000 years",
    CLEAN.replace("1985", "198"): "line 2.*198 is 1,788 years from the others",
    "year,a\n98,1\n99,2\n00,3\n01,4\n": "two digits",
    "date,a\n1/6/85,1\n1/6/86,2\n": '"1/6/85" is not a year',
    "date,a\n1985-03-01,1\n1985-09-01,2\n": r"repeated \(as 1985-03-01 and 1985-09-01\)",
    "year;a\n1985;1,234\n1986;2,345\n": '"1,234" could mean 1234 or 1.234.*`decimal: comma`.*`--decimal comma`',
    'year,a\n1985,"1,234"\n1986,"2,345"\n': "could mean",
    "year;a\n1985;1.234\n1986;2.345\n": "could mean",
    "year\ta\n1985\t1.234\n1986\t871\n": "could mean",
    "year,year_class,a\n1985,1984,1\n1986,1985,2\n": '"year" or "year_class".*`time: year`',
    '{"year": [1985]}': "not a table",
    "\x89PNG\x00\x01\x02": "not a text file",
}


@pytest.mark.parametrize("text", REFUSED, ids=REFUSED.values())
def test_refused_with_the_cause(read, text):
    with pytest.raises(sa.DataError, match=REFUSED[text]):
        read(text).check_readable()


@pytest.mark.parametrize(("decimal", "value"), [("comma", 1.234), ("point", 1234)])
def test_the_decimal_setting_settles_it(read, decimal, value):
    assert read("year;a\n1985;1,234\n1986;2,345\n", decimal=decimal).values[0, 0] == value


def test_thousands_among_hundreds_are_read_and_told(read):
    table = read('year,a\n1985,871\n1986,"1,089"\n')
    assert table.values[1, 0] == 1089
    assert "was read as 1089" in table.notes[0]


def test_the_time_setting_settles_it(read):
    table = read("year,year_class,a\n1985,1984,1\n1986,1985,2\n", time="Year_Class")
    assert (table.time, table.years.tolist(), table.columns) == ("year_class", [1984, 1985], ("year", "a"))


def test_counts_are_not_taken_for_years(read):
    table = read("vpa,survey\n1800,1\n2100,1.5\n1950,5\n2040,6\n")
    assert (table.years.tolist(), table.columns) == ([1, 2, 3, 4], ("vpa", "survey"))
    assert "rows are numbered" in table.notes[0]


def test_a_typo_in_the_first_row_does_not_make_it_the_header(read):
    table = read("vpa,survey\n8OO,1\n1500,2\n1550,5\n1200,6\n")
    assert (table.columns, table.mistyped, len(table.years)) == (("survey",), ("vpa",), 4)


@pytest.mark.parametrize("header", ["year,0,1,2", ",0,1,2", "year 0 1 2"])
def test_ages_as_names(read, header):
    table = read(header + "\n1985,5,6,7\n1986,8,9,10\n".replace(",", "," if "," in header else " "))
    assert (table.columns, table.values[0].tolist()) == (("0", "1", "2"), [5, 6, 7])


def test_aligned_names_may_hold_spaces(read):
    table = read(
        "Year  Dassen Island  Bird Island\n1985            120           14\n1986            130           15\n"
    )
    assert (table.columns, table.values.tolist()) == (("Dassen Island", "Bird Island"), [[120, 14], [130, 15]])


def test_text_stops_only_a_model_that_uses_it(read):
    table = read("year,a,b,remarks\n1985,1,x,flood\n1986,2,3,\n1987,2,4,new gear\n")
    assert (table.columns, table.mistyped) == (("a",), ("b",))
    assert 'line 2, column "remarks": "flood"' in table.why_unreadable("Remarks")


def test_a_few_numbers_among_words_are_told(read):
    assert 'column "a": "x"' in read("year,a,b\n1990,x,2\n1991,y,3\n1992,z,3\n1993,5,3\n").notes[0]


def test_further_missing_codes(read):
    table = read("year,a\n1985,closed\n1986,999\n1987,0\n1988,5\n", missing=["Closed", "999", 0])
    np.testing.assert_array_equal(table.column("a"), [np.nan, np.nan, np.nan, 5])
    assert table.gaps == {"closed": 1, "999": 1, "0": 1}


def test_anomalies_keep_their_negative_values(read):
    table = read("year,a,b,c,regime\n1,-1,-999,-9,-1\n2,-0.5,-0.5,-0.5,0\n3,2,2,2,1\n")
    np.testing.assert_array_equal(table.values[0], [-1, np.nan, -9, -1])
    assert "-9 in c was kept" in " ".join(table.notes)


def test_short_rows_and_rows_commented_out_are_told(read):
    notes = " ".join(read("year,a,b\n1985,1,2\n1986,3\n#1987,4,5\n1988,6,7\n").notes)
    assert "line 3 has 2 cells" in notes
    assert "#1987" in notes


def test_a_stray_year_is_told(read):
    assert "1895 is 91 years" in read("year,a\n1895,1\n1986,2\n1987,2\n1988,3\n1989,4\n").notes[0]


@pytest.mark.parametrize(
    ("name", "codec"), [("Rivière Ø", "cp1252"), ("Траловая съёмка", "cp1251"), ("Größe (µm)", "cp1252")]
)
def test_code_pages(read, name, codec):
    table = read(f"year;{name}\n1985;1,5\n1986;2\n".encode(codec))
    assert table.columns == (name,)
    assert codec in table.notes[0]


def test_a_stated_encoding_is_used(read):
    assert read("year,Łeba\n1985,1\n".encode("cp1250"), encoding="cp1250").columns == ("Łeba",)
    with pytest.raises(sa.SpecError, match="unknown encoding"):
        read(CLEAN, encoding="rot13")


def test_a_stray_byte_does_not_spoil_utf8(read):
    assert read("year,Rivière,Île,Côte\n1985,1,2,3\n".encode() + b"# caf\xe9\n").columns == ("Rivière", "Île", "Côte")


def test_find_prefers_the_exact_name(read):
    table = read("year,a,A,North  Sea \n1985,1,2,3\n")
    assert [table.find(name) for name in ("A", "a", " north sea", "b", "year")] == ["A", "a", "North Sea", None, None]
