"""Totals, shares, censored zeros and the Red List reduction."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sem_abundance as sa

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
YEARS = pd.Index(range(2001, 2021), name="year")
KNOWN = """
    transform: log; orthogonal: yes
    west =~ w; east =~ e
    west ~ 1*lag(west); east ~ 1*lag(east)
    west ~~ 0.04*west; east ~~ 0.09*east; w ~~ 0.01*w; e ~~ 0.04*e
    total := west + 0.5*east
"""


@pytest.fixture(scope="module")
def strata():
    logs = np.log([100, 300]) + np.random.default_rng(0).normal(0, 0.25, (20, 2)).cumsum(0)
    table = pd.DataFrame(np.exp(logs), YEARS, ["w", "e"])
    table.loc[2008:2012, "e"] = table.loc[2020, "w"] = np.nan
    return table


def walk_given(series, step, error):
    """The mean and covariance of a walk on logs with a flat level, from its precision matrix."""
    differences, seen = np.diff(np.eye(len(series)), axis=0), series.notna().to_numpy()
    covariance = np.linalg.inv(differences.T @ differences / step + np.diag(seen / error))
    return covariance @ np.log(series).fillna(0).to_numpy() / error, covariance


def test_a_total_of_known_walks_is_the_sum_of_their_exact_posteriors(strata):
    rng, posterior = np.random.default_rng(1), sa.Model(KNOWN).fit(strata).posterior()
    west, east = (
        np.exp(rng.multivariate_normal(*walk_given(strata[name], *sizes), 40_000))
        for name, sizes in (("w", (0.04, 0.01)), ("e", (0.09, 0.04)))
    )
    total, history, shares = west + east / 2, posterior.abundance(level=0.9), posterior.shares(level=0.9)
    for column, probability in (("lower", 0.05), ("estimate", 0.5), ("upper", 0.95)):
        error = 4 * np.sqrt(probability * (1 - probability) * (1 / 4000 + 1 / 40_000))
        assert (total < history[column].to_numpy()).mean(0) == pytest.approx(probability, abs=error)
        western = shares[shares.part == "west"][column].to_numpy()
        assert (west / total < western).mean(0) == pytest.approx(probability, abs=error)
    exact = (total[:, -1] < 0.8 * total[:, 9]).mean()
    assert posterior.probability_of_decline(2020, 2010, by=0.2) == pytest.approx(exact, abs=0.03)


def test_a_zero_is_a_value_below_the_limit():
    """After a count that is all but exact, the next year is a normal step, cut off at the limit."""
    table = pd.DataFrame({"a": [4.0, 3, 5, 4, 3, 2, 0]}, YEARS[:7])
    spec = "transform: log; zeros: below 1; x =~ a; x ~ 1*lag(x); x ~~ 0.49*x; a ~~ 0.01*a"
    last = np.log(sa.Model(spec).fit(table).posterior().draws[2007])
    mean, covariance = walk_given(table.a.replace(0, np.nan), 0.49, 0.01)
    x = np.linspace(-4, 2, 2001)
    density = stats.norm.pdf(x, mean[-1], np.sqrt(covariance[-1, -1])) * stats.norm.cdf(-x / 0.1)
    assert last.mean() == pytest.approx(x @ density / density.sum(), abs=0.04)
    assert last.std() == pytest.approx(np.sqrt(np.cov(x, aweights=density)), abs=0.04)


@pytest.fixture(scope="module")
def falling():
    """By 7% a year, and well measured."""
    logs = np.log(0.93) * np.arange(20)[:, None] + np.random.default_rng(0).normal(0, 0.02, (20, 3))
    table = pd.DataFrame(1000 * np.exp(logs), YEARS, list("abc"))
    return sa.Model("x =~ a + 1*b + 1*c; x ~ 1*lag(x); transform: log").fit(table).posterior()


def test_the_reduction_spans_three_generations_and_at_least_ten_years(falling):
    found = falling.red_list(5)
    each = 1 - falling.draws[2020] / falling.draws[2005]
    assert [found.lower, found.reduction, found.upper] == pytest.approx(each.quantile([0.025, 0.5, 0.975]).tolist())
    assert found.reduction == pytest.approx(1 - 0.93**15, abs=0.02) and found.category == "EN"
    assert falling.red_list(5, "A1").category == "VU"
    short = falling.red_list(1)
    assert short.reduction == pytest.approx(1 - 0.93**10, abs=0.02)
    assert short.probabilities["EN"] == pytest.approx((falling.draws[2020] <= falling.draws[2010] / 2).mean())
    assert sum(short.probabilities.values()) == pytest.approx(1)


def test_a_short_history_is_carried_back_at_its_own_rate(falling):
    found = falling.red_list(10)
    assert found.reduction == pytest.approx(1 - 0.93**30, abs=0.02) and found.category == "CR"
    assert "19 of the 30 years" in found.notes[0] and "37%" in found.notes[0]
