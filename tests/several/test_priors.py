"""Estimates under priors, against scipy's densities and optimiser on the dense likelihood; and what sets them aside."""

from functools import cache

import numpy as np
import pytest
from core.cases import THREE, case, free_vector, said
from numpy.testing import assert_allclose
from oracle import by_name
from scipy import optimize, stats

import sem_abundance as sa
from sem_abundance.spec import Kind
from sem_abundance.terms import KINDS

STATED = f"""{THREE}; transform: log
x =~ prior("normal(1.3, 0.2)")*b + prior("gamma(20, 25)")*c
x ~ prior("beta(6, 2)")*lag(x)
a ~~ prior("lognormal(-1.5, 0.2)[sd]")*a + prior("beta(8, 6)")*b
b ~~ prior("gamma(9, 150)[var]")*b
c ~~ prior("gamma(10, 0.5)")*c
"""
POOLED = f"{THREE}; transform: log; priors: fisheries; x ~ lag(x); a ~~ wander(a); b ~~ wander(b); c ~~ wander(c)"


def stated_prior(values):
    """As a density of the logs of positive parameters, and of the correlation."""
    c, sd, variance, precision = values["x =~ c"], values["a ~~ a"] ** 0.5, values["b ~~ b"], 1 / values["c ~~ c"]
    correlation = values["a ~~ b"] / np.sqrt(values["a ~~ a"] * variance)
    return (
        stats.norm.logpdf(values["x =~ b"], 1.3, 0.2)
        + stats.gamma.logpdf(c, 20, scale=1 / 25)
        + stats.beta.logpdf(values["x ~ lag(x)"], 6, 2)
        + stats.lognorm.logpdf(sd, 0.2, scale=np.exp(-1.5))
        + stats.beta.logpdf((1 + correlation) / 2, 8, 6)
        + stats.gamma.logpdf(variance, 9, scale=1 / 150)
        + stats.gamma.logpdf(precision, 10, scale=2)
        + np.log(c * sd * variance * precision)
    )


def pooled_prior(values):
    """The logs of a kind's loadings, or of its standard deviations, are normal about a level that is normal too."""
    total = 0
    for kind, names, power in (
        (Kind.LOADING, ["x =~ b", "x =~ c"], 1),
        (Kind.ERROR_VARIANCE, [f"{name} ~~ {name}" for name in "abc"], 2),
        (Kind.WANDER, [f"{name} ~~ wander({name})" for name in "abc"], 2),
        (Kind.VARIANCE, ["x ~~ x"], 2),
    ):
        pool, logs = KINDS[kind].pool, np.log([values[name] for name in names]) / power
        covariance = pool.level_sd**2 + pool.spread**2 * np.eye(len(names))
        total += stats.multivariate_normal.logpdf(logs - np.log(pool.median), cov=covariance)
    return total


@cache
def fitted(spec):
    return sa.Model(spec).fit(case("ar1", years=16).frame)


@pytest.mark.parametrize(("spec", "log_prior"), [(STATED, stated_prior), (POOLED, pooled_prior)], ids=["stated", "set"])
def test_the_estimates_are_the_posterior_mode(spec, log_prior):
    fit, dense = fitted(spec), case("ar1", years=16).dense
    names, point, fill = free_vector(fit.parameters)
    se = np.array([by_name(fit.parameters, "se")[name] for name in names])

    def loss(step):
        values = fill(point + se * step)
        return -dense.log_likelihood(values) - log_prior(values)

    best = optimize.minimize(
        loss, np.full(len(point), 0.1), method="SLSQP", bounds=[(-0.2, 0.2)] * len(point), tol=1e-9
    )
    assert_allclose(best.x, 0, atol=2e-3)
    assert fit.log_likelihood == pytest.approx(dense.log_likelihood(fill(point)), abs=1e-8)
    assert said(fit, "posterior mode")


def test_series_that_share_a_level_keep_their_differences():
    errors = fitted(POOLED).indicators.error_sd
    assert errors.max() > 1.02 * errors.min() > 0


def test_simulation_is_from_the_estimates_and_never_from_the_priors():
    fit, dense = fitted(STATED), case("ar1", years=16).dense
    simulated = np.log(fit.simulate(4000, gaps=False).values).reshape(4000, -1)
    variances = dense.moments(by_name(fit.parameters))[1].diagonal()
    assert_allclose(simulated.var(0), variances, rtol=0.1)
    assert abs(stats.kurtosis(simulated).mean()) < 0.05  # a mixture over parameters would have heavier tails


def test_a_fit_with_priors_has_no_aicc_and_no_test():
    fit = fitted(f'{THREE}; a ~~ prior("lognormal(-1, 0.2)[sd]")*a')
    assert np.isnan([fit.aicc, fit.chi_square.statistic]).all()
    assert "priors" in fit.chi_square.note


def test_compare_sets_the_priors_aside():
    plain = f"{THREE}; transform: log"
    specs = [plain, f"{plain}; x ~ lag(x)"]
    expected = sa.compare(*map(fitted, specs), replicates=0)
    found = sa.compare(*(fitted(f"{spec}; priors: fisheries") for spec in specs), replicates=0)
    assert_allclose(found.models.aicc, expected.models.aicc, atol=1e-6)
    assert_allclose(found.tests.statistic, expected.tests.statistic, atol=1e-6)
    assert len(found.tests) == 1
    assert said(found, "priors of model 1 and model 2 were set aside")


@pytest.mark.parametrize("line", ["tails: heavy", "priors: fisheries", 'x =~ prior("normal(1, 0.1)")*b'])
def test_aicc_does_not_rank_models_that_differ_only_in_tails_or_priors(line):
    plain = f"{THREE}; transform: log"
    comparison = sa.compare(fitted(plain), fitted(f"{plain}; {line}"), replicates=0)
    assert_allclose(comparison.models.weight, 0.5, atol=1e-6)
    assert comparison.tests.empty
    assert said(comparison, "differ only in their tails or priors", "cross-validate")


def test_compare_withholds_what_exists_only_through_the_priors():
    few = case("ar1", years=16).frame.head(5)
    fits = [sa.Model(spec).fit(few) for spec in (POOLED, "transform: log; x =~ a + 1*b + 1*c")]
    comparison = sa.compare(*fits, replicates=0)
    assert comparison.models.aicc.isna().tolist() == [True, False]
    assert comparison.tests.empty
    assert said(comparison, "model 1 has no test, no AICc and no weight", "cross-validation")
