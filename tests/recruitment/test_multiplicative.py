"""Evans and Nakashima (2002) give no data, so these tests use other solvers and known truths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, optimize, stats

import sem_abundance as sa
from sem_abundance.recruitment import multiplicative, predict


def gappy(simulated, seed):
    frame = simulated(seed, errors=(0.1, 0.15, 0.3, 0.4, 0.6, 0.9))
    gaps = np.random.default_rng(seed).random(frame.shape) < 0.2
    gaps[:, 1] = False
    return frame.mask(gaps)


def long_form(frame):
    """The logs, the series of each, and a design with a column for each year and each series but the first."""
    logs = np.log(frame.to_numpy())
    year, series = np.nonzero(~np.isnan(logs))
    return logs[year, series], series, np.hstack([np.eye(len(frame))[year], np.eye(frame.shape[1])[series][:, 1:]])


def paper_weights(frame, kappa):
    y, series, design = long_form(frame)
    residuals = y - design @ np.linalg.lstsq(design, y, rcond=None)[0]
    v = np.bincount(series, np.abs(residuals) ** kappa) / (np.bincount(series) - 1)
    return v, 1 / np.maximum(v, sorted(v)[1])  # of six series, the best third is two


def loss(frame, result, weights, kappa):
    residuals = np.log(frame).sub(np.log(result.history["estimate"]), axis=0) + result.series["intercept"]
    return (residuals.abs() ** kappa * weights).sum().sum()


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_kappa_2_is_reweighted_least_squares(simulated, seed):
    frame = gappy(simulated, seed)
    (y, series, design), (v, weights) = long_form(frame), paper_weights(frame, 2)
    root = np.sqrt(weights[series])
    sizes = np.linalg.lstsq(design * root[:, None], y * root, rcond=None)[0][: len(frame)]
    result = multiplicative(frame)
    assert np.log(result.history["estimate"].to_numpy()) == approx(sizes - sizes.mean())
    assert result.series["variability"].to_numpy() == approx(v)
    assert result.series["weight"].to_numpy() == approx(weights / weights.sum())


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_kappa_1_reaches_the_linear_programmes_optimum_in_any_order(simulated, seed):
    frame = gappy(simulated, seed)
    (y, series, design), (_, weights) = long_form(frame), paper_weights(frame, 1)
    bounds = np.outer(weights[series], [-1, 1])
    dual = optimize.linprog(-y, A_eq=design.T, b_eq=np.zeros(design.shape[1]), bounds=bounds)
    result = multiplicative(frame, kappa=1)
    assert loss(frame, result, weights, 1) == approx(-dual.fun, rel=1e-6)
    reordered = multiplicative(frame.iloc[:, ::-1], kappa=1)
    assert reordered.history["estimate"].to_numpy() == approx(result.history["estimate"].to_numpy(), rel=1e-3)


@pytest.mark.parametrize("kappa", [1.2, 1.5, 1.9])
def test_powers_between_do_as_well_as_a_general_optimiser(simulated, kappa):
    frame = gappy(simulated, 3)
    (y, series, design), (_, weights) = long_form(frame), paper_weights(frame, kappa)
    start = np.linalg.lstsq(design, y, rcond=None)[0]
    best = optimize.minimize(lambda p: weights[series] @ np.abs(y - design @ p) ** kappa, start).fun
    assert best * (1 - 1e-4) < loss(frame, multiplicative(frame, kappa=kappa), weights, kappa) < best * (1 + 1e-9)


@pytest.mark.parametrize("kappa", [1, 2])
def test_exactly_proportional_series_give_the_truth(kappa):
    truth = np.array([1, 4, 0.25, 2, 0.5, 1])
    frame = pd.DataFrame(np.outer(truth, [3, 50, 0.1]), pd.Index(range(2000, 2006), name="year"), list("abc"))
    result = multiplicative(frame, kappa=kappa)
    assert result.history["estimate"].to_numpy() == approx(truth)
    assert result.newest.estimate == approx(1, rel=1e-4)


def test_the_update_is_the_product_of_two_kernel_densities(simulated):
    frame = simulated(5, errors=(0.2, 0.2, 0.2, 0.9))
    frame.loc[2015, ["a", "b"]] = np.nan
    past = multiplicative(frame.loc[:2014])
    sizes = np.log(past.history["estimate"]) - past.series.loc["vpa", "intercept"]
    catchabilities = np.log(frame.loc[:2014, "c"]) - sizes
    prior, error = (stats.gaussian_kde(sample, 1.06 * 14**-0.2) for sample in (sizes, catchabilities))
    grid = np.linspace(5, 15, 4001)
    density = prior(grid) * error(np.log(frame.loc[2015, "c"]) - grid)
    cumulative = integrate.cumulative_trapezoid(density, grid, initial=0) / integrate.trapezoid(density, grid)

    result = predict(frame, method="multiplicative", transform="log")
    expected = np.exp(np.interp([0.025, 0.5, 0.975], cumulative, grid))
    assert (result.lower, result.estimate, result.upper) == approx(tuple(expected), rel=1e-3)
    assert result.mean == approx(np.average(np.exp(grid), weights=density), rel=1e-3)
    curves = result.distribution
    assert curves["updated"].to_numpy() == approx(np.interp(np.log(curves.index), grid, cumulative), abs=1e-3)
    at = np.log(curves.index[200])
    assert curves["prior"].iloc[200] == approx(prior.integrate_box_1d(-np.inf, at), abs=1e-3)


def test_the_newest_year_class_is_on_the_scale_of_the_history(simulated):
    result = multiplicative(simulated(1, years=40, errors=(0.02,) * 4))
    assert result.newest.estimate == approx(result.history["estimate"].iloc[-1], rel=0.02)


def test_unlinked_and_short_series_are_named_and_gaps_stay_gaps(simulated):
    frame = simulated(errors=(0.2,) * 5)
    frame.loc[2008:, ["vpa", "a"]] = frame.loc[:2008, ["b", "c"]] = frame.loc[2003:, "d"] = frame.loc[2004] = np.nan
    result = multiplicative(frame)
    assert "Left out b and c: no shared year classes that link it to the first series." in result.notes
    assert any(note.startswith("Left out d: fewer than 3") for note in result.notes)
    assert result.history["n_indicators"].tolist() == [2, 2, 2, 0, 2, 2, 2]


def test_refusals(simulated):
    frame = simulated()
    with pytest.raises(sa.SpecError, match="from 1 to 2"):
        multiplicative(frame, kappa=3)
    with pytest.raises(sa.SpecError, match="two or more"):
        multiplicative(frame, indices="a")
    with pytest.raises(sa.DataError, match="share 3 year classes"):
        multiplicative(frame.iloc[:2])
    frame.loc[2003, "b"] = 0
    with pytest.raises(sa.DataError, match=r"b in .* 2003"):
        multiplicative(frame)
    assert multiplicative(frame, missing=0).series.loc["b", "n"] == 14
