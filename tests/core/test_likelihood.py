"""fiml against the dense oracle, for every kind of model, with random gaps."""

import numpy as np
import pytest
from core.cases import KINDS, case, free_vector
from numpy.testing import assert_allclose
from oracle import FORWARD, INVERSE, SLOPE, by_name, gradient, hessian
from scipy import optimize, stats

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.inference.smoothing import smoothed

every_kind = pytest.mark.parametrize("kind", KINDS)
seeds = pytest.mark.parametrize("seed", [0, 1])


@every_kind
@seeds
def test_log_likelihood_and_aicc(kind, seed):
    one = case(kind, seed)
    expected = one.dense.log_likelihood(one.estimates)
    assert one.fit.converged
    assert one.fit.log_likelihood == pytest.approx(expected, abs=1e-8)
    raw = INVERSE[one.transform](one.dense.y.ravel()[one.dense.seen])
    k, n = len(free_vector(one.fit.parameters)[0]), len(raw)
    on_data_scale = expected + np.log(SLOPE[one.transform](raw)).sum()
    assert one.fit.aicc == pytest.approx(-2 * on_data_scale + 2 * k + 2 * k * (k + 1) / (n - k - 1), abs=1e-7)


@every_kind
def test_estimates_are_a_maximum(kind):
    one = case(kind)
    names, point, fill = free_vector(one.fit.parameters)
    se, at_bound = (np.array([by_name(one.fit.parameters, c)[name] for name in names]) for c in ("se", "at_bound"))
    slope = gradient(lambda vector: one.dense.log_likelihood(fill(vector)), point, 1e-6)
    assert_allclose((slope * se)[~at_bound], 0, atol=1e-4)
    outwards = np.array([1 if name == "x =~ b" else -1 for name in names])
    assert (slope * outwards)[at_bound].min(initial=0) >= 0


@pytest.mark.parametrize(
    "kind", ["labels", "bounds", "ar1 trend", "ar2", "walk", "ar errors", "sampling log", "wander"]
)
def test_standard_errors_are_the_observed_information(kind):
    one = case(kind)
    table = one.fit.parameters
    names, point, fill = free_vector(table.assign(free=table.free & ~table.at_bound))
    se = np.array([by_name(table, "se")[name] for name in names])
    curvature = hessian(lambda vector: one.dense.log_likelihood(fill(vector)), point, 2e-4 * se)
    assert_allclose(se, np.sqrt(np.linalg.inv(-curvature).diagonal()), rtol=1e-3)


@every_kind
@seeds
def test_smoother(kind, seed):
    one = case(kind, seed)
    history = one.fit.abundance("regression", level=0.8)
    mean, sd = one.dense.smoothed(one.estimates)
    assert list(history.index) == list(range(1981, 2017))
    assert list(history.n_indicators) == list((~np.isnan(one.dense.y)).sum(1))
    for column, z in (("estimate", 0), ("lower", stats.norm.ppf(0.1)), ("upper", stats.norm.ppf(0.9))):
        assert_allclose(FORWARD[one.transform](history[column]), mean + z * sd, atol=1e-6)


@every_kind
def test_bartlett_scores(kind):
    one = case(kind)
    history = one.fit.abundance("bartlett")
    nudged = one.estimates | {
        f"{name} ~~ {name}": one.estimates[f"{name} ~~ {name}"] + 1e-14 for name in one.dense.names
    }
    score, variance = one.dense.bartlett(nudged)
    assert np.isnan(score[9])
    assert_allclose(FORWARD[one.transform](history.estimate), score, atol=1e-7)
    assert_allclose(FORWARD[one.transform](history.upper), score + stats.norm.ppf(0.975) * variance**0.5, atol=1e-6)


@pytest.mark.parametrize(
    "kind", ["covariates", "covariance", "ar2 ar errors", "walk trend", "walk ar errors", "walk wander"]
)
def test_one_step_and_leave_one_out_residuals(kind):
    one = case(kind)
    problem = inside(one.fit).problem
    result = smoothed(problem, inside(one.fit).solution.slots, problem.sample)
    assert_allclose(result.one_step, one.dense.prediction_errors(one.estimates, earlier_only=True), atol=1e-7)
    assert_allclose(result.leave_one_out, one.dense.prediction_errors(one.estimates, earlier_only=False), atol=1e-7)


@pytest.mark.parametrize("kind", ["static", "ar1", "ar2", "ar errors"])
def test_against_statsmodels(kind):
    """Its DynamicFactor has a factor of unit innovations, no means, and AR errors given by their innovations."""
    from statsmodels.tsa.statespace.dynamic_factor import DynamicFactor

    one = case(kind)
    values, dense = one.estimates, one.dense
    order, loading = 1 + (kind == "ar2"), dense.loadings(values)
    rho = np.array([values.get(f"{name} ~~ lag({name})", 0) for name in dense.names])
    root = np.linalg.cholesky(dense.errors(values) * (1 - np.outer(rho, rho)))
    peer = DynamicFactor(dense.y - dense.offsets(values), 1, order, error_order=1, error_cov_type="unstructured")
    sd = np.sqrt(values["x ~~ x"])
    result = peer.smooth(np.r_[loading * sd, root[np.tril_indices(len(rho))], dense.lags(values)[:order], rho])
    assert one.fit.log_likelihood == pytest.approx(result.llf, abs=1e-6)
    expected = values["a ~1"] + sd * result.smoothed_state[0]
    assert_allclose(FORWARD[one.transform](one.fit.abundance("regression").estimate), expected, atol=1e-6)


def test_walk_against_the_exact_diffuse_filter_of_statsmodels():
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    one = case("walk")
    values, dense = one.estimates, one.dense
    peer = MLEModel(dense.y - dense.offsets(values), 1, initialization="diffuse")
    peer["design"], peer["obs_cov"] = dense.loadings(values)[:, None], dense.errors(values)
    peer["transition"], peer["selection"], peer["state_cov"] = [[1.0]], [[1.0]], [[values["x ~~ x"]]]
    result = peer.ssm.smooth()
    squares = (dense.observed(values)[2] ** 2).sum()
    # statsmodels counts ½ log 2π for the diffuse value too.
    assert one.fit.log_likelihood == pytest.approx(result.llf + np.log(2 * np.pi * squares) / 2, abs=1e-6)
    history = one.fit.abundance("regression")
    assert_allclose(np.log(history.estimate), result.smoothed_state[0], atol=1e-7)
    assert_allclose(history.log_se, np.sqrt(result.smoothed_state_cov[0, 0]), atol=1e-7)


def test_a_walk_has_no_first_mean_and_does_not_care_which_indicator_is_first():
    one = case("walk")
    assert (one.estimates["a ~1"], by_name(one.fit.parameters, "free")["a ~1"]) == (0, False)
    other = sa.Model(one.text.replace("a + b + c", "c + a + b")).fit(one.frame)
    assert other.log_likelihood == pytest.approx(one.fit.log_likelihood, abs=1e-7)


@pytest.mark.parametrize("kind", ["static", "trend"])
def test_chi_square_is_the_ratio_to_a_saturated_model_fitted_by_brute_force(kind):
    one = case(kind)
    y, p = one.dense.y, 4
    design = np.c_[np.ones(len(y)), one.dense.covariates["year"] / 10][:, : 1 + (kind == "trend")]
    patterns, which = np.unique(~np.isnan(y), axis=0, return_inverse=True)

    def deviance(vector):
        root = np.zeros((p, p))
        root[np.tril_indices(p)] = vector[:10]
        sigma, residual, total = root @ root.T, y - design @ vector[10:].reshape(-1, p), 0.0
        for i, seen in enumerate(patterns):
            part, block = residual[which.ravel() == i][:, seen], sigma[seen][:, seen]
            total += len(part) * np.linalg.slogdet(2 * np.pi * block)[1] + (part @ np.linalg.inv(block) * part).sum()
        return total

    complete = ~np.isnan(y).any(1)
    coefficients = np.linalg.lstsq(design[complete], y[complete], rcond=None)[0]
    root = np.linalg.cholesky(np.cov((y - design @ coefficients)[complete].T))
    best = optimize.minimize(deviance, np.r_[root[np.tril_indices(p)], coefficients.ravel()])
    test = one.fit.chi_square
    assert test.statistic == pytest.approx(-2 * one.fit.log_likelihood - best.fun, abs=1e-5)
    assert test.df == len(best.x) - one.fit.parameters.free.sum()
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, test.df))


@pytest.mark.parametrize(("kind", "reason"), [("ar1", "are independent"), ("sampling log", "sampling errors")])
def test_where_there_is_no_test_the_note_says_why(kind, reason):
    test = case(kind).fit.chi_square
    assert np.isnan([test.statistic, test.df, test.p_value]).all()
    assert reason in test.note


@pytest.mark.parametrize("transform", FORWARD)
def test_the_errors_of_a_history_by_numerical_integration(transform):
    one = case(f"sampling {transform}")
    history, (centre, sd) = one.fit.abundance("regression"), one.dense.smoothed(one.estimates)
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    values, weights = INVERSE[transform](centre[:, None] + sd[:, None] * z), weights / weights.sum()
    mean = values @ weights
    se = np.sqrt((values - mean[:, None]) ** 2 @ weights)
    expected = np.c_[mean, se, se / mean, np.sqrt(np.log(1 + (se / mean) ** 2))]
    assert_allclose(history[["mean", "se", "cv", "log_se"]], expected, rtol=1e-7)
