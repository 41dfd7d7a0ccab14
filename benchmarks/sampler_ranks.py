"""Simulation-based calibration of the sampler (Talts et al. 2018), with the rule for stopping that users get.

A truth is drawn from the prior, and a table from that truth. If the sampler is right, the truth's rank among the draws
is uniform. The priors are written out here as the manual states them, and share no code with the package.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from running import count, mapped, markdown
from scipy import stats

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.posterior.draws import FULL, Draws, Precision
from sem_abundance.posterior.sampler import sample_posterior
from sem_abundance.structure.problem import Scaling

Generator = np.random.Generator


class Ranks(NamedTuple):
    shares_below: np.ndarray  # for each quantity, the share of the draws that lie below the truth
    converged: bool


def table_of(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values, pd.RangeIndex(2001, 2001 + len(values), name="year"), list("abc"))


def pooled(rng: Generator, median: float, level_sd: float, spread: float, members: int) -> np.ndarray:
    return median * np.exp(level_sd * rng.standard_normal() + spread * rng.standard_normal(members))


def student(rng: Generator, df: int, size: int | tuple[int, int]) -> np.ndarray:
    """With a variance of 1."""
    return np.sqrt((df - 2) / df) * rng.standard_t(df, size)


def sample(spec: str, table: pd.DataFrame, seed: int, precision: Precision) -> Draws:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        fit = inside(sa.Model(spec).fit(table))
    return sample_posterior(fit.problem, fit.solution.slots, seed, precision)


def ranked(draws: Draws, pairs: list[tuple[float, np.ndarray]]) -> Ranks:
    return Ranks(np.array([(sampled < truth).mean() for truth, sampled in pairs]), draws.converged)


def standard_priors(seed: int, precision: Precision, years: int = 12) -> Ranks:
    rng = np.random.default_rng([seed, 7])
    grid = np.sin(np.pi * ((np.arange(20_000) + 0.5) / 20_000 - 0.5))
    density = (0.1 + np.where(grid > 0, 1.44, -0.3) * grid) * (1 - grid**2) ** 0.15
    rho = rng.choice(grid, 3, p=density / density.sum())
    total = np.exp(rng.normal(1, 1, 3))
    lag = rng.uniform(-1, 1)
    mean = rng.standard_normal(3)
    correlation = lag ** np.abs(np.arange(years)[:, None] - np.arange(years))
    x = np.linalg.cholesky(correlation) @ rng.standard_normal(years)
    x /= np.sqrt((years - correlation.sum() / years) / (years - 1))  # its expected sample variance is then 1
    signal = total * rho
    error = total * np.sqrt(1 - rho**2)
    y = mean + x[:, None] * signal + error * rng.standard_normal((years, 3))
    y[4] = y[7, 0] = y[2, 1] = np.nan
    truth = mean[0] + signal[0] * x

    fit = inside(sa.Model("x =~ a + b + c; x ~ lag(x)").fit(table_of(y)))
    # A fixed scale and normal means make the prior proper, and the same for every table.
    problem = replace(fit.problem, scaling=Scaling(np.zeros(3), np.ones(3), np.zeros(0), np.ones(0)))
    draws = sample_posterior(problem, problem.adopt(fit.solution.slots, fit.problem), seed, precision, mean_variance=1)
    history = draws.readings[..., 0]
    values = problem.layout.values(draws.slots)
    pairs = [
        *((truth[t], history[:, t]) for t in (0, 4)),
        (truth[-1] - truth[-2], history[:, -1] - history[:, -2]),
        (lag, values.ar[:, 0, 0, 0]),
        (mean[1], values.mean[:, 1]),
        *((error[j] ** 2, values.error_variance[:, j]) for j in (0, 2)),
    ]
    return ranked(draws, pairs)


def wander_and_stated_errors(seed: int, precision: Precision, years: int = 15) -> Ranks:
    """Flat means are calibrated at any true value."""
    spec = """
        transform: log; tails: heavy; priors: fisheries; x =~ a + b + c; x ~ 1*lag(x)
        a ~~ wander(a); b ~~ wander(b); c ~~ prior("gamma(4, 30)[sd]")*wander(c); b ~~ log_se(b_log_se)
    """
    rng = np.random.default_rng([seed, 8])
    loading = np.r_[1, pooled(rng, 1, 0.25, 0.25, 2)]
    error = pooled(rng, 0.25, 0.6, 0.5, 3)
    step = np.r_[pooled(rng, 0.1, 0.7, 0.5, 2), rng.gamma(4, 1 / 30)]
    (change,) = pooled(rng, 0.25, 0.8, 0.4, 1)
    x = change * rng.standard_normal(years).cumsum()
    wander = step * rng.standard_normal((years, 3)).cumsum(0)
    y = x[:, None] * loading + wander + error * student(rng, 5, (years, 3))
    y[:, 1] += 0.2 * rng.standard_normal(years)
    y[12:, 0] = y[:3, 2] = y[5, 1] = np.nan

    draws = sample(spec, table_of(np.exp(y)).assign(b_log_se=0.2), seed, precision)
    history = draws.readings[..., 0]
    values = draws.problem.layout.values(draws.problem.unscaled(draws.problem.normalised(draws.slots)))
    pairs = [
        (x[1] + wander[:12, 0].mean(), history[:, 1]),
        (x[-1] - x[0], history[:, -1] - history[:, 0]),
        (loading[1], values.loading[:, 1, 0]),
        *((error[j] ** 2, values.error_variance[:, j]) for j in (0, 1)),
        *((step[j] ** 2, values.wander[:, j]) for j in (1, 2)),
        (change**2, values.variance[:, 0]),
    ]
    return ranked(draws, pairs)


def shocks_and_a_fleet(seed: int, precision: Precision, years: int = 15, limit: float = 0) -> Ranks:
    """The default model, with proper priors for its trend and its lag. Values under a `limit` are zeros."""
    spec = """
        transform: log; tails: heavy; shocks: yes; priors: fisheries; scale: common; fleets: c; x =~ a + b + c
        x ~ prior("normal(0, 0.05)")*year + prior("uniform(0, 0.9)")*lag(x)
        a ~~ wander(a); b ~~ wander(b); c ~~ wander(c)
    """
    rng = np.random.default_rng([seed, 9])
    loading = np.array([1, 1, 0.75]) * rng.lognormal(0, 0.25, 3)
    error = pooled(rng, 0.25, 0.6, 0.5, 3)
    step = pooled(rng, 0.1, 0.7, 0.5, 3)
    (change,) = pooled(rng, 0.25, 0.8, 0.4, 1)
    slope = rng.normal(0, 0.05)
    lag = rng.uniform(0, 0.9)
    x = change * student(rng, 3, years)
    x[0] /= np.sqrt(1 - lag**2)
    for t in range(1, years):
        x[t] += lag * x[t - 1]
    x += slope * (np.arange(years) - (years - 1) / 2)
    wander = step * rng.standard_normal((years, 3)).cumsum(0)
    is_seen = np.ones((years, 3), dtype=bool)
    is_seen[:3, 2] = is_seen[-1, 1:] = is_seen[7, :2] = False  # one value alone cannot tell a shock from an error
    wander -= wander.mean(0, where=is_seen)
    values = np.exp(x[:, None] * loading + wander + error * student(rng, 5, (years, 3)))
    if limit:  # a limit gives the level a meaning, so the means need a proper prior
        spec += f'; zeros: below {limit}; a + b + c ~ prior("normal(0, 0.2)")*1'
        values *= rng.lognormal(0, 0.2, 3)
        values[values < limit] = 0

    draws = sample(spec, table_of(np.where(is_seen, values, np.nan)), seed, precision)
    history = draws.readings[..., 0]
    sampled = draws.problem.layout.values(draws.problem.unscaled(draws.problem.normalised(draws.slots)))
    pairs = [
        *((x[t] - x[s], history[:, t] - history[:, s]) for s, t in ((-2, -1), (6, 7), (0, -1))),
        (np.abs(np.diff(x)).max(), np.abs(np.diff(history)).max(1)),  # the largest shock
        *((loading[j], sampled.loading[:, j, 0]) for j in (0, 2)),
        (error[0] ** 2, sampled.error_variance[:, 0]),
        (step[1] ** 2, sampled.wander[:, 1]),
        (change**2, sampled.variance[:, 0]),
        (lag, sampled.ar[:, 0, 0, 0]),
    ]
    return ranked(draws, pairs)


CASES: dict[str, Callable[..., Ranks]] = {
    "the standard priors": standard_priors,
    "wander and stated errors": wander_and_stated_errors,
    "shocks and a fleet": shocks_and_a_fleet,
    "the same, with zeros": partial(shocks_and_a_fleet, limit=0.6),
}


def p_value_of_uniformity(shares_below: np.ndarray) -> float:
    """For (tables, quantities), by Bonferroni's rule. The folded ranks show intervals that are too wide or narrow."""
    columns = np.hstack([shares_below, np.abs(2 * shares_below - 1)]).T
    return min(len(columns) * min(stats.kstest(column, "uniform").pvalue for column in columns), 1.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=count, default=400)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--jobs", type=count, default=1)
    arguments = parser.parse_args()
    rows = []
    for name in arguments.cases:
        runs = list(mapped(partial(CASES[name], precision=FULL), range(arguments.replicates), arguments.jobs))
        shares_below = np.array([run.shares_below for run in runs])
        from_the_middle = np.abs(shares_below - 0.5)
        rows.append(
            {
                "model": name,
                "50% cover": (from_the_middle < 0.25).mean(),
                "95% cover": (from_the_middle < 0.475).mean(),
                "p-value of uniform ranks": p_value_of_uniformity(shares_below),
                "not converged": sum(not run.converged for run in runs),
            }
        )
    print(markdown(rows, ".3f"))


if __name__ == "__main__":
    main()
