"""Results do not depend on the order of rows, columns or indicators, nor on units."""

import numpy as np
import pytest
from core.cases import FOUR, case, one_factor, said
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import by_name
from pandas.testing import assert_frame_equal

import sem_abundance as sa
from sem_abundance.api.facade import inside

FUNCTIONAL = f"{FOUR}; a ~~ 0.03*a; b ~~ 0.04*b; c ~~ 0.05*c; d ~~ 0.06*d"
seeds = st.integers(0, 10_000)
units = st.lists(st.sampled_from([1e-6, 1e9]) | st.floats(-6, 9).map(lambda power: 10**power), min_size=4, max_size=4)


@pytest.mark.parametrize("estimator", ["fiml", "ml", "gls", "uls", "wls", "adf", "functional"])
@settings(max_examples=5)
@given(seed=seeds)
def test_order_of_rows_and_columns(estimator, seed):
    one, rng = case("covariates", seed, 60, 0.05), np.random.default_rng(seed)
    text = FUNCTIONAL if estimator == "functional" else one.text + "; x ~ lag(x)" * (estimator == "fiml")
    table = one.frame.reset_index()
    shuffled = table.iloc[rng.permutation(len(table)), rng.permutation(table.shape[1])]
    first, second = (sa.Model(text).fit(frame, estimator=estimator) for frame in (table, shuffled))
    assert_frame_equal(first.parameters, second.parameters, check_exact=True)
    assert_frame_equal(first.abundance("regression"), second.abundance("regression"), check_exact=True)


@pytest.mark.parametrize("estimator", ["fiml", "ml", "gls", "uls", "wls", "adf"])
@settings(max_examples=6)
@given(seed=seeds, order=st.permutations("abcd"))
def test_order_of_indicators(estimator, seed, order):
    frame, rest = case("trend", seed, 60, 0.05).frame, f"x ~ year; b ~~ c; estimator: {estimator}"
    first, second = (sa.Model(f"x =~ {' + '.join(names)}; {rest}").fit(frame) for names in ("abcd", order))
    assert second.log_likelihood == pytest.approx(first.log_likelihood, abs=1e-4)
    shares = ["error_sd", "reliability", "weight"]
    assert_allclose(second.indicators.loc[list("abcd"), shares], first.indicators[shares], atol=1e-4)
    # The history is the same one, as the new reference would read it.
    values, reference = by_name(first.parameters), order[0]
    expected = values[f"{reference} ~1"] + values[f"x =~ {reference}"] * (
        first.abundance("regression").estimate - values["a ~1"]
    )
    assert_allclose(second.abundance("regression").estimate, expected, atol=1e-4)


def unit_of(row, factor):
    """What a parameter is multiplied by when each variable is."""
    if row.rhs.startswith("lag("):
        return 1
    left, right = factor[row.lhs], factor.get(row.rhs, 1)
    return {"=~": right / left, "~": left / right, "~~": left * right, "~1": left}[row.op]


@pytest.mark.parametrize(
    ("kind", "estimator"),
    [
        *((kind, estimator) for kind in ("static", "covariates") for estimator in ("fiml", "ml", "gls", "adf")),
        *(("ar1 trend", estimator) for estimator in ("fiml", "ml", "gls")),
        ("ar errors", "fiml"),
        ("ar2", "fiml"),
    ],
)
@settings(max_examples=6)
@given(seed=seeds, units=units, temp=st.sampled_from([1e-6, 1, 1e9]))
def test_units(kind, estimator, seed, units, temp):
    one = case(kind, seed, 50, 0.05)
    factor = dict(zip(one.dense.names, units, strict=False)) | {"temp": temp}
    plain = sa.Model(one.text).fit(one.frame, estimator=estimator)
    scaled = sa.Model(one.text).fit(one.frame.mul(factor), estimator=estimator)
    unit = [unit_of(row, factor | {"x": units[0]}) for row in plain.parameters.itertuples()]
    for column in ("estimate", "se"):
        assert_allclose(scaled.parameters[column] / unit, plain.parameters[column], rtol=1e-4, atol=1e-7)
    assert list(scaled.parameters.at_bound) == list(plain.parameters.at_bound)
    assert inside(scaled).asymptotic_test.statistic == pytest.approx(
        inside(plain).asymptotic_test.statistic, abs=1e-6, nan_ok=True
    )
    jacobian = plain.indicators.n @ np.log(units[: len(plain.indicators)])
    assert scaled.log_likelihood + jacobian == pytest.approx(plain.log_likelihood, abs=1e-4, nan_ok=True)
    for method in ("regression", "bartlett"):
        limits = [fit.abundance(method)[["estimate", "lower", "upper"]] for fit in (scaled, plain)]
        assert_allclose(limits[0] / units[0], limits[1], rtol=1e-5)


@pytest.mark.parametrize("transform", ["none", "log", "sqrt"])
@settings(max_examples=5)
@given(seed=seeds, units=units)
def test_units_under_a_walk_with_sampling_errors(transform, seed, units):
    frame = case(f"sampling {transform}", seed).frame
    model = sa.Model(f"x =~ a + b + c; x ~ 1*lag(x); a ~~ se(a_err); b ~~ cv(b_err); transform: {transform}")
    scaled = frame.assign(a=frame.a * units[0], a_err=frame.a_err * units[0], b=frame.b * units[1])
    first, second = (model.fit(one).abundance("regression") for one in (frame, scaled))
    assert_allclose(second[["estimate", "se"]] / units[0], first[["estimate", "se"]], rtol=1e-4)


@pytest.mark.parametrize("estimator", ["fiml", "ml"])
def test_a_large_level_and_the_calendar_change_nothing(estimator):
    model, frame = sa.Model(f"{FOUR}; x ~ year; estimator: {estimator}"), one_factor()
    plain, moved = model.fit(frame), model.fit((frame + 1e8).set_axis(frame.index - 300))
    assert moved.chi_square.statistic == pytest.approx(plain.chi_square.statistic, abs=1e-5)
    assert_allclose(moved.abundance("regression").estimate - 1e8, plain.abundance("regression").estimate, atol=1e-5)


@pytest.mark.parametrize("estimator", ["uls", "wls"])
def test_least_squares_depends_on_relative_units_alone_and_says_so(estimator):
    model, frame = sa.Model(f"{FOUR}; estimator: {estimator}"), one_factor()
    plain = model.fit(frame)
    for factor in (1e-6, 1e9):
        assert_allclose(model.fit(frame * factor).indicators.reliability, plain.indicators.reliability, rtol=1e-6)
    uneven = model.fit(frame.assign(b=frame.b * 30))
    assert (uneven.indicators.reliability - plain.indicators.reliability).abs().max() > 1e-3
    assert said(plain, "depends on the units")
