"""Stated priors, heavy tails and an indicator's own draws, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sem_abundance as sa

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
YEARS = pd.Index(range(2001, 2015), name="year")


def indices(sd=(0.1, 0.2, 0.3)):
    rng = np.random.default_rng(0)
    logs = 0.3 * rng.standard_normal((14, 1)).cumsum(0) + sd * rng.standard_normal((14, 3))
    return pd.DataFrame(np.exp(logs) * [100, 3, 40], YEARS, list("abc"))


def test_a_conjugate_prior_on_a_precision_gives_students_t():
    """With abundance all but known from a, a new value of b is the textbook prediction for a normal sample."""
    table = indices()[["a", "b"]]
    table.loc[2014, "b"] = np.nan
    spec = 'transform: log; x =~ a + 1*b; x ~~ 100*x; a ~~ 0.00001*a; b ~~ prior("gamma(3, 0.6)")*b'
    draws = np.log(sa.Model(spec).fit(table).posterior().indicator_draws("b", [2014]))[2014]
    ratios = np.log(table.b / table.a).dropna()
    shape, rate = 3 + (13 - 1) / 2, 0.6 + 13 * ratios.var(ddof=0) / 2
    exact = stats.t(2 * shape, np.log(table.a[2014]) + ratios.mean(), np.sqrt(rate / shape * (1 + 1 / 13)))
    assert exact.cdf(draws.quantile([0.05, 0.5, 0.95])) == pytest.approx([0.05, 0.5, 0.95], abs=0.025)


def test_heavy_tails_give_the_posterior_of_students_t():
    table = indices()
    table.loc[2007, "a"] *= 8
    spec = "transform: log; x =~ a + 1*b + 1*c; x ~~ 1*x; a ~~ 0.01*a; b ~~ 0.04*b; c ~~ 0.09*c; tails: heavy"
    centre = np.log([100, 3, 40])
    spec += "".join(f'; {name} ~ prior("normal({mean}, 0.001)")*1' for name, mean in zip("abc", centre, strict=True))
    history = sa.Model(spec).fit(table).abundance(level=0.9)
    x = np.linspace(-5, 5, 4001)
    errors = (np.log(table).to_numpy() - centre)[..., None] - x
    density = stats.norm.pdf(x) * stats.t.pdf(errors / (np.sqrt(3 / 5) * np.array([[0.1], [0.2], [0.3]])), 5).prod(1)
    cumulative = density.cumsum(1) / density.sum(1, keepdims=True)
    for column, probability in (("lower", 0.05), ("estimate", 0.5), ("upper", 0.95)):
        found = [np.interp(value, x, own) for value, own in zip(np.log(history[column] / 100), cumulative, strict=True)]
        assert found == pytest.approx([probability] * 14, abs=3.5 * np.sqrt(probability * (1 - probability) / 1000))
    assert any("count for little: a in 2007" in note for note in history.attrs["notes"])


def test_an_indicator_ahead_adds_the_steps_of_abundance_and_of_its_wander():
    table = indices().assign(b_log_se=np.linspace(0.1, 0.3, 14))
    spec = """transform: log; x =~ a + 2*b + 1*c; x ~ 1*lag(x); x ~~ 0.09*x
        a ~~ 0.01*a; b ~~ 0.04*b; c ~~ 0.09*c; b ~~ 0.02*wander(b); b ~~ log_se(b_log_se)"""
    posterior = sa.Model(spec).fit(table).posterior()
    draws = np.log(posterior.indicator_draws("b", [2014, 2015, 2020]))
    assert (draws[2020] - draws[2015]).var() == pytest.approx(5 * (4 * 0.09 + 0.02) + 2 * (0.04 + 0.2**2), rel=0.08)
    assert draws[2020].mean() == pytest.approx(draws[2014].mean(), abs=0.1)
    # They are joint with the history, and a year's draws do not depend on which others are asked for.
    assert draws[2014].cov(np.log(posterior.draws[2014])) > 0.3 * np.log(posterior.draws[2014]).var()
    pd.testing.assert_series_equal(np.log(posterior.indicator_draws("b", [2015]))[2015], draws[2015])


@pytest.mark.parametrize(
    "name, years, words",
    [
        ("aa", [2001], 'Did you mean "a"'),
        ("a", [1990], "from 2001"),
        ("a", [], "empty"),
        ("a", [2001.5], "whole years"),
    ],
)
def test_a_bad_indicator_or_year_is_named(name, years, words):
    posterior = sa.Model("x =~ a + 1*b; x ~~ 1*x; a ~~ 1*a; b ~~ 1*b; transform: log").fit(indices()).posterior()
    with pytest.raises(sa.SpecError, match=words):
        posterior.indicator_draws(name, years)
