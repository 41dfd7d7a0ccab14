"""Lagged paths, several walks and wander, against the dense oracle."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from core.cases import THREE, WANDER, case, free_vector, only
from numpy.testing import assert_allclose
from oracle import Dense, Several, by_name, gradient
from scipy.linalg import null_space

import sem_abundance as sa

NAMES, YEARS = list("abcdef"), 30
TWO = "x =~ a + b + c; y =~ d + e + f"
WALKS = {"x ~ lag(x)": 1, "y ~ lag(y)": 1}
# Each model's lines, and its true values beyond the measurement model's.
MODELS = {
    "recruits": ("x ~ year + lag(x); y ~ lag(x, 3)", {"x ~ year": 0.03, "x ~ lag(x)": 0.5, "y ~ lag(x, 3)": 0.8}),
    "life cycle": (
        "x ~ lag(x) + lag(y); y ~ lag(x, 2)",
        {"x ~ lag(x)": 0.4, "x ~ lag(y)": 0.2, "y ~ lag(x, 2)": 0.6, "x ~~ y": 0.03},
    ),
    "same year and lagged": (
        "x ~ year + lag(x); y ~ x + lag(y) + lag(x); y =~ c",
        {"x ~ year": 0.03, "x ~ lag(x)": 0.5, "y ~ x": 0.6, "y ~ lag(y)": 0.3, "y =~ c": 0.4},
    ),
    "two walks": ("x ~ 1*lag(x); y ~ 1*lag(y) + year; y =~ c", {**WALKS, "x ~~ y": 0.05, "y =~ c": 0.4}),
    "a walk beside AR(1)": ("x ~ 1*lag(x); y ~ lag(y)", {"x ~ lag(x)": 1, "y ~ lag(y)": 0.5, "x ~~ y": 0.05}),
    "a path into a walk": (
        "x ~ lag(x); y ~ 1*lag(y) + x",
        {"x ~ lag(x)": 0.4, "y ~ lag(y)": 1, "y ~ x": 0.5},
    ),
    "wander": (
        "x ~ lag(x); y ~ 1*lag(y); a ~~ wander(a); e ~~ wander(e) + 0.01*b; orthogonal: yes",
        {"x ~ lag(x)": 0.5, "y ~ lag(y)": 1, "a ~~ wander(a)": 0.02, "e ~~ wander(e)": 0.03, "e ~~ b": 0.01},
    ),
}
every_model = pytest.mark.parametrize("name", MODELS)


@cache
def fitted(name):
    lines, stated = MODELS[name]
    rng, truth = np.random.default_rng(list(name.encode())), {"x ~~ x": 0.12, "y ~~ y": 0.1}
    for j, one in enumerate(NAMES):
        truth |= {f"{'xy'[j // 3]} =~ {one}": [1, 1.3, 0.8][j % 3], f"{one} ~~ {one}": 0.04, f"{one} ~1": 8 + j}
    dense = Several(NAMES, np.zeros((YEARS, 6)), covariates={"year": np.arange(YEARS) - (YEARS - 1) / 2})
    y = dense.draw(truth | stated, rng)
    y[1:-1][rng.random((YEARS - 2, 6)) < 0.15], y[9] = np.nan, np.nan
    table = pd.DataFrame(y, pd.RangeIndex(1981, 1981 + YEARS, name="year"), NAMES)
    fit = sa.Model(f"{TWO}; {lines}; total := x + 0.5*y").fit(table)
    return fit, replace(dense, y=y), by_name(fit.parameters)


@every_model
def test_the_estimates_maximise_the_dense_likelihood(name):
    fit, dense, values = fitted(name)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(dense.log_likelihood(values), abs=1e-7)
    names, point, fill = free_vector(fit.parameters.assign(free=fit.parameters.se.notna()))
    directions = np.random.default_rng(0).normal(size=(3, len(names))) * [
        by_name(fit.parameters, "se")[n] for n in names
    ]

    def objective(step):
        """Without logs, the walks' levels are integrated out in standardised units, so that units do not matter."""
        moved = fill(point + step @ directions)
        raw = np.tile(dense.loadings(moved)[:, dense.walks(moved)], (YEARS, 1))[dense.seen]
        scaled = raw / np.tile(np.nanstd(dense.y, 0, ddof=1), YEARS)[dense.seen, None]
        return dense.log_likelihood(moved) + np.log(np.linalg.det(scaled.T @ scaled) / np.linalg.det(raw.T @ raw)) / 2

    assert_allclose(gradient(objective, np.zeros(3), 1e-5), 0, atol=1e-3)


@every_model
def test_the_smoother_for_each_latent_variable_and_their_total(name):
    fit, dense, values = fitted(name)
    for of, weights in {"x": [1, 0], "y": [0, 1], "total": [1, 0.5]}.items():
        history, (mean, sd) = fit.abundance("regression", of=of), dense.smoothed(values, weights)
        assert_allclose(history.estimate, mean + np.dot(weights, [values["a ~1"], values["d ~1"]]), atol=1e-6)
        assert_allclose(history.se, sd, atol=1e-6)


def assert_drawn_from(values, mean, covariance, levels):
    """Whitened, less what the walks' levels can move, draws (n, N) must be standard normal."""
    contrasts = null_space(levels.T) if levels.size else np.eye(len(mean))
    white = np.linalg.solve(np.linalg.cholesky(contrasts.T @ covariance @ contrasts), contrasts.T @ (values - mean).T)
    (size, n), sizes = white.shape, np.linalg.eigvalsh(np.cov(white))
    assert np.abs(white.mean(1)).max() < 4.5 / n**0.5
    reach = 1.1 * (size / n) ** 0.5  # the Marchenko–Pastur limits, and a tenth
    assert (1 - reach) ** 2 < sizes[0] < sizes[-1] < (1 + reach) ** 2


@every_model
def test_simulated_data_have_the_dense_moments(name):
    fit, dense, values = fitted(name)
    (mean, _), (_, covariance, levels) = dense.moments(values), dense.observed(values)
    simulated = fit.simulate(4000, seed=1).values.reshape(4000, -1)
    assert_drawn_from(simulated[:, dense.seen], mean[dense.seen], covariance, levels)


@cache
def wandering():
    """The reference wanders, and has the middle years alone."""
    one = case("wander", years=YEARS)
    table = only(one.frame.reindex(range(1981, 1981 + YEARS)), a=(1986, 2003))
    fixed = "; ".join(f"{name[0]} ~~ {step}*wander({name[0]})" for name, step in WANDER.items())
    fit = sa.Model(f"{THREE}; x ~ lag(x); {fixed}").fit(table)
    return fit, table, Dense(list("abc"), table[list("abc")].to_numpy()), by_name(fit.parameters)


def test_wander_is_centred_on_the_years_that_the_index_has():
    fit, _, dense, values = wandering()
    assert fit.log_likelihood == pytest.approx(dense.log_likelihood(values), abs=1e-8)
    assert_allclose(fit.abundance("regression").estimate, dense.smoothed(values)[0], atol=1e-7)
    on_all_years = replace(dense, centred_on=np.ones((YEARS, 3), dtype=bool))
    assert abs(fit.log_likelihood - on_all_years.log_likelihood(values)) > 0.01


@pytest.mark.parametrize("years", [(1981, 2014), (1995, 2014), (2012, 2014), (1975, 1990)])
@pytest.mark.parametrize("method", ["regression", "bartlett"])
def test_other_data_keep_the_centring_of_the_fit(years, method):
    fit, table, _, values = wandering()
    every, rng = pd.RangeIndex(1975, 2015, name="year"), np.random.default_rng(0)
    other = pd.DataFrame(table[list("abc")].mean().to_numpy() + rng.normal(0, 0.3, (40, 3)), every, list("abc"))
    other = other.loc[years[0] : years[1]]
    own_years = table[list("abc")].reindex(every).notna().to_numpy()
    dense = Dense(list("abc"), other.reindex(every).to_numpy(), centred_on=own_years)
    mean, spread = dense.smoothed(values) if method == "regression" else dense.bartlett(values)
    history, rows = fit.abundance(method, data=other), every.isin(other.index)
    assert_allclose(history.estimate, mean[rows], atol=1e-7)
    assert_allclose(history.se, spread[rows] if method == "regression" else spread[rows] ** 0.5, atol=1e-7)


def test_a_retrospective_run_keeps_the_centring_of_the_fit():
    """With all else fixed, a run to 2008 is the dense model, less two years of values, at its best means."""
    _, table, dense, values = wandering()
    held = "; ".join(
        f"{lhs} {op} {value:.17f}*{rhs}"
        for (lhs, op, rhs), value in ((name.split(" ", 2), v) for name, v in values.items() if "~1" not in name)
    )
    runs = sa.Model(held).fit(table).diagnose().retrospective
    peeled = replace(dense, y=np.where((table.index <= 2008)[:, None], dense.y, np.nan), centred_on=~np.isnan(dense.y))
    residual, covariance, _ = peeled.observed(values)
    design = np.tile(np.eye(3), (YEARS, 1))[peeled.seen]
    weighted = np.linalg.solve(covariance, design).T
    shifts = np.linalg.solve(weighted @ design, weighted @ residual)
    best = values | {f"{name} ~1": values[f"{name} ~1"] + shift for name, shift in zip("abc", shifts, strict=True)}
    expected, sd = (one[:-2] for one in peeled.smoothed(best)[:2])
    assert np.abs((runs[2008].loc[:2008] - expected) / sd).max() < 0.2  # the error of a median of 800 draws is 0.05


def test_filled_gaps_keep_the_centring_of_the_fit():
    fit, _, dense, values = wandering()
    simulated = fit.simulate(4000, seed=1, gaps=False).values.reshape(4000, -1)
    assert_drawn_from(simulated, *dense.moments(values), np.empty((0, 0)))
