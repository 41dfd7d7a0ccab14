"""What columns are for, and the summary that shows it."""

import json

import numpy as np
import pandas as pd
import pytest

from sem_abundance.data import read_table, roles
from sem_abundance.output.json import to_json
from sem_abundance.output.text.table_summary import describe, record

A = np.array([500.0, 900, 300, 1200, 700, 400])
SMALL = np.array([0.2, 0.25, 0.3, 0.2, 0.22, 0.28])


def table_of(columns):
    return read_table(pd.DataFrame(columns, pd.Index(range(1990, 1996), name="year")))


@pytest.mark.parametrize(
    ("name", "index", "errors", "kind"),
    [
        ("rv_se", A, A * SMALL, "se"),
        ("rv_se", A, SMALL, "log_se"),
        ("rv_se", A / 700, A / 700 * 0.2, "se"),
        ("rv_se", A / 700, SMALL, "log_se"),
        ("rv_se", A / 1e5, A / 1e5 * SMALL, "se"),
        ("rv_se", A - 600.5, SMALL, "se"),
        ("SE", A, A * SMALL, "se"),
        ("Std. Error", A, A * SMALL, "se"),
        ("rv.log.se", A, SMALL, "log_se"),
        ("sdlog_rv", A, SMALL, "log_se"),
        ("CV rv", A, SMALL, "cv"),
        ("rvCV", A, SMALL, "cv"),
        ("RVCV", A, SMALL, "cv"),
    ],
)
def test_the_scale_of_an_error(name, index, errors, kind):
    found = roles(table_of({"catch": A[::-1], "rv": index, name: errors}))
    assert (found.indices, list(found.errors)) == (("catch", "rv"), ["rv"])
    assert (found.errors["rv"].column, found.errors["rv"].kind) == (name, kind)


def test_cvs_in_percent_become_fractions():
    table = table_of({"rv": A, "rv_cv": 100 * SMALL})
    np.testing.assert_allclose(table.column("rv_cv"), SMALL)
    assert "percentages" in table.notes[0]
    np.testing.assert_array_equal(read_table(table.frame).values, table.values)


@pytest.mark.parametrize("header", ["year,a,cv,b,cv\n", "year,a,,b,\n,index,cv,index,cv\n"])
def test_a_bare_cv_after_each_index(read, header):
    table = read(header + "1990,1,0.1,5,0.3\n1991,2,0.2,6,0.4\n")
    assert [error.column for error in roles(table).errors.values()] == ["a_cv", "b_cv"]


def test_what_is_not_an_index():
    others = {
        "lower": A * 0.8,
        "upper": A * 1.3,
        "rv_lcl": A * 0.5,
        "97.5%": A * 2,
        "effort": A + 1,
        "n_tows": A / 10,
        "month": [6, 7, 6, 6, 7, 8],
        "new_gear": [0, 0, 0, 1, 1, 1],
        "sst": SMALL,
        "same": 3,
        "empty": np.nan,
    }
    found = roles(table_of({"rv": A, **others}))
    assert (found.indices, list(found.others)) == (("rv",), list(others))


@pytest.mark.parametrize(
    "names",
    [
        ["lower", "upper", "catch"],
        ["trawl_NE", "trawl_SE", "trawl_SW"],
        ["SPA_LL1", "SE Alaska", "SD 22"],
        ["N", "catch per unit effort", "kg/tows"],
    ],
)
def test_indices_with_misleading_names(names):
    found = roles(table_of(dict(zip(names, [A, A[::-1], np.roll(A, 2)], strict=True))))
    assert (found.indices, found.absolute) == (tuple(names), None)


def test_ages_and_the_absolute_series():
    names = ["rv_age2", "IBTSAge1", "0-group", "XSA recruits", "rv_age6+", "rv_age2-4", "average1", "ssjun1"]
    found = roles(table_of(dict.fromkeys(names, A)))
    assert (found.ages, found.absolute) == ({"rv_age2": 2, "IBTSAge1": 1, "0-group": 0}, "XSA recruits")


def test_the_summary(read):
    table = read("Counts\nyear,a,a_se,effort,boat\n1990,100,0.2,1,Bo\n1991,-99,NA,2,Bo\n1993,300,0.3,4,Bo\n")
    facts = json.loads(to_json(record(table)))
    assert (facts["format"], facts["file_format"]) == (1, "wide")
    assert [(one["name"], one["n"], one["gaps"]) for one in facts["series"]] == [("a", 2, [1991, 1992])]
    shown = describe(table)
    for said in ("a: 1991–1992", "log_se(a_se)", "NA (1 cell) and -99 (1 cell)", "effort: effort", '"Counts"', "boat"):
        assert said in shown
