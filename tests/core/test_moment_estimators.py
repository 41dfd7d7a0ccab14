"""ml, gls, uls, wls and adf, plain and lagged, against their definitions written out and minimised by scipy."""

import numpy as np
import pandas as pd
import pytest
from core.cases import FOUR, MOMENT_KINDS, THREE, case, free_vector, one_factor, said, with_covariance
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import Dense, by_name, gradient
from scipy import optimize, stats

import sem_abundance as sa
from sem_abundance.api.facade import inside

ESTIMATORS = ("ml", "gls", "uls", "wls", "adf")


class Definition:
    """The variables are this year's indicators, last year's if the model has a lag, and the covariates."""

    def __init__(self, one, estimator):
        self.estimator, self.names, self.years = estimator, one.dense.names, 1 + ("lag" in one.text)
        self.covariates = [name for name in ("temp", "year") if name in one.text]
        y = pd.DataFrame(one.dense.y)
        z = pd.concat([y.shift(h) for h in range(self.years)], axis=1, ignore_index=True)
        z = z.assign(**{name: one.dense.covariates[name] for name in self.covariates})[self.years - 1 :]
        self.z = z.dropna(thresh=len(self.covariates) + 1) if estimator == "wls" else z.dropna()
        self.sample, self.n = self.z.cov().to_numpy(), len(self.z)
        self.lower = np.tril_indices(len(self.sample))
        seen = self.z.notna().to_numpy(dtype=float)
        self.overlap = seen.T @ seen
        centred = (self.z - self.z.mean()).to_numpy()
        self.gamma = np.cov((centred[:, self.lower[0]] * centred[:, self.lower[1]]).T, ddof=0)

    def implied(self, values):
        p, q = len(self.names), len(self.covariates)
        dense = Dense(self.names, np.zeros((self.years, p)))
        slopes = [
            [values[f"x =~ {j}"] * values.get(f"x ~ {c}", 0) + values.get(f"{j} ~ {c}", 0) for c in self.covariates]
            for j in self.names
        ]
        effect, fixed = np.vstack([*[np.reshape(slopes, (p, q))] * self.years, np.eye(q)]), slice(p * self.years, None)
        return np.pad(dense.moments(values)[1], (0, q)) + effect @ self.sample[fixed, fixed] @ effect.T

    def statistic(self, values):
        """(N − 1) F where that is a χ², and otherwise F."""
        s, sigma = self.sample, self.implied(values)
        if self.estimator == "ml":
            ratio = np.linalg.solve(sigma, s)
            return (self.n - 1) * (np.trace(ratio) - np.linalg.slogdet(ratio)[1] - len(s))
        if self.estimator == "gls":
            misfit = np.linalg.solve(s, s - sigma)
            return (self.n - 1) * np.trace(misfit @ misfit) / 2
        if self.estimator == "adf":
            residual = (s - sigma)[self.lower]
            return (self.n - 1) * residual @ np.linalg.solve(self.gamma, residual)
        return ((s - sigma) ** 2 * (self.overlap**2 / (self.overlap - 1) if self.estimator == "wls" else 1)).sum() / 2

    def normal_gamma(self, sigma):
        i, j = self.lower
        return sigma[i][:, i] * sigma[j][:, j] + sigma[i][:, j] * sigma[j][:, i]


def fitted(kind, estimator):
    one = case(kind, 0, 60, 0.05)
    fit = sa.Model(one.text).fit(one.frame, estimator=estimator)
    table = fit.parameters[fit.parameters.op != "~1"]
    return fit, Definition(one, estimator), table


@pytest.mark.parametrize(
    ("kind", "estimator"),
    [
        *((kind, estimator) for kind in MOMENT_KINDS for estimator in ESTIMATORS if kind != "bounds"),
        *(("bounds", estimator) for estimator in ("ml", "uls", "wls")),  # under these bounds gls has no optimum
        *((kind, estimator) for kind in ("ar1", "ar1 trend") for estimator in ESTIMATORS[:4]),
    ],
)
def test_estimates_minimise_the_stated_discrepancy(kind, estimator):
    fit, definition, table = fitted(kind, estimator)
    names, point, fill = free_vector(table.assign(free=table.free & ~table.at_bound))
    se, least = np.array([by_name(table, "se")[name] for name in names]), definition.statistic(fill(point))
    assert_allclose(
        gradient(lambda vector: definition.statistic(fill(vector)), point, 1e-4 * se) * se, 0, atol=1e-4 * least
    )
    assert_allclose(fit.residual_covariances, definition.sample - definition.implied(fill(point)), atol=1e-9)
    size, q = len(definition.sample), len(definition.covariates)
    repeated = (definition.years - 1) * len(definition.names) * (len(definition.names) + 1 + 2 * q) // 2
    moments = size * (size + 1) // 2 - q * (q + 1) // 2 - repeated
    assert inside(fit).asymptotic_test.df == moments - len(free_vector(table)[0])
    if estimator != "uls":
        assert inside(fit).asymptotic_test.statistic == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("estimator", ["ml", "gls", "uls", "adf"])
def test_standard_errors_and_the_p_value(estimator):
    fit, definition, table = fitted("covariance", estimator)
    names, point, fill = free_vector(table)
    slopes = gradient(lambda vector: definition.implied(fill(vector))[definition.lower], point, 1e-6)
    sigma = definition.implied(fill(point))
    gamma = definition.normal_gamma(definition.sample if estimator == "gls" else sigma)
    gamma = definition.gamma if estimator == "adf" else gamma
    weight = np.diag(2.0 - np.equal(*definition.lower)) if estimator == "uls" else np.linalg.inv(gamma)
    influence = np.linalg.solve(slopes @ weight @ slopes.T, slopes @ weight)
    expected = np.sqrt((influence @ gamma @ influence.T).diagonal() / (definition.n - 1))
    assert_allclose([by_name(table, "se")[name] for name in names], expected, rtol=1e-5)
    assert fit.chi_square.p_value == pytest.approx(stats.chi2.sf(fit.chi_square.statistic, 1))
    if estimator == "uls":  # Browne's residual test
        residual = (definition.sample - sigma)[definition.lower]
        weight = np.linalg.inv(definition.normal_gamma(definition.sample))
        weight -= weight @ slopes.T @ np.linalg.solve(slopes @ weight @ slopes.T, slopes @ weight)
        assert fit.chi_square.statistic == pytest.approx((definition.n - 1) * residual @ weight @ residual, rel=1e-6)


@pytest.mark.parametrize("estimator", ["fiml", *ESTIMATORS])
@settings(max_examples=12)
@given(seed=st.integers(0, 10_000), sign=st.sampled_from([1, -1]))
def test_three_indicators_give_the_closed_form(estimator, seed, sign):
    frame = one_factor(12, 3, seed) * [1, 40 * sign, 0.1]
    s = frame.cov(ddof=int(estimator != "fiml"))
    assume(frame.corr().abs().to_numpy().min() > 0.1)
    variance, b, c = s.a.b * s.a.c / s.b.c, s.b.c / s.a.c, s.b.c / s.a.b
    errors = np.diag(s) - variance * np.array([1, b, c]) ** 2
    fit = sa.Model(THREE).fit(frame, estimator=estimator, variances="free")
    assert_allclose(fit.parameters.estimate, [1, b, c, *errors, variance, *frame.mean()], rtol=1e-4)
    assert_allclose(fit.indicators.reliability, 1 - errors / np.diag(s), rtol=1e-4)
    assert (fit.chi_square.df, np.isnan(fit.chi_square.p_value)) == (0, True)


@pytest.mark.parametrize("estimator", ["fiml", "ml", "gls"])
@pytest.mark.parametrize("order", ["a + b + c + d + e + f", "d + e + f + a + b + c"])
def test_the_best_of_two_optima_is_found_even_from_a_start_in_the_other(estimator, order):
    """Two triples that hardly agree: the factor can follow either, and d, e and f agree more closely."""
    frame = with_covariance(
        np.block([[0.6 + 0.4 * np.eye(3), np.full((3, 3), 0.05)], [np.full((3, 3), 0.05), 0.7 + 0.3 * np.eye(3)]])
    )
    fit = sa.Model(f"x =~ {order}; x =~ start(1)*b + start(1)*c; a ~~ start(0.4)*a").fit(frame, estimator=estimator)
    assert fit.indicators.reliability[list("def")].min() > 0.6


@pytest.mark.parametrize("seed", range(8))
def test_no_start_finds_a_better_optimum_in_noise(seed):
    """Weakly related series have several optima, often on the bounds."""
    frame = one_factor(14, 5, seed) + 1.5 * np.random.default_rng([seed, 1]).standard_normal((14, 5))
    s, rng = frame.corr().to_numpy(), np.random.default_rng(seed)

    def statistic(vector):
        inverse = np.linalg.inv(np.outer(vector[:5], vector[:5]) + np.diag(vector[5:]))
        pull = inverse - inverse @ s @ inverse
        value = np.trace(inverse @ s) - np.linalg.slogdet(inverse @ s)[1] - 5
        return 13 * value, 13 * np.r_[2 * pull @ vector[:5], pull.diagonal()]

    bounds = [(-2, 2)] * 5 + [(1e-7, 2)] * 5
    starts = np.c_[rng.uniform(-1, 1, (10, 5)), rng.uniform(0.1, 1, (10, 5))]
    best = min(optimize.minimize(statistic, start, jac=True, bounds=bounds).fun for start in starts)
    assert sa.Model(f"{FOUR} + e").fit(frame, estimator="ml").chi_square.statistic <= best + 1e-6


def test_the_likelihood_under_ml_is_that_of_the_complete_years():
    one = case("trend")
    by_ml = sa.Model(one.text).fit(one.frame, estimator="ml")
    by_fiml = sa.Model(one.text).fit(one.frame.dropna())
    assert (by_ml.log_likelihood, by_ml.aicc) == pytest.approx((by_fiml.log_likelihood, by_fiml.aicc), abs=1e-6)
    assert said(by_ml, "only complete years")


@pytest.mark.parametrize("estimator", ESTIMATORS[:4])
def test_the_lagged_form_recovers_the_truth_with_honest_errors(estimator):
    """Pairs of years overlap, so errors that took them as independent would be too small."""
    truth = {"x ~ lag(x)": 0.7, "x =~ b": 1.3, "x ~~ x": 0.8, "a ~~ a": 0.6}
    model = sa.Model(f"{THREE}; x ~ lag(x); estimator: {estimator}")
    fit = model.fit(model.simulate(years=1000, parameters=truth).table())
    estimate, se, spread = by_name(fit.parameters), by_name(fit.parameters, "se"), fit.bootstrap(200).draws.std()
    for name, value in truth.items():
        assert abs(estimate[name] - value) < 3.5 * se[name]
        assert se[name] == pytest.approx(spread[name], rel=3.5 / np.sqrt(2 * 200))


@pytest.mark.parametrize(("kind", "estimator"), [("ar1", "ml"), ("static", "wls")])
def test_a_statistic_that_is_no_chi_square_gets_a_simulated_p_value(kind, estimator):
    test = fitted(kind, estimator)[0].chi_square
    assert "calibrated" in test.method
    assert 0.01 < test.p_value < 1


@pytest.mark.parametrize(
    ("line", "estimator"),
    [
        ("x ~ 1*lag(x)", "ml"),
        ("x ~ lag(x) + lag(x, 2)", "gls"),
        ("x ~ lag(x)", "adf"),
        ("x ~ lag(x) + d", "ml"),
        ("a ~~ lag(a)", "uls"),
        ("a ~~ se(d)", "wls"),
    ],
)
def test_a_model_that_an_estimator_cannot_express_names_one_that_can(line, estimator):
    model = sa.Model(f"{THREE}\n{line}")
    with pytest.raises(sa.SpecError, match=rf"(?s)<spec>:2:.*{estimator} cannot express.*fiml"):
        model.fit(one_factor(), estimator=estimator)
    assert model.fit(one_factor()).converged
