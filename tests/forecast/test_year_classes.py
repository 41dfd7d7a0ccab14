import numpy as np
import pandas as pd
import pytest

import sem_abundance as sa
from sem_abundance.forecast import recruits

PAIRS = pd.DataFrame(
    {"ssb": [10, 50, 90, 20, 60, 80, 30, 40, 70, 25], "recruits": [1, 4, 9, 2, 8, 7, 5, 3, 6, np.nan]},
    index=pd.RangeIndex(2000, 2010, name="year_class"),
)


def test_quantiles_and_the_level_that_nine_values_allow():
    found = recruits(PAIRS)
    assert (found.year, found.estimate, found.lower, found.upper, found.level) == (2009, 5, 1, 9, pytest.approx(0.8))
    assert "cannot give a 95% interval" in found.notes[0]
    assert recruits(PAIRS, quantile=0.25).estimate == 3
    assert recruits(PAIRS, level=0.6).lower == 2


def test_the_interval_holds_a_left_out_value_as_often_as_it_says():
    values = np.random.default_rng(0).lognormal(0, 1, 20)
    held = []
    for left_out, value in enumerate(values):
        found = recruits(pd.DataFrame({"year": range(1990, 2009), "recruits": np.delete(values, left_out)}), level=0.75)
        held.append(found.lower < value < found.upper)
    assert np.mean(held) == pytest.approx(found.level) == 0.8


def test_the_transition_matrix_by_hand():
    found = recruits(PAIRS, "transition")
    assert 3 * found.table.filter(like="recruit_class").to_numpy() == pytest.approx(
        np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]])
    )
    assert (found.estimate, found.lower, found.upper) == (2, 1, 5)
    beyond = recruits(PAIRS, "transition", ssb=200)
    assert beyond.estimate == 7
    assert "outside the range" in beyond.notes[0]


def test_lag_pairs_recruits_with_the_stock_that_spawned_them():
    by_year = pd.concat([PAIRS["ssb"], PAIRS["recruits"].rename(lambda year: year + 2)], axis=1).rename_axis("year")
    found = recruits(by_year, "transition", lag=2)
    assert (found.year, found.estimate) == (2011, 2)
    assert found.table.equals(recruits(PAIRS, "transition").table)
    assert "own row" in recruits(by_year, "transition", ssb=25, classes=2).notes[0]


@pytest.mark.parametrize(("category", "index", "expected"), [("low", 25, 3), ("medium", 55, 5), ("high", 75, 7)])
def test_the_three_way_rule(category, index, expected):
    assert recruits(PAIRS, "category", category=category).estimate == expected
    found = recruits(PAIRS.assign(recruit_index=[*range(10, 100, 10), index]), "category")
    assert found.estimate == expected
    assert np.isnan(found.lower)


def test_a_gap_is_noted():
    assert "no value for 2003" in recruits(PAIRS.drop(2003)).notes[0]


@pytest.mark.parametrize(
    ("data", "method", "options", "message"),
    [
        (PAIRS.iloc[:4], "quantiles", {}, "too short"),
        (PAIRS, "quantiles", {"quantile": 25}, "at most 1"),
        (PAIRS, "quantiles", {"ssb": 25}, "does not use ssb"),
        (PAIRS, "transition", {"classes": 4}, "too short"),
        (PAIRS.iloc[:-1], "transition", {}, "spawned the recruits of 2009 is missing"),
        (PAIRS.assign(ssb=5), "transition", {}, "too few different values"),
        (PAIRS, "category", {}, "low, medium or high"),
        (PAIRS, "category", {"category": "hihg"}, 'Did you mean "high"'),
    ],
)
def test_refusals(data, method, options, message):
    with pytest.raises(sa.Error, match=message):
        recruits(data, method, **options)
