"""Simulation-based calibration: a truth drawn from the prior has a uniform rank among the draws."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.posterior.priors import build_prior
from sem_abundance.posterior.sampler import fitted_history, sample_posterior
from sem_abundance.structure.problem import Scaling

YEARS, RUNS = 12, 120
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


def ranks(seed):
    y, truth = from_prior(np.random.default_rng([seed, 7]))
    fit = MODEL.fit(pd.DataFrame(y, pd.Index(range(2001, 2001 + YEARS), name="year"), list("abc")))
    # A fixed scale and normal means make the prior proper, and the same for every data set.
    problem = replace(inside(fit).problem, scaling=Scaling(np.zeros(3), np.ones(3), np.zeros(0), np.ones(0)))
    start = problem.adopt(inside(fit).solution.slots, inside(fit).problem)
    draws = sample_posterior(problem, start, seed, build_prior(problem, start)._replace(mean_precision=1.0))
    history = fitted_history(problem, draws.slots, draws.departures, problem.everything.c[0])
    values = problem.layout.values(draws.slots)
    sampled = np.c_[
        history[:, [0, 4]],
        history[:, -1] - history[:, -2],
        values.ar[:, 0],
        values.mean[:, 1],
        np.sqrt(values.error_variance[:, [0, 2]]),
    ]
    return (sampled < truth).mean(0)


def test_ranks_are_uniform():
    found = np.array([ranks(seed) for seed in range(RUNS)])
    # The folded ranks show intervals that are too wide or too narrow.
    p_values = [stats.kstest(column, "uniform").pvalue for column in np.c_[found, np.abs(2 * found - 1)].T]
    assert min(p_values) > 0.05 / len(p_values)
