"""Variances at zero and below, and the scores that follow from them."""

import numpy as np
import pytest
from core.cases import FOUR, THREE, one_factor, said, terra_nova, with_covariance
from numpy.testing import assert_allclose
from oracle import Dense, by_name

import sem_abundance as sa

# The closed form gives b the variance 1 − 0.8 × 0.8 / 0.5 = −0.28.
HEYWOOD = with_covariance([[1, 0.8, 0.5], [0.8, 1, 0.8], [0.5, 0.8, 1]])
DENSE = Dense(list("abc"), HEYWOOD.to_numpy())


@pytest.mark.parametrize("estimator", ["fiml", "ml", "gls", "uls", "wls", "adf"])
def test_a_variance_stops_at_zero_and_is_flagged_with_the_causes(estimator):
    fit = sa.Model(THREE).fit(HEYWOOD, estimator=estimator)
    (row,) = fit.parameters[fit.parameters.at_bound].itertuples()
    assert (row.lhs, row.rhs, row.estimate, np.isnan(row.se), fit.converged) == ("b", "b", 0, True, True)
    assert said(fit, "b ~~ b", "bound of zero", "sampling noise", "assumptions", "identified")


def test_at_the_bound_the_others_are_regressions_on_the_errorless_indicator():
    fit = sa.Model(THREE).fit(HEYWOOD, estimator="ml")
    assert_allclose(fit.parameters.estimate[:7], [1, 1 / 0.8, 1, 0.36, 0, 0.36, 0.64], atol=1e-6)
    assert_allclose(fit.indicators[["reliability", "weight"]], [[0.64, 0], [1, 1], [0.64, 0]], atol=1e-6)


@pytest.mark.parametrize("method", ["regression", "bartlett"])
def test_scores_follow_an_errorless_indicator_and_use_the_others_in_its_gaps(method):
    fit = sa.Model(THREE).fit(HEYWOOD, estimator="ml")
    frame = HEYWOOD.assign(b=HEYWOOD.b.drop(1985))
    history = fit.abundance(method, data=frame)
    assert_allclose(history.estimate.drop(1985), 10 + 0.8 * (frame.b.drop(1985) - 10), atol=1e-6)
    assert (history.se.drop(1985) == 0).all()
    precision = 2 / 0.36 + (method == "regression") / 0.64
    assert history.estimate[1985] == pytest.approx(10 + (frame.a[1985] + frame.c[1985] - 20) / 0.36 / precision)
    assert history.se[1985] == pytest.approx(precision**-0.5, rel=1e-5)
    assert said(history, "no width", "posterior")


def test_free_variances_go_negative_and_say_so():
    fit = sa.Model(THREE).fit(HEYWOOD, estimator="ml", variances="free")
    assert by_name(fit.parameters)["b ~~ b"] == pytest.approx(-0.28, abs=1e-6)
    assert not fit.parameters.at_bound.any()
    assert np.isnan(fit.indicators.error_sd["b"])
    assert said(fit, "b ~~ b is negative", "sampling noise")
    with pytest.raises(sa.FitError, match="variances: free"):
        fit.simulate()


@pytest.mark.parametrize("method", ["regression", "bartlett"])
def test_scores_with_a_negative_variance_are_the_formula_and_have_no_interval(method):
    fit = sa.Model(THREE).fit(HEYWOOD, estimator="ml", variances="free")
    with pytest.warns(UserWarning, match="negative error variance of b"):
        history = fit.abundance(method)
    expected = (DENSE.smoothed if method == "regression" else DENSE.bartlett)(by_name(fit.parameters))[0]
    assert_allclose(history.estimate, expected, atol=1e-8)
    assert history[["lower", "upper", "se"]].isna().all(axis=None)


def test_on_terra_nova_only_model_3_is_improper_and_the_bound_costs_it_some_fit():
    assert [model for model in range(1, 10) if said(terra_nova(model), "improper")] == [3]
    bounded = terra_nova(3, variances="nonnegative")
    assert by_name(bounded.parameters, "at_bound")["upper ~~ upper"]
    assert bounded.chi_square.statistic > terra_nova(3).chi_square.statistic


def test_correlations_of_conflicting_signs_give_abundance_a_negative_variance():
    frame = with_covariance([[1, 0.3, 0.3], [0.3, 1, -0.2], [0.3, -0.2, 1]])
    fit = sa.Model(THREE).fit(frame, estimator="ml", variances="free")
    assert by_name(fit.parameters)["x ~~ x"] == pytest.approx(0.3 * 0.3 / -0.2, abs=1e-6)
    assert said(fit, "x ~~ x is negative")


@pytest.mark.parametrize("estimator", ["fiml", "ml", "gls"])
def test_the_errors_covariance_matrix_stays_positive_semidefinite(estimator):
    """Free, the errors of a and b have the variances 0.1 and the covariance −0.2."""
    loading = np.sqrt([0.9, 0.9, 0.5, 0.5])
    covariance = np.outer(loading, loading) + np.diag(1 - loading**2)
    covariance[0, 1] = covariance[1, 0] = 0.7
    frame, model = with_covariance(covariance), sa.Model(f"{FOUR}; a ~~ b; estimator: {estimator}")
    free, bounded = model.fit(frame, variances="free"), model.fit(frame)
    assert said(free, "not positive semidefinite")
    errors = Dense(list("abcd"), frame.to_numpy()).errors(by_name(bounded.parameters))
    assert np.linalg.eigvalsh(errors)[0] == pytest.approx(0, abs=1e-7)
    assert said(bounded, "a ~~ b", "bound")
    assert 0 < bounded.chi_square.statistic < sa.Model(FOUR).fit(frame, estimator=estimator).chi_square.statistic


def test_a_stated_bound_is_flagged():
    fit = sa.Model("x =~ a + upper(0.5)*b + c + d").fit(one_factor())
    assert (by_name(fit.parameters)["x =~ b"], list(fit.parameters.at_bound).count(True)) == (pytest.approx(0.5), 1)
    assert said(fit, "x =~ b", "bound that the spec")


def test_a_weak_reference_and_a_negative_loading_are_pointed_out():
    loading = np.array([0.4, 0.88, -0.8])
    fit = sa.Model(THREE).fit(with_covariance(np.outer(loading, loading) + np.diag(1 - loading**2)))
    assert said(fit, "a, is a weak indicator (best-fitting reliability 0.16)", "With b first", "2.2 times")
    assert said(fit, "c falls when a rises")


@pytest.mark.parametrize("estimator", ["fiml", "ml", "gls", "uls"])
def test_no_finite_optimum_is_reported_as_that(estimator):
    """The closed form's variance of abundance is 0.5 × 0.5 / 0."""
    frame = with_covariance([[1, 0.5, 0.5], [0.5, 1, 0], [0.5, 0, 1]])
    with pytest.raises(sa.FitError, match=r'no finite optimum.*Remove "variances: free"'):
        sa.Model(THREE).fit(frame, estimator=estimator, variances="free")
    assert sa.Model(THREE).fit(frame, estimator=estimator).converged


def test_a_reference_that_follows_nothing_is_not_given_a_scale():
    frame = with_covariance([[1, 0, 0, 0], [0, 1, 0.6, 0.6], [0, 0.6, 1, 0.6], [0, 0.6, 0.6, 1]])
    with pytest.raises(sa.FitError, match="no finite optimum"):
        sa.Model(FOUR).fit(frame)
    assert sa.Model("x =~ b + a + c + d").fit(frame).indicators.reliability["a"] == pytest.approx(0, abs=1e-8)
