"""Retrospective runs, hindcasts and histories without an indicator, against fits made from scratch."""

import numpy as np
import pytest
from core.cases import case, terra_nova
from diagnostics.stocks import FREE, PROPORTIONAL, autoregression, diagnosed, stock, warned
from numpy.testing import assert_allclose
from oracle import FORWARD, by_name

import sem_abundance as sa

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_is_the_median(found, draws):
    """Within the sampler's own error: at most 0.1 sd in a rerun, for each of some 30 years."""
    share_below = (draws < found.loc[draws.columns]).mean()
    assert share_below.between(0.37, 0.63).all() and share_below.mean() == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize("kind", ["static", "ar1", "walk", "trend"])
def test_runs_and_mohns_rho(kind):
    one = case(kind, gaps=0) if kind == "trend" else case(kind)
    diagnosis = one.fit.diagnose()
    runs, printed = diagnosis.retrospective, one.fit.abundance()["estimate"]
    assert list(runs) == list(range(2011, 2017))
    assert_allclose(runs[2016], printed, rtol=1e-12)
    assert_is_the_median(runs[2012], sa.Model(one.text).fit(one.frame.loc[:2012]).posterior().draws)
    assert all(runs[last].last_valid_index() == last for last in runs)
    revisions = [runs.loc[last, last] / printed[last] - 1 for last in range(2011, 2016)]
    assert diagnosis.mohns_rho == pytest.approx(np.mean(revisions))


@pytest.mark.parametrize("kind", ["ar1", "ar1 trend", "ar errors"])
def test_hindcast_errors_and_mase(kind):
    one = case(kind, gaps=0) if "trend" in kind else case(kind)
    y, errors, naive = one.dense.y, [], []
    for last in range(2011, 2016):
        posterior, t = sa.Model(one.text).fit(one.frame.loc[:last]).posterior(), last - 1980
        predicted = [np.median(posterior.indicator_draws(name, [last + 1])) for name in one.fit.indicators.index]
        errors.append(y[t] - FORWARD[one.transform](np.array(predicted)))
        naive.append(y[t] - [series[~np.isnan(series)][-1] for series in y[:t].T])
    found = one.fit.diagnose().hindcast
    assert list(found.n) == list(np.isfinite(errors).sum(0))
    assert_allclose(found.mae, np.nanmean(np.abs(errors), 0), rtol=0.06)
    assert_allclose(found.mase, found.mae / np.nanmean(np.abs(naive), 0))


def test_a_history_without_an_indicator_is_that_of_the_smaller_model():
    frame = stock(30).mask(np.random.default_rng(2).random((30, 5)) < 0.1)
    fit = sa.Model(f"{FREE}; x ~ lag(x); c ~~ d").fit(frame)
    smaller = sa.Model("x =~ a + b + d + e; x ~ lag(x)").fit(frame).posterior()
    assert_is_the_median(fit.diagnose().influence.c, smaller.draws)
    changes = fit.diagnose().influence_changes.loc["c"]
    assert changes.ratio_change == pytest.approx(
        smaller.ratio().estimate / fit.posterior().ratio().estimate - 1, abs=0.005
    )
    assert changes.last_change == pytest.approx(fit.diagnose().influence.c[2000] / fit.abundance().estimate[2000] - 1)


def test_a_history_without_the_reference_keeps_its_units():
    frame = stock(30, sd=np.array([0.5, 0.2, 0.6, 0.6, 0.6])) * [1000, 3, 1, 1, 1]
    fit = sa.Model(FREE).fit(frame)
    values = by_name(fit.parameters)
    as_b = sa.Model("x =~ b + c + d + e").fit(frame).abundance().estimate
    assert_allclose(fit.diagnose().influence.a, values["a ~1"] + (as_b - values["b ~1"]) / values["x =~ b"], rtol=0.01)


def test_the_priors_carry_a_run_that_the_likelihood_alone_could_not():
    assert terra_nova(3).diagnose().influence.notna().all().all()
    two = sa.suggest(np.exp(stock(20, (0.4, 0.4), 0.2))).fit().diagnose()
    assert two.influence.notna().all().all()


def test_a_latent_variable_cannot_lose_its_only_indicator():
    diagnosis = diagnosed(stock(30), "x =~ a + b + c; y =~ d; y ~ x; d ~~ 0.2*d")
    assert diagnosis.influence.isna().all().to_dict() == {"a": False, "b": False, "c": False, "d": True}
    assert any("There is no history without d" in note for note in diagnosis.notes)


def test_a_new_series_is_left_out_of_the_runs_before_it():
    frame = stock(30)
    frame.loc[:1995, "e"] = np.nan
    without = sa.Model(PROPORTIONAL.removesuffix(" + 1*e")).fit(frame.loc[:1995]).posterior()
    assert_is_the_median(diagnosed(frame, PROPORTIONAL).retrospective[1995], without.draws)


def test_rho_is_not_given_for_a_history_that_is_not_positive():
    diagnosis = diagnosed(stock(20) - 20)
    assert np.isnan(diagnosis.mohns_rho)
    assert "not positive" in diagnosis.findings["retrospective"]


def test_a_collapse_that_the_model_is_too_stiff_to_follow_raises_an_alarm():
    frame = stock(30, (0, 0, 0), 0.3)
    frame.loc[1993:] -= np.linspace(0.3, 2.4, 8)[:, None]
    diagnosis = diagnosed(np.exp(frame), "x =~ a + 1*b + 1*c; x ~ 1*lag(x); x ~~ 0.01*x; transform: log")
    assert diagnosis.mohns_rho > 0.2
    assert warned(diagnosis, "tends to be revised down", "more than the model can explain")


def test_large_revisions_that_the_model_expects_raise_none():
    frame = np.exp(stock(20, (0, 0), 1.2, seed=4).add(autoregression(20, 1), axis=0))
    diagnosis = diagnosed(frame, "x =~ a + 1*b; x ~ 1*lag(x); transform: log")
    assert abs(diagnosis.mohns_rho) > 0.2
    assert "allow for revisions as large" in diagnosis.findings["retrospective"]
    assert not warned(diagnosis, "revised")
