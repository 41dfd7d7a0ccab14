"""Simulation-based calibration: a truth drawn from the prior has a uniform rank among the draws."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.posterior import sampler
from sem_abundance.structure.problem import Scaling

YEARS, RUNS = 12, 100
MODEL = sa.Model("x =~ a + b + c; x ~ lag(x)")


def from_prior(rng):
    rho = np.sin(np.pi * ((np.arange(20_000) + 0.5) / 20_000 - 0.5))
    density = (0.1 + np.where(rho > 0, 1.44, -0.3) * rho) * (1 - rho**2) ** 0.15
    rho, total = rng.choice(rho, 3, p=density / density.sum()), np.exp(rng.normal(1, 1, 3))
    lag, mean = rng.uniform(-1, 1), rng.standard_normal(3)
    correlation = lag ** np.abs(np.arange(YEARS)[:, None] - np.arange(YEARS))
    x = np.linalg.cholesky(correlation) @ rng.standard_normal(YEARS)
    x /= np.sqrt((YEARS - correlation.sum() / YEARS) / (YEARS - 1))
    signal, error = total * rho, total * np.sqrt(1 - rho**2)
    y = mean + x[:, None] * signal + error * rng.standard_normal((YEARS, 3))
    y[4], y[7, 0], y[2, 1] = np.nan, np.nan, np.nan
    abundance = mean[0] + signal[0] * x
    return y, [abundance[0], abundance[4], abundance[-1] - abundance[-2], lag, mean[1], error[0], error[2]]


def standard_ranks(seed):
    y, truth = from_prior(np.random.default_rng([seed, 7]))
    fit = MODEL.fit(pd.DataFrame(y, pd.Index(range(2001, 2001 + YEARS), name="year"), list("abc")))
    # A fixed scale and normal means make the prior proper, and the same for every data set.
    problem = replace(inside(fit).problem, scaling=Scaling(np.zeros(3), np.ones(3), np.zeros(0), np.ones(0)))
    start = problem.adopt(inside(fit).solution.slots, inside(fit).problem)
    draws = sampler.sample_posterior(problem, start, seed, mean_variance=1.0)
    history = draws.readings[..., 0]
    values = problem.layout.values(draws.slots)
    sampled = np.c_[
        history[:, [0, 4]],
        history[:, -1] - history[:, -2],
        values.ar[:, 0, 0, 0],
        values.mean[:, 1],
        np.sqrt(values.error_variance[:, [0, 2]]),
    ]
    return (sampled < truth).mean(0)


WANDERING = sa.Model("""
    transform: log; tails: heavy; priors: fisheries
    x =~ a + b + c; x ~ 1*lag(x)
    a ~~ wander(a); b ~~ wander(b); c ~~ prior("gamma(4, 30)[sd]")*wander(c)
    b ~~ log_se(b_log_se)
""")


def pooled(rng, median, level_sd, spread, count):
    return median * np.exp(level_sd * rng.standard_normal() + spread * rng.standard_normal(count))


def wandering_ranks(seed, years=16):
    """With the fisheries priors as the manual states them. Flat means are calibrated at any true value."""
    rng = np.random.default_rng([seed, 8])
    loading, error = np.r_[1, pooled(rng, 1, 0.25, 0.25, 2)], pooled(rng, 0.25, 0.6, 0.5, 3)
    step, change = np.r_[pooled(rng, 0.1, 0.7, 0.5, 2), rng.gamma(4, 1 / 30)], pooled(rng, 0.25, 0.8, 0.4, 1)[0]
    x, wander = change * rng.standard_normal(years).cumsum(), step * rng.standard_normal((years, 3)).cumsum(0)
    y = x[:, None] * loading + wander + error * np.sqrt(3 / 5) * rng.standard_t(5, (years, 3))
    y[:, 1] += 0.2 * rng.standard_normal(years)
    table = pd.DataFrame(np.exp(y), pd.Index(range(2001, 2001 + years), name="year"), list("abc")).assign(b_log_se=0.2)
    table.loc[2013:, "a"] = table.loc[:2003, "c"] = table.loc[2006, ["b", "b_log_se"]] = np.nan
    fit = WANDERING.fit(table.loc[: 2000 + years - 1])
    posterior, draws = fit.posterior(seed=seed), inside(fit).draws(seed)
    values, history = (
        draws.problem.layout.values(draws.problem.unscaled(draws.problem.normalised(draws.slots))),
        np.log(posterior.draws),
    )
    sampled = np.c_[
        history[2002],
        history[2015] - history[2001],
        np.log(posterior.indicator_draws("a", [2015])),
        np.log(posterior.indicator_draws("b", [2006, 2016])),
        values.loading[:, 1, 0],
        np.sqrt(np.c_[values.error_variance[:, :2], values.wander[:, 1:], values.variance]),
    ]
    history = x[1] + wander[:12, 0].mean(), x[14] - x[0]
    return (sampled < [*history, y[14, 0], y[5, 1], y[15, 1], loading[1], *error[:2], *step[1:], change]).mean(0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("ranks", [standard_ranks, wandering_ranks])
def test_ranks_are_uniform(ranks, monkeypatch):
    monkeypatch.setattr(sampler, "DRAWS", 640)  # a rank needs few draws
    monkeypatch.setattr(sampler, "_BUDGET", 0)
    found = np.array([ranks(seed) for seed in range(RUNS)])
    # The folded ranks show intervals that are too wide or too narrow.
    p_values = [stats.kstest(column, "uniform").pvalue for column in np.c_[found, np.abs(2 * found - 1)].T]
    assert min(p_values) > 0.05 / len(p_values)
