"""The warnings about indicators: raised by their faults, and rare without them."""

import json

import numpy as np
import pandas as pd
import pytest
from core.cases import case
from diagnostics.stocks import FREE, PROPORTIONAL, SPECS, autoregression, diagnosed, stock, warned

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.diagnostics.modifications import modifications

NOT_ONE = "do not seem to measure one thing"


def verdicts(diagnosis):
    return {name: verdict for name, verdict in diagnosis.agreement.verdict.items() if verdict}


@pytest.mark.parametrize("spec", [FREE, PROPORTIONAL])
@pytest.mark.parametrize("odd", ["a", "c"])
def test_an_indicator_that_runs_against_the_others_even_the_reference(spec, odd):
    diagnosis = diagnosed(stock(25, [-1 if name == odd else 1 for name in "abcde"]), spec)
    assert verdicts(diagnosis) == {odd: "against the others"}
    assert warned(diagnosis, f"These fall when the other indicators rise: {odd}.")


def test_a_falling_catch_per_effort_at_terra_nova():
    """The effort is invented: the authors say only that it rose with abundance."""
    data = sa.read_data(SPECS / "terra_nova/terra_nova.csv")
    data["cpue"] = data.catch / (data.catch * data.upper) ** 0.8
    diagnosis = diagnosed(data, "x =~ lower + upper + gambo + cpue", estimator="ml")
    assert verdicts(diagnosis)["cpue"] == "against the others"


def test_a_loading_that_the_spec_makes_negative_is_no_fault():
    assert not verdicts(diagnosed(stock(25, (1, 1, -1, 1, 1)), PROPORTIONAL.replace("1*c", "-1*c")))


def test_the_correlation_is_with_the_others_weighted_mean():
    frame = stock(30)
    fit = sa.Model(FREE).fit(frame)
    others = fit.indicators.drop("b")
    score = frame[others.index] @ (others.loading / others.error_sd**2)
    assert fit.diagnose().agreement.correlation["b"] == pytest.approx(score.corr(frame.b))


@pytest.mark.parametrize("odd", ["a", "c"])
def test_an_indicator_without_information(odd):
    diagnosis = diagnosed(stock(60, [name != odd for name in "abcde"]))
    assert verdicts(diagnosis) == {odd: "no information"}
    assert warned(diagnosis, "no information", f": {odd}.")


@pytest.mark.parametrize("estimator", ["fiml", "ml"])
def test_a_series_made_from_the_others_takes_all_the_weight(estimator):
    frame = stock(30, sd=1)
    frame["e"] = frame[list("abcd")].mean(axis=1) + 0.1 * autoregression(30, 0)
    diagnosis = diagnosed(frame, estimator=estimator)
    assert verdicts(diagnosis) == {"e": "all the weight"}
    assert warned(diagnosis, "e has taken all the weight")


def test_two_near_copies_take_all_the_weight():
    frame = stock(20)
    diagnosis = diagnosed(frame.assign(e=(3 * frame.a).round(1)))
    assert verdicts(diagnosis) == {"a": "all the weight", "e": "all the weight"}
    assert warned(diagnosis, "a and e are near copies")


@pytest.mark.parametrize("kind", ["covariates", "bounds"])
def test_a_negative_variance_turns_no_indicator_against_the_others(kind):
    one = case(kind, years=24, gaps=0.05)
    fit = sa.Model(one.text).fit(one.frame, estimator="wls", variances="free")
    assert fit.indicators.weight.min() < -1
    assert fit.diagnose().agreement.correlation.min() > 0.5


def test_all_the_weight_by_a_stated_error_is_a_note():
    diagnosis = diagnosed(stock(30), f"{FREE}; a ~~ 0*a")
    assert not verdicts(diagnosis)
    assert any("a has taken all the weight, because of the errors that the spec" in note for note in diagnosis.notes)


def test_weak_indicators_are_seldom_blamed_for_chance():
    """At reliabilities of 0.3 to 0.5 over 20 years an error variance is often estimated at zero."""
    weak = np.array([0.5, 0.4, 0.3, 0.3])
    found = [diagnosed(stock(20, weak**0.5, (1 - weak) ** 0.5, seed), "x =~ a + b + c + d") for seed in range(50)]
    lopsided = [one for one in found if one.agreement.weight.max() > 0.95]
    assert len(lopsided) >= 10
    assert sum(bool(verdicts(one)) for one in found) <= 9  # a rate of 1 in 10 exceeds this in 1 sample in 40


def test_true_models_seldom_raise_any_alarm():
    alarms = [bool(diagnosed(stock(20, (1, 1, 1), seed=seed), "x =~ a + b + c").warnings) for seed in range(20)]
    assert sum(alarms) <= 4  # a rate of 1 in 10 exceeds this in 1 sample in 23


def colonies():
    frame = stock(35, (0.1,) * 5, 0.1)
    return np.exp(frame + np.column_stack([0.3 * autoregression(35, 1, seed) for seed in range(5)]))


def test_colonies_are_not_one_quantity():
    fit = sa.Model(f"{PROPORTIONAL}; x ~ lag(x); transform: log").fit(colonies())
    assert warned(fit.diagnose(), NOT_ONE)
    assert any(NOT_ONE in note for note in fit.notes)


def test_a_shared_trend_that_the_model_omits_is_still_one_quantity():
    diagnosis = diagnosed(stock(35).add(autoregression(35, 1), axis=0))
    assert diagnosis.findings["coherence"] == "No series plainly follows a trend of its own."


def test_one_wayward_series_is_named_without_that_alarm():
    frame = stock(35)
    diagnosis = diagnosed(frame.assign(c=frame.c + np.linspace(-4, 4, 35)), PROPORTIONAL)
    assert diagnosis.findings["coherence"] == "Most series agree, but c follows a trend of its own."
    assert not warned(diagnosis, NOT_ONE)


@pytest.mark.parametrize("command", [["fit", "--replicates", 0], ["reconstruct"], ["diagnose"]])
def test_every_command_says_that_colonies_are_not_one_quantity(cli, tmp_path, command):
    colonies().to_csv(tmp_path / "colonies.csv")
    run = cli(*command, tmp_path / "colonies.csv")
    assert run.code == 0
    said = " ".join((run.out + run.err).split())
    assert said.count(NOT_ONE) == 1
    assert "--total" in said


def test_the_public_penguin_counts_are_not_one_quantity(cli, public):
    run = cli("fit", public / "wide/african_penguin_counts.csv", "--replicates", 0, "--json")
    assert any(NOT_ONE in note and "Dassen Island" in note for note in json.loads(run.out)["notes"])


@pytest.mark.parametrize("name", ["wide/eel_recruitment_series.csv", "wide/smoothhound_index.csv"])
def test_public_indices_of_one_stock_are_one_quantity(public, name):
    assert not any(NOT_ONE in note for note in sa.suggest(public / name).fit().notes)


@pytest.mark.parametrize("planted", [False, True])
def test_under_priors_an_omitted_term_is_tested_with_none_of_its_own(planted):
    """A pooled prior on the new wander would keep it from zero, and every such term would then gain or lose by it."""
    rng = np.random.default_rng(3)
    logs = rng.normal(0, 0.5, (40, 1)) + rng.normal(0, 0.15, (40, 4))
    logs[:, 2] += planted * rng.normal(0, 0.2, 40).cumsum()
    frame = pd.DataFrame(np.exp(logs), pd.RangeIndex(1980, 2020, name="year"), list("abcd"))
    spec = "x =~ a + b + c + d; transform: log; priors: fisheries"
    check = modifications(inside(sa.Model(spec).fit(frame)).fitted)
    alarms = [line for line, alarm in zip(check.columns["line"], check.columns["alarm"], strict=True) if alarm]
    assert ("c ~~ wander(c)" in alarms) if planted else not alarms


def test_a_code_for_gaps_that_was_kept_as_a_value_is_the_first_warning():
    frame = stock(25, [1] * 5)
    frame.iloc[[3, 9], frame.columns.get_loc("b")] = 99999
    assert "99999 in b was kept as a value" in diagnosed(frame, PROPORTIONAL).warnings[0]


def test_two_indices_with_one_error_are_found_under_the_default_model():
    rng = np.random.default_rng(0)
    errors = rng.normal(0, 0.3, (40, 5))
    errors[:, 2] = errors[:, 1] + rng.normal(0, 0.05, 40)
    logs = rng.normal(0, 0.4, (40, 1)) + errors
    frame = pd.DataFrame(np.exp(logs), pd.RangeIndex(1980, 2020, name="year"), list("abcde"))
    check = inside(sa.suggest(frame).fit()).diagnosing(0).check("modifications")
    assert check.columns["line"][0] == "b ~~ c"
    assert check.warnings
