"""Answers that would mislead unless something more is done or said."""

import numpy as np
import pandas as pd
import pytest
from core.cases import said
from numpy.testing import assert_allclose
from oracle import by_name

import sem_abundance as sa

YEARS = pd.RangeIndex(1991, 2015, name="year")


def readings(logs, names, sd=0.1, seed=0):
    """Indices of one log abundance, or of one for each."""
    errors = np.random.default_rng(seed).normal(0, sd, (len(YEARS), len(names)))
    return pd.DataFrame(np.exp(np.reshape(logs, (len(YEARS), -1)) + errors), YEARS, list(names))


def walk(seed):
    return 6 + np.cumsum(np.random.default_rng(seed).normal(0, 0.2, len(YEARS)))


def test_the_posterior_does_not_mix_the_two_signs_of_a_lag():
    """Mixed, the years between surveys would be drawn to the mean."""
    table = np.log(readings(2 * np.sin(np.arange(24) / 3), "ab")).iloc[::2]
    fit = sa.Model("x =~ a + 1*b; a ~~ 0.01*a; b ~~ 0.01*b; x ~ lag(x)").fit(table)
    assert_allclose(fit.abundance().estimate, fit.abundance("regression").estimate, atol=0.15)


def test_a_lone_index_gets_no_wander_by_default():
    assert "wander(" in str(sa.suggest(readings(walk(0), "abc")))
    assert "wander(" not in str(sa.suggest(readings(walk(0), "a")))


@pytest.fixture(scope="module")
def broken():
    table = readings(walk(1), "ab")
    return table.assign(a=table.a.loc[:2002], b=table.b.loc[2003:])


def test_a_break_is_not_bridged_by_a_lag_that_pulls_to_the_old_mean(broken):
    with pytest.raises(sa.IdentificationError, match=r"nothing links.*x ~ 1\*lag\(x\)"):
        sa.Model("transform: log; x =~ a + 1*b; x ~ lag(x)").fit(broken)


def test_a_reduction_across_a_break_says_that_the_step_is_assumed(broken):
    fit = sa.Model("transform: log; x =~ a + 1*b; x ~ 1*lag(x); a ~~ 0.01*a; b ~~ 0.01*b").fit(broken)
    assert said(fit, "from 2002 to 2003 is assumed, not seen")
    assert said(fit.posterior().red_list(6), "The reduction", "assumed")
    assert not said(fit.posterior().red_list(3), "The reduction", "assumed")


def test_a_total_says_what_it_assumes_and_how_much_was_not_counted():
    table = readings(np.c_[walk(2) + 2, walk(3)], "ab")
    table.loc[2000, "a"] = np.nan
    parts = "x =~ a; y =~ b; x ~ 1*lag(x); y ~ 1*lag(y); a ~~ 0.01*a; b ~~ 0.01*b"
    fit = sa.Model(f"transform: log; {parts}; total := x + 0.5*y").fit(table)
    total, x, y = (fit.abundance("regression", of=name) for name in (None, "x", "y"))
    assert_allclose(total.estimate, x.estimate + 0.5 * y.estimate)
    assert_allclose(total.uncounted, np.where(YEARS == 2000, x.estimate / total.estimate, 0))
    assert said(total, "same units", "In 2000, over half")


def test_abundance_never_includes_the_wander_of_its_reference():
    truth, creep = walk(4), np.linspace(-0.8, 0.8, 24)
    table = readings(np.c_[truth + creep, truth, truth], "abc", sd=0.05)
    fit = sa.Model("transform: log; x =~ a + 1*b + 1*c; x ~ 1*lag(x); a ~~ wander(a)").fit(table)
    assert by_name(fit.parameters)["a ~~ wander(a)"] > 0.002
    assert_allclose(np.log(fit.abundance("regression").estimate), truth, atol=0.12)
