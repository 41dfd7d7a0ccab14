"""Standard errors when units differ widely, and covariates that are missing where they do not matter."""

from fractions import Fraction

import numpy as np
import pytest
from core.cases import FOUR, case, free_vector, one_factor, only
from numpy.testing import assert_allclose
from oracle import Dense, by_name

import sem_abundance as sa


def exact_solve(matrix, right):
    """By Gauss–Jordan elimination, for a positive definite matrix of fractions."""
    rows = np.c_[matrix, right]
    for i in range(len(rows)):
        rows[i] /= rows[i, i]
        for j in set(range(len(rows))) - {i}:
            rows[j] -= rows[j, i] * rows[i]
    return rows[:, len(rows) :]


@pytest.mark.parametrize("estimator", ["uls", "wls"])
@pytest.mark.parametrize("units", [(1e4, 1, 1, 1), (1, 1e3, 1, 1e-2), (1e-3, 1e-3, 1, 1e2)])
def test_the_least_squares_sandwich_against_exact_arithmetic(estimator, units):
    """(Δ′WΔ)⁻¹ Δ′WΓWΔ (Δ′WΔ)⁻¹ / (N − 1), in fractions, which lose no digit."""
    fit = sa.Model(f"{FOUR}; variances: free").fit(one_factor(40) * np.array(units), estimator=estimator)
    values, exact = by_name(fit.parameters), np.vectorize(Fraction, otypes=[object])
    loading, errors = exact([values[f"x =~ {n}"] for n in "abcd"]), exact([values[f"{n} ~~ {n}"] for n in "abcd"])
    variance, unit, (i, j) = Fraction(values["x ~~ x"]), exact(np.eye(4)), np.tril_indices(4)
    sigma = variance * np.outer(loading, loading) + np.diag(errors)
    slopes = [variance * (np.outer(one, loading) + np.outer(loading, one)) for one in unit[1:]]
    slopes += [*(np.outer(one, one) for one in unit), np.outer(loading, loading)]
    delta = np.array([slope[i, j] for slope in slopes])
    weighted = delta * exact(2.0 - (i == j))
    moves = exact_solve(weighted @ delta.T, weighted)
    gamma = sigma[i][:, i] * sigma[j][:, j] + sigma[i][:, j] * sigma[j][:, i]
    expected = np.sqrt((moves @ gamma * moves).sum(1).astype(float) / 39)
    assert_allclose(fit.parameters.query("free and op != '~1'").se, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("kind", "estimator"),
    [("covariates", one) for one in ("fiml", "ml", "gls", "adf")] + [("ar1 trend", "ml"), ("walk trend", "fiml")],
)
def test_other_standard_errors_follow_units_that_differ_by_twelve_powers_of_ten(kind, estimator):
    one = case(kind, years=60, gaps=0)
    model = sa.Model(one.text.replace("1*b + 1*c", "b + c"))
    plain = model.fit(one.frame, estimator=estimator)
    scaled = model.fit(one.frame.assign(a=one.frame.a * 1e7, c=one.frame.c * 1e-5), estimator=estimator)
    z_plain, z_scaled = (fit.parameters.query("free and op != '~1'").eval("estimate / se") for fit in (plain, scaled))
    assert np.isfinite(z_plain).all()
    assert_allclose(z_scaled, z_plain, rtol=1e-4)


@pytest.mark.parametrize(
    ("lines", "lacking"),
    [("b ~ temp", "b"), ("b + c ~ temp; x ~ lag(x)", "bc"), ("b ~ temp; x ~ 0*temp + year; a ~ 0*temp", "b")],
)
def test_a_covariate_may_be_missing_where_it_multiplies_nothing(lines, lacking):
    full = only(case("covariates", gaps=0).frame, **dict.fromkeys(lacking, (1990, 2010)))
    table = only(full, temp=(1990, 2010))
    fit = sa.Model(f"{FOUR}; {lines}").fit(table)
    covariates = {"temp": (table.temp - table.temp.mean()).fillna(0).to_numpy(), "year": np.arange(36) - 17.5}
    dense, values = Dense(list("abcd"), table[list("abcd")].to_numpy(), 0.0, covariates), by_name(fit.parameters)
    assert fit.log_likelihood == pytest.approx(dense.log_likelihood(values), abs=1e-8)
    assert_allclose(fit.abundance("regression").estimate, dense.smoothed(values)[0], atol=1e-7)
    with_every_value = sa.Model(f"{FOUR}; {lines}").fit(full)
    names, estimates, _ = free_vector(with_every_value.parameters.query("op != '~1'"))
    assert_allclose([values[name] for name in names], estimates, atol=1e-5)


@pytest.mark.parametrize("line", ["x ~ temp", "a ~ temp"])
def test_a_covariate_may_not_be_missing_where_it_acts(line):
    table = only(case("covariates", gaps=0).frame, b=(1990, 2010), temp=(1990, 2010))
    with pytest.raises(sa.DataError, match='"temp" has no value for 1981–1989 and 2011–2016'):
        sa.Model(f"{FOUR}; {line}").fit(table)
