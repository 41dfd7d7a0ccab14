"""What follows a fit does so for several latent variables and for wander."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from core.cases import said
from numpy.testing import assert_allclose
from oracle import by_name
from scipy import stats
from several.cases import FOLDER, THREE, TWO

import sem_abundance as sa

TABLE = pd.read_csv(FOLDER / "short.csv", index_col="year")
MEDIATION = f"{THREE}; y ~ p*x; z ~ q*y; indirect := p*q; estimator: ml"


@cache
def fitted(spec):
    return sa.Model(spec).fit(TABLE)


def test_compare_finds_nesting_and_equivalence_among_paths():
    lines = {"apart": "orthogonal: yes", "covary": "", "forward": "y ~ x", "backward": "x ~ y"}
    fits = [fitted(f"{TWO}; estimator: ml; {line}") for line in lines.values()]
    comparison = sa.compare(*fits, names=list(lines), replicates=0)
    assert comparison.models.equivalent_to["covary"] == "forward, backward"
    assert comparison.tests[["restricted", "df"]].to_numpy().tolist() == [["apart", 1]] * 3
    assert_allclose(comparison.tests.statistic, fits[0].chi_square.statistic - fits[1].chi_square.statistic, rtol=1e-6)


def test_the_bootstrap_of_a_defined_parameter_is_that_of_its_labels():
    bootstrap = fitted(MEDIATION).bootstrap(200)
    draws = bootstrap.draws
    assert_allclose(draws["indirect := p*q"], draws["y ~ x"] * draws["z ~ y"])
    assert draws["indirect := p*q"].std() == pytest.approx(fitted(MEDIATION).parameters.se.iloc[-1], rel=0.2)


def test_a_path_fixed_at_its_profile_limit_costs_the_critical_value():
    fit = fitted(f"{TWO}; y ~ x; estimator: ml")
    for side in ("lower", "upper"):
        held = fitted(f"{TWO}; y ~ {by_name(fit.profile(), side)['y ~ x']:.10f}*x; estimator: ml")
        assert held.chi_square.statistic - fit.chi_square.statistic == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


def test_bartlett_scores_separate_the_two_things_that_one_indicator_measures():
    fit, names = fitted(f"{TWO} + size; x =~ size"), ["a1", "a2", "a3", "b1", "b2", "b3", "size"]
    values = by_name(fit.parameters)
    loading = np.array([[values.get(f"{latent} =~ {name}", 0) for latent in "xy"] for name in names])
    weighted = loading.T / [values[f"{name} ~~ {name}"] for name in names]
    covariance = np.linalg.inv(weighted @ loading)
    scores = (TABLE[names] - [values[f"{name} ~1"] for name in names]).to_numpy() @ (covariance @ weighted).T
    history = fit.abundance("bartlett", of="y")
    assert_allclose(history.estimate, values["b1 ~1"] + scores[:, 1], atol=1e-8)
    assert_allclose(history.se, covariance[1, 1] ** 0.5, atol=1e-8)


def test_a_latent_variable_with_no_indicators_has_no_bartlett_score_and_says_so():
    history = fitted(f"{THREE}; g =~ x + y + z; estimator: ml").abundance("bartlett", of="g")
    assert history.estimate.isna().all()
    assert said(history, "g has no indicators of its own")


def test_the_functional_estimator_fits_each_latent_variable_as_if_alone():
    def spec(latent, letter):
        names = [f"{letter}{i}" for i in (1, 2, 3)]
        return f"{latent} =~ {' + '.join(names)}; " + "".join(f"{name} ~~ 0.3*{name}; " for name in names)

    x, y = spec("x", "a"), spec("y", "b")
    both, *alone = (fitted(f"{lines}estimator: functional") for lines in (x + y, x, y))
    loadings = [fit.parameters.query("op == '=~'")[["estimate", "se"]] for fit in (both, *alone)]
    assert_allclose(loadings[0], pd.concat(loadings[1:]), rtol=1e-4)
    assert both.chi_square.df == sum(fit.chi_square.df for fit in alone)
    assert both.notes == ()


def test_diagnose_finds_an_indicator_that_measures_two():
    spec = "x =~ a1 + a2 + a3; y =~ c1 + c2 + c3 + size; estimator: ml"
    diagnosis = fitted(spec).diagnose()
    row = diagnosis.modifications.iloc[0]
    assert row.line == "x =~ size"
    gain = fitted(spec).chi_square.statistic - fitted(f"{spec}; {row.line}").chi_square.statistic
    assert row.improvement == pytest.approx(gain, abs=1e-4)
    assert any("size also measures x" in warning for warning in diagnosis.warnings)


def test_a_series_that_wandered_is_not_the_most_reliable():
    """Its yearly error is the smallest."""
    rng = np.random.default_rng(1)
    y = rng.normal(size=(30, 1)) + rng.normal(size=(30, 3)) * [0.4, 0.4, 0.1]
    y[:, 2] += (walk := np.cumsum(rng.normal(0.1, 0.2, 30)))
    table = pd.DataFrame(y, pd.RangeIndex(1981, 2011, name="year"), list("abc"))
    indicators = sa.Model("x =~ a + b + c; c ~~ wander(c)").fit(table).indicators
    assert indicators.error_sd.idxmin() == indicators.reliability.idxmin() == indicators.weight.idxmin() == "c"
    assert indicators.wander_sd["c"] == pytest.approx(walk.std(), rel=0.2)


def test_wander_that_is_estimated_at_zero_is_no_fault():
    fit = fitted("x =~ a1 + a2 + a3; a2 ~~ wander(a2)")
    assert said(fit, "no sign that the catchability of a2 wanders")
    assert not said(fit, "usual causes")


def test_each_stock_gets_the_history_of_the_latent_variable_asked_for(cli, tmp_path):
    halves = {"north": TABLE.iloc[:35], "south": TABLE.iloc[35:]}
    pd.concat(halves, names=["stock"]).to_csv(tmp_path / "stocks.csv")
    (tmp_path / "two.sem").write_text(f"{TWO}; y ~ x; estimator: ml")
    options = "--by", "stock", "--of", "y", "--method", "regression", "-o", tmp_path / "out.csv"
    run = cli("reconstruct", tmp_path / "two.sem", tmp_path / "stocks.csv", *options)
    assert run.code == 0, run.err
    found = pd.read_csv(tmp_path / "out.csv")
    for stock, table in halves.items():
        expected = sa.read_model(tmp_path / "two.sem").fit(table).abundance("regression", of="y").estimate
        assert_allclose(found.estimate[found.stock == stock], expected, rtol=1e-5)


@pytest.mark.parametrize(
    "lines",
    [
        "y ~ x",
        "orthogonal: yes",
        "size + fat ~ x",
        "y ~ x; size ~ x; y ~~ 0*size",
        "size ~ x; y ~ size",
        "z =~ c1; y ~ x + z",
        "z =~ c1 + c2 + c3; g =~ x + y + z",
    ],
)
def test_semopy_agrees(cli, tmp_path, lines):
    pytest.importorskip("semopy")
    (tmp_path / "two.sem").write_text(f"{TWO}; {lines}; estimator: ml")
    run = cli("verify", tmp_path / "two.sem", FOLDER / "short.csv", "--json")
    assert run.code == 0, run.out + run.err
    assert json.loads(run.out)["verdict"] == "agree"


def test_a_covariance_that_semopy_lacks_is_refused():
    with pytest.raises(sa.SpecError, match=r"semopy cannot express y ~~ size.*Write y ~~ 0\*size"):
        sa.Model(f"{TWO}; y ~ x; size ~ x").to_semopy()
