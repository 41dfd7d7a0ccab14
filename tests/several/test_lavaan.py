"""Several latent variables, against lavaan's committed output. Under uls and adf it is given our weights."""

from functools import cache

import pandas as pd
import pytest
from core.cases import said
from numpy.testing import assert_allclose
from several.cases import CASES, ESTIMATORS, FOLDER, ONE, TWO, given_to_lavaan

import sem_abundance as sa


@cache
def reference(name):
    return pd.read_csv(FOLDER / f"{name}.csv", index_col="case").fillna({"rhs": ""})


def by_term(table):
    """Either order of a covariance is the same term, and a defined parameter is known by its name."""
    rows = zip(table.lhs, table.op, table.rhs, strict=True)
    keys = [" ~~ ".join(sorted((a, b))) if op == "~~" else a if op == ":=" else f"{a} {op} {b}" for a, op, b in rows]
    return table.set_axis(keys).sort_index()


def test_lavaan_was_given_these_specs_and_their_exports():
    assert given_to_lavaan().to_dict("records") == pd.read_csv(FOLDER / "models.csv").to_dict("records")


@pytest.mark.parametrize("case", CASES)
def test_the_same_lines_mean_the_same_in_lavaan(case):
    estimator, spec = CASES[case]
    fit = sa.Model(spec).fit(FOLDER / f"{ESTIMATORS[estimator][0]}.csv", estimator=estimator, variances="free")
    ours = by_term(fit.parameters if estimator == "fiml" else fit.parameters.query("op != '~1'"))
    standardised = by_term(fit.standardised).estimate
    for name in [case, f"{case}, exported"] if estimator == "ml" else [case]:
        theirs, test = by_term(reference("parameters").loc[name]), reference("statistics").loc[name]
        theirs = theirs[(theirs.est != 0) | theirs.index.isin(ours.index)]  # lavaan lists what is fixed at zero
        assert list(ours.index) == list(theirs.index)
        assert_allclose(ours.estimate, theirs.est, atol=5e-5)
        assert_allclose(ours.se.fillna(0), theirs.se, rtol=1e-4)
        assert_allclose(standardised, theirs["std.all"][standardised.index], atol=5e-5)
        assert fit.chi_square.df == test.df
        assert fit.chi_square.statistic == pytest.approx(test.statistic, rel=1e-5)
    if estimator == "fiml":
        assert fit.log_likelihood == pytest.approx(test.log_likelihood, rel=1e-7)


def test_on_complete_years_wls_is_uls():
    model = sa.Model(CASES["uls, mediation"][1])
    uls, wls = (model.fit(FOLDER / "short.csv", estimator=name).parameters for name in ("uls", "wls"))
    assert_allclose(wls[["estimate", "se"]], uls[["estimate", "se"]], rtol=1e-5)


def test_a_lone_indicator_is_said_to_have_no_error():
    fit = sa.Model(f"{ONE}; y =~ b1").fit(FOLDER / "short.csv")
    assert said(fit, "b1 is the only indicator", "no error")
    assert_allclose(fit.abundance("regression", of="y").estimate, pd.read_csv(FOLDER / "short.csv").b1, atol=1e-6)


@pytest.mark.parametrize("line", ["y ~ lag(y)", "b1 ~~ b1; y ~~ 0.8*y"])
def test_a_lag_or_a_stated_variance_leaves_that_error_free(line):
    fit = sa.Model(f"{ONE}; y =~ b1; {line}").fit(FOLDER / "short.csv", years=(1, 30))
    assert by_term(fit.parameters).free["b1 ~~ b1"]
    assert not said(fit, "only indicator", "no error")


def test_the_export_keeps_that_error_free():
    assert "b1 ~~ b1\n" in sa.Model(f"{ONE}; y =~ b1; b1 ~~ b1; y ~~ 0.5*y; variances: free").to_lavaan()


def test_means_are_not_taken_for_intercepts_beside_an_observed_mediator():
    model, table = sa.Model(f"{TWO}; size ~ x; y ~ size"), pd.read_csv(FOLDER / "short.csv")
    fit = model.fit(table)
    assert by_term(fit.parameters).estimate["b1 ~1 "] == pytest.approx(table.b1.mean())
    assert said(fit, "as if size had been centred")
    assert "Centre size" in model.to_lavaan()
