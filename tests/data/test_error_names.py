"""Errors under long names, as variances, and in the tables of VAST, sdmTMB and rtrim."""

import numpy as np
import pandas as pd
import pytest

import sem_abundance as sa
from sem_abundance.data import read_table, roles

INDEX = np.array([500.0, 900, 300, 1200, 700, 400, 650, 820, 560, 1010])
CV = np.array([0.2, 0.25, 0.3, 0.2, 0.22, 0.28, 0.15, 0.21, 0.18, 0.24])
SE, YEARS = INDEX * CV, range(1990, 2000)


def frame_of(columns, time="year"):
    return pd.DataFrame({time: YEARS, **columns})


def errors_of(frame):
    """By index, the scale and the values of its error."""
    table = read_table(frame)
    found = roles(table)
    assert set(found.indices) == set(found.errors)
    return {name: (error.kind, pytest.approx(table.column(error.column))) for name, error in found.errors.items()}


@pytest.mark.parametrize(
    ("index", "name", "values", "kind"),
    [
        ("Estimate", "Std. Error for Estimate", SE, "se"),
        ("Estimate", "Std. Error for ln(Estimate)", CV, "log_se"),
        ("Biomass (t)", "Standard error of the mean", SE, "se"),
        ("Biomass (t)", "Standard Error (tonnes)", SE, "se"),
        ("Spawning biomass (kt)", "SE of biomass", SE, "se"),
        ("Herring", "Standard deviation of the herring index", SE, "se"),
        ("Herring", "Standard error of log herring", CV, "log_se"),
        ("Herring", "Log-scale standard error", CV, "log_se"),
        ("Herring", "Herring standard errors", SE, "se"),
        ("Herring", "Relative standard error", CV, "cv"),
        ("Herring", "Percent standard error", CV, "cv"),
        ("Herring", "SE (fish/100 hooks)", SE, "se"),
        ("Herring", "Standard error (numbers per tow)", SE, "se"),
        ("Herring", "Bootstrap SE", SE, "se"),
        ("Herring", "Coefficient of variation of the estimate", CV, "cv"),
        ("Herring", "Coef. of var.", CV, "cv"),
        ("Estimate_metric_tons", "SD_mt", SE, "se"),
        ("log_herring", "se_log_herring", SE, "se"),
    ],
)
def test_a_phrase(index, name, values, kind):
    assert errors_of(frame_of({index: INDEX, name: values})) == {index: (kind, values)}


def test_phrases_find_their_indices_in_any_order():
    frame = frame_of({"ON": INDEX, "cod (t)": INDEX[::-1], "Standard error for cod": SE[::-1], "se_ON": SE})
    assert errors_of(frame) == {"ON": ("se", SE), "cod (t)": ("se", SE[::-1])}


def test_the_error_of_something_else_is_no_index():
    found = roles(read_table(frame_of({"cod": INDEX, "Standard error of hake": SE})))
    assert (found.indices, found.errors) == (("cod",), {})


VAST = {"Units": "kg", "Estimate": INDEX, "Std. Error for Estimate": SE, "Std. Error for ln(Estimate)": CV}
OLD_VAST = {"Unit": 1, "Estimate_metric_tons": INDEX, "SD_log": CV, "SD_mt": SE}
# Near 1, size cannot tell the two scales apart.
NEAR_1 = INDEX / 700
SDMTMB = {"est": NEAR_1, "lwr": NEAR_1 / 2, "upr": NEAR_1 * 2, "log_est": np.log(NEAR_1), "se": SE / 700}
RTRIM = {"fitted": NEAR_1**0.9, "se_fit": CV / 2, "imputed": NEAR_1, "se_imp": CV, "observed": NEAR_1 - CV}


@pytest.mark.parametrize(
    ("time", "columns", "label", "kind", "values"),
    [
        ("Time", {"Category": "Category_1", **VAST}, "Stratum", "log_se", CV),
        ("Year", OLD_VAST, "Fleet", "log_se", CV),
        ("year", {**SDMTMB, "se_natural": CV, "type": "index"}, "region", "log_se", SE / 700),
        ("time", RTRIM, "site", "se", CV),
    ],
)
def test_the_tables_of_other_programs(time, columns, label, kind, values):
    one = frame_of(columns, time)
    assert list(errors_of(one).values()) == [(kind, values)]
    both = pd.concat([one.assign(**{label: name}) for name in ("north", "south")])
    assert errors_of(both) == {"north": (kind, values), "south": (kind, values)}


@pytest.mark.parametrize(
    ("name", "kind", "values"),
    [
        *[(name, "se", SE) for name in ("rv_var", "var_rv", "Variance", "Sampling variance of RV")],
        ("rv_log_var", "log_se", CV),
    ],
)
def test_a_variance(name, kind, values):
    frame = frame_of({"rv": INDEX, name: values**2})
    assert errors_of(frame) == {"rv": (kind, values)}
    table = read_table(frame)
    assert "sampling variance" in table.notes[0]
    np.testing.assert_array_equal(table.column(name), values**2)
    assert read_table(table.frame).columns == table.columns


def test_variances_in_a_long_table_and_in_a_second_file(read, save):
    long = pd.concat([frame_of({"survey": name, "biomass": INDEX, "var": SE**2}) for name in "ab"])
    assert errors_of(long) == {"a": ("se", SE), "b": ("se", SE)}
    table = read("year,a\n1990,50\n1991,70\n", errors=save("year,a_var\n1990,100\n1991,144\n", "more.csv"))
    assert table.column("a_se").tolist() == [10, 12]


def test_what_only_looks_like_a_variance():
    assert roles(read_table(frame_of({"var1": INDEX, "var2": SE, "var_x": CV}))).indices == ("var1", "var2", "var_x")
    table = read_table(frame_of({"rv": INDEX, "rv_var": SE - 150.5}))
    assert table.columns == ("rv", "rv_var")
    assert "is negative in 1990" in table.notes[0]


@pytest.mark.parametrize(
    ("name", "values", "told"), [("Precision", SE, True), ("Precision", SE[::-1], False), ("autumn survey", SE, False)]
)
def test_a_column_that_only_tracks_another_is_told(name, values, told):
    notes = sa.suggest(frame_of({"Estimate": INDEX, name: values})).fit().notes
    assert any(f'"{name}" is kept as an index, but it only tracks' in note for note in notes) == told


@pytest.mark.parametrize("index", ["Spring survey (kg/h)", "Spring survey [ind. per 30 min]"])
@pytest.mark.parametrize("name", ["Spring survey CV", "Spring survey_cv", "CV spring survey (%)"])
def test_an_error_need_not_repeat_the_units_of_its_index(index, name):
    rng = np.random.default_rng(0)
    values = {index: rng.uniform(50, 90, 12), "Autumn (kg/h)": rng.uniform(5, 9, 12), name: rng.uniform(0.1, 0.4, 12)}
    found = roles(read_table(pd.DataFrame({"year": range(2000, 2012), **values})))
    assert {one: error.column for one, error in found.errors.items()} == {index: name}


def test_an_error_that_could_be_of_two_indices_is_given_to_neither():
    names = ["Survey (north bank)", "Survey (south bank)", "Survey CV"]
    frame = pd.DataFrame(np.random.default_rng(0).uniform(0.1, 0.4, (12, 3)), columns=names)
    found = roles(read_table(frame.assign(year=range(2000, 2012))))
    assert not found.errors
    assert "followed by _cv" in found.others["Survey CV"]


def test_an_error_may_shorten_the_name_of_the_index_before_it():
    rng = np.random.default_rng(0)
    q1, q3 = rng.uniform(100, 900, (2, 10))
    columns = {"IBTS Q1 (n/hr)": q1, "Q1 CV (%)": rng.uniform(10, 40, 10), "IBTS Q3 (n/hr)": q3, "Q3 SE": q3 / 5}
    found = roles(read_table(frame_of(columns | {"Autumn SE": q1 / 9})))
    assert {one: (error.column, error.kind) for one, error in found.errors.items()} == {
        "IBTS Q1 (n/hr)": ("Q1 CV (%)", "cv"),
        "IBTS Q3 (n/hr)": ("Q3 SE", "se"),
    }
    assert found.others["Autumn SE"].endswith("followed by _se")
