"""The choice of release 1.0, which the standard priors and the estimators other than fiml still get."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from suggestion.choices import chosen, only

import sem_abundance as sa

PLAIN = ["transform: log", "abundance =~ a + 1*b + 1*c", "abundance ~ lag(abundance)"]


def standard(data, **keywords):
    return chosen(data, priors="standard", **keywords)


def test_positive_indices_get_logs_ar1_and_loadings_of_one(indices):
    assert standard(indices) == (PLAIN, "")


def test_an_absolute_series_is_the_reference(indices):
    lines, notes = standard(only(indices, b=(2018, 2019)).rename(columns={"c": "VPA"}))
    assert "abundance =~ VPA + lower(0)*a + 1*b" in lines
    assert "b has under 3 years" in notes


@pytest.mark.parametrize(
    ("estimator", "has", "lacks"),
    [("ml", "lag(", "cv("), ("adf", "1*b", "lag("), ("functional", "a ~~ 0*a", "lag(")],
)
def test_the_model_is_one_that_the_estimator_can_express(indices, estimator, has, lacks):
    lines, notes = chosen(indices.assign(a_cv=0.2, b_cv=0.2, c_cv=0.2), estimator=estimator)
    assert has in "\n".join(lines)
    assert lacks not in "\n".join(lines)
    assert f"{estimator} cannot" in notes


def test_of_groups_that_nothing_links_the_larger_is_kept(indices):
    frame = only(indices, a=(1990, 2001), b=(2002, 2019), c=(2004, 2019))
    lines, notes = standard(frame)
    assert "abundance =~ b + 1*c" in lines
    assert "a was left out" in notes
    assert "`--years 1990..2001`" in notes
    assert "abundance =~ a" in standard(frame, years="1990..2001")[0]


def test_surveys_in_alternate_years_are_linked_by_carry_over(indices):
    lines, _ = standard(pd.DataFrame({"a": indices["a"].iloc[::2], "b": indices["b"].iloc[1::2]}))
    assert lines[1:] == ["abundance =~ a + 1*b", "abundance ~ lower(0)*lag(abundance)"]


def test_short_series_and_overlaps_leave_no_spike(indices):
    lines, notes = standard(only(indices, c=(2000, 2002)))
    assert {"a ~~ shared*a", "c ~~ shared*c"} <= set(lines)
    lines, notes = standard(only(indices, b=(1990, 2005), c=(2005, 2019)))
    assert {"b ~~ lower(0.01)*b", "c ~~ lower(0.01)*c"} <= set(lines)
    assert "b and c share only 1 year" in notes
    assert "The likelihood is unbounded" not in notes


def test_few_years(indices):
    assert standard(indices.iloc[:8])[0] == PLAIN[:2]
    assert "abundance ~ 1*lag(abundance)" in standard(indices.iloc[:24:3])[0]
    assert "all share one" in standard(only(indices[["a", "b"]], a=(1990, 1995), b=(1995, 1999)))[1]
    with pytest.raises(sa.DataError, match="too few years"):
        sa.suggest(indices.iloc[:4], priors="standard")


def test_one_series(indices):
    assert "a is the only series" in standard(indices[["a"]])[1]
    assert "a ~~ 0*a" in standard(indices[["a"]].iloc[:7].assign(a_cv=0.2))[0]
    with pytest.raises(sa.DataError, match="Add a second series"):
        sa.suggest(indices[["a"]].iloc[:7], priors="standard")


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_any_ragged_table_gets_a_fit_clear_of_spikes_or_is_told_it_is_too_short(seed):
    rng = np.random.default_rng(seed)
    years, count = rng.integers(6, 35), rng.integers(1, 6)
    values = np.exp(rng.normal(0, 0.3, (years, 1)).cumsum(0) + rng.normal(0, 0.3, (years, count)))
    for column in values.T:
        column[: rng.integers(years // 2)] = column[years - rng.integers(years // 2) :] = np.nan
    values[rng.random(values.shape) < 0.2] = np.nan
    frame = pd.DataFrame(values, pd.RangeIndex(1980, 1980 + years), list("abcde"[:count]))
    try:
        fit = sa.suggest(frame, priors="standard").fit()
    except sa.DataError as error:
        assert "too few years" in str(error) or "no column" in str(error)
        return
    assert fit.converged
    assert not any(note.startswith("The likelihood is unbounded") for note in fit.notes)
    assert np.isfinite(fit.abundance("regression")["estimate"]).all()
