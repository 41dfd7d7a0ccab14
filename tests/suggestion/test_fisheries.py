"""The default model for indices on logs."""

import json

import numpy as np
import pandas as pd
import pytest
from suggestion.choices import DEFAULT, SETTINGS, TREND, chosen, only

import sem_abundance as sa

WALK = "abundance ~ 1*lag(abundance)"
ASSUMED = "the step from 2004 to 2005, which no series spans. That step is assumed, not seen"


def two_vessels(truth):
    """Two surveys until 2004 and two others from 2005, in other units, of this abundance in 1990–2019."""
    noise = np.exp(np.random.default_rng(0).normal(0, 0.1, (30, 4)))
    frame = pd.DataFrame(truth[:, None] * noise * [1, 3, 40, 90], pd.RangeIndex(1990, 2020, name="year"), list("abcd"))
    return only(frame, a=(1990, 2004), b=(1990, 2004), c=(2005, 2019), d=(2005, 2019))


@pytest.fixture
def steady():
    return 100 * np.exp(np.random.default_rng(1).normal(0, 0.1, 30).cumsum())


def test_positive_indices_wander_and_get_heavy_tails_and_the_fisheries_priors(indices):
    assert chosen(indices)[0] == DEFAULT


def test_the_printed_spec_reproduces_the_history(cli, csv, tmp_path):
    first = json.loads(cli("reconstruct", csv, "--json").out)
    assert "wander(a)" in first["spec"]
    (tmp_path / "printed.sem").write_text(first["spec"], encoding="utf-8")
    again = json.loads(cli("reconstruct", "printed.sem", "--json").out)
    for key in ("history", "ratio", "reliability"):
        assert again[key] == first[key]


def test_stated_tails_stand(indices):
    assert chosen(indices, tails="normal")[0] == [line for line in DEFAULT if line != "tails: heavy"]


@pytest.mark.parametrize("setting", [{"transform": "sqrt"}, {"estimator": "ml"}, {"variances": "free"}], ids=str)
def test_settings_that_rule_out_the_fisheries_priors_get_the_standard_model(indices, setting):
    assert chosen(indices, **setting)[0] == chosen(indices, priors="standard", **setting)[0]


@pytest.mark.parametrize("setting", [{"transform": "sqrt"}, {"estimator": "ml"}], ids=str)
def test_such_a_setting_given_to_fit_has_the_model_chosen_again(indices, setting):
    fit = sa.suggest(indices).fit(**setting)
    assert fit.parameters.equals(sa.suggest(indices, **setting).fit().parameters)
    assert "another was chosen" in fit.notes[0]


def test_a_lone_index_does_not_wander(indices):
    lines, notes = chosen(indices[["a"]])
    assert lines == [*SETTINGS, "abundance =~ a", TREND]
    assert "A change in its catchability would be taken for a change in the stock" in notes
    with pytest.raises(sa.DataError, match="Add a second series"):
        sa.suggest(indices[["a"]].iloc[:7])


def test_an_absolute_series_is_the_reference_and_does_not_wander(indices):
    lines, notes = chosen(indices.rename(columns={"c": "VPA"}))
    assert lines == [*SETTINGS, "abundance =~ 1*VPA + a + b", TREND, "a ~~ wander(a)", "b ~~ wander(b)"]
    assert "VPA was taken to be in absolute numbers" in notes


def test_under_ten_years_get_a_walk(indices):
    assert WALK in chosen(indices.iloc[:9])[0]
    assert chosen(indices.iloc[:10])[0] == DEFAULT


def test_priors_carry_short_series_and_overlaps_with_no_floor(indices):
    for frame in (only(indices, c=(2000, 2002)), only(indices, b=(1990, 2005), c=(2005, 2019))):
        lines, notes = chosen(frame)
        assert lines == DEFAULT
        assert "unbounded" not in notes


def test_surveys_in_alternate_years_are_no_break(indices):
    lines, notes = chosen(pd.DataFrame({"a": indices["a"].iloc[::2], "b": indices["b"].iloc[1::2]}))
    assert TREND in lines
    assert "only abundance's carry-over from year to year links them" in notes


@pytest.mark.parametrize("transform", ["log", "sqrt"])
def test_periods_that_no_series_links_are_bridged_by_a_walk(steady, transform):
    lines, notes = chosen(two_vessels(steady), transform=transform)
    assert {"abundance =~ a + b + c + d", WALK} <= set(lines)
    assert "No series links these periods: a and b (1990–2004) and c and d (2005–2019)" in notes
    history = sa.suggest(two_vessels(steady), transform=transform).fit().abundance("regression")
    assert history["n_indicators"].to_dict() == dict.fromkeys(range(1990, 2020), 2)
    assert np.isfinite(history["estimate"]).all()


@pytest.mark.parametrize("start", [2004, 2008])
def test_a_collapse_that_starts_at_a_break_or_after_it_is_seen(steady, start):
    truth = steady * 0.1 ** np.clip((np.arange(1990, 2020) - start) / 6, 0, 1)
    posterior = sa.suggest(two_vessels(truth)).fit().posterior()
    ratio = posterior.ratio((2015, 2019), (2000, 2004))
    assert ratio.lower < 0.1 * steady[-5:].mean() / steady[10:15].mean() < ratio.upper < 0.5
    assert ASSUMED in ratio.notes[0]
    assert ASSUMED in posterior.red_list(6).notes[0]
    assert not any(ASSUMED in note for note in posterior.ratio((2015, 2019), (2005, 2007)).notes)


def test_a_collapse_within_the_break_cannot_be_seen_and_the_result_says_so(steady):
    """It is the same table as a steady stock gives with a new vessel that catches a tenth as much."""
    fit = sa.suggest(two_vessels(steady * np.repeat([1, 0.1], 15))).fit()
    assert "A sudden rise or collapse just there would be missed" in fit.reconstruct().notes[0]
    across, within = fit.posterior().ratio(2005, 2004), fit.posterior().ratio(2004, 2003)
    assert ASSUMED in across.notes[0]
    assert across.upper / across.lower > within.upper / within.lower
    with pytest.warns(UserWarning, match=ASSUMED):
        fit.posterior().probability_of_decline(2019, 1990)


@pytest.mark.parametrize("priors", [None, "standard"])
@pytest.mark.parametrize(("names", "years"), [("abc", 30), ("a", 30), ("a", 8)])
def test_one_cv_of_zero_is_used(indices, priors, names, years):
    frame = indices[list(names)].iloc[:years].assign(a_cv=0.2)
    frame.loc[1995, "a_cv"] = 0
    lines, _ = chosen(frame, priors=priors)
    assert "a ~~ cv(a_cv)" in lines
    assert "a ~~ 0*a" not in lines


@pytest.mark.parametrize("seed", range(6))
def test_series_that_share_no_signal_are_told_so_and_not_to_put_another_first(indices, seed):
    noise = pd.DataFrame(np.random.default_rng(seed).lognormal(size=(30, 3)), indices.index, indices.columns)
    notes = chosen(noise)[1]
    assert "barely move together" in notes
    assert " first" not in notes


@pytest.mark.parametrize("transform", ["log", "none"])
@pytest.mark.parametrize("dynamics", ["", "x ~ lag(x)"])
def test_nor_are_they_told_to_put_another_first_under_a_written_spec(indices, transform, dynamics):
    model, told = sa.Model(f"transform: {transform}; x =~ a + b + c; {dynamics}"), 0
    for seed in range(6):
        noise = pd.DataFrame(np.random.default_rng(seed).normal(10, 1, (30, 3)), indices.index, list("abc"))
        notes = " ".join(model.fit(noise).notes)
        assert " first" not in notes
        told += "share no signal" in notes
    assert told >= 3


def test_a_stock_that_ends_in_zeros_has_gone(indices):
    indices = 100 * indices / indices.mean()  # in like units, one small number could stand for every zero
    indices.iloc[-3:] = 0
    model = sa.suggest(indices)
    assert "as if the stock had gone" in " ".join(model.fit().notes)
    assert model.fit().posterior().red_list(4).category == "CR"
    assert "transform: log" in str(sa.suggest(indices, priors="standard"))


def test_the_collapse_of_a_lone_index_is_not_taken_for_wild_values(indices):
    lone = indices[["a"]].copy()
    lone.iloc[-2:] /= 25
    assert sa.suggest(lone).fit().abundance().estimate.iloc[-1] < 3 * lone.a.iloc[-1]
