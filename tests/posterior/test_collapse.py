"""The default model when a stock collapses, and when something else only looks like that."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sem_abundance as sa

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
YEARS = pd.RangeIndex(2001, 2021, name="year")


def indices(truth, count=3, seed=0, sd=0.15):
    rng = np.random.default_rng(seed)
    values = np.reshape(truth, (-1, 1)) * rng.uniform(1, 9, count) * rng.lognormal(0, sd, (len(YEARS), count))
    return pd.DataFrame(values, YEARS, list("abcde"[:count]))


def of_kind(notes, kind):
    return [note for note in notes if note.kind == kind]


@pytest.fixture(scope="module")
def collapsed():
    return sa.suggest(indices(np.where(YEARS < 2020, 100, 10))).fit()


def test_a_collapse_in_the_last_year_is_believed_and_named(collapsed):
    change = collapsed.posterior().ratio(2020, 2019)
    assert change.lower < 0.1 < change.upper < 0.25
    assert (change.notes[0].kind, change.notes[0].gravity) == ("shock", "warning")
    assert "in 2020" in change.notes[0] and "bad year for the surveys" in change.notes[0]


def test_every_result_carries_that_warning_first(collapsed):
    posterior, warning = collapsed.posterior(), collapsed.posterior().notes[0]
    tables = collapsed.abundance(), posterior.abundance(), posterior.relative(), posterior.reliability()
    for notes in (*(table.attrs["notes"] for table in tables), posterior.red_list(3).notes):
        assert notes[0] == warning
    assert posterior.project(1).attrs["notes"][1] == warning  # the first says what the projection assumes
    record = collapsed.reconstruct().to_dict()
    assert record["note_records"][0] == {"gravity": "warning", "kind": "shock", "text": record["notes"][0]}


def test_the_diagnosis_repeats_it_and_does_not_blame_the_residuals(collapsed):
    diagnosis = collapsed.diagnose()
    assert diagnosis.notes[0] == collapsed.posterior().notes[0] and not diagnosis.warnings
    assert "leave out 2020" in diagnosis.findings["residual_tests"]


def test_the_parameters_of_a_steady_stock_still_believe_a_collapse_in_new_data():
    table = indices(np.where(YEARS < 2020, 100, 10))
    assert sa.suggest(table.loc[:2019]).fit().posterior(data=table).ratio(2020, 2019).estimate < 0.2


def test_the_command_gives_it_on_the_screen_in_json_and_in_a_workbook(cli, tmp_path):
    indices(np.where(YEARS < 2020, 100, 10), 2).to_csv(data := tmp_path / "stock.csv")
    run = cli("reconstruct", data, "-o", tmp_path / "history.xlsx")
    assert "\nwarning: The last year is taken as a shock" in run.err
    first = pd.read_excel(tmp_path / "history.xlsx", "notes").iloc[0].to_dict()
    assert first == json.loads(cli("reconstruct", data, "--json").out)["note_records"][0] and first["kind"] == "shock"
    assert "estimate" in sa.read_data(tmp_path / "history.xlsx")


def test_the_error_of_a_year_without_data_does_not_rest_on_one_huge_draw():
    table = indices(100 * np.exp(np.sin(np.arange(20))))
    table.loc[2010:2012] = np.nan
    relative = sa.suggest(table).fit().posterior().relative().loc[2010:2012]
    implied = np.log(relative["upper"] / relative["lower"]) / 3.92
    assert relative["log_se"].to_numpy() == pytest.approx(implied, rel=0.15)


def test_one_wild_value_is_no_collapse():
    table = indices(np.full(20, 100))
    table.loc[2020, "b"] /= 10
    change = sa.suggest(table).fit().posterior().ratio(2020, 2019)
    assert change.lower > 0.6 and not of_kind(change.notes, "shock")
    assert "b in 2020" in of_kind(change.notes, "wild value")[0]


@pytest.mark.parametrize("count", [1, 3])
def test_the_interval_holds_both_when_one_value_cannot_tell(count):
    table = indices(np.full(20, 100), count, sd=0.2)
    table.loc[2020, "a"] /= 10
    table.iloc[-1, 1:] = np.nan
    fit = sa.suggest(table).fit()
    change = fit.posterior().ratio(2020, 2019)
    assert change.lower < 0.1 and change.upper > 1 and of_kind(change.notes, "two stories")
    stories = [line for line in fit.plot().lines if line.get_label().startswith("story")]
    assert sorted(round(line.get_ydata()[-1] / line.get_ydata()[-2]) for line in stories) == [0, 1]


def test_a_stored_spec_without_shocks_keeps_its_result_and_is_warned():
    spec = """transform: log; tails: heavy; priors: fisheries; x =~ a + b + c; x ~ year + lower(0)*lag(x)
        a ~~ wander(a); b ~~ wander(b); c ~~ wander(c)"""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.lognormal(4, 0.15, (40, 3)), pd.RangeIndex(1981, 2021, name="year"), list("abc"))
    table.loc[2020] /= 10
    change = sa.Model(spec).fit(table).posterior().ratio(2020, 2019)
    assert change.estimate > 0.8
    assert change.notes[0].gravity == "warning" and "in 2020" in change.notes[0] and "shocks: yes" in change.notes[0]


@pytest.mark.parametrize("years", [1, 3])
def test_zeros_at_the_end_are_a_collapse(years):
    table = indices(np.full(20, 100))
    table.iloc[-years:] = 0
    posterior = sa.suggest(table).fit().posterior()
    assert posterior.converged and posterior.ratio(2020, 2015).upper < 0.15
    assert "no survey" in of_kind(posterior.notes, "zeros")[0]


@pytest.mark.parametrize("settings", [{}, {"priors": "standard"}, {"estimator": "ml"}], ids=str)
@pytest.mark.parametrize(("last", "zeros"), [([0], "censored"), ([0, 0.5], "censored"), ([0, 300], "missing")])
def test_a_zero_is_stray_only_if_the_series_recovers(settings, last, zeros):
    table = indices(100 + 9 * np.arange(20))
    table.iloc[-len(last) :, 0] = last
    assert f"zeros: {zeros}" in str(sa.suggest(table, **settings))


def test_a_zero_that_ends_one_series_alone_is_kept_but_outvoted():
    table = indices(np.full(20, 100))
    table.loc[2020, "c"] = 0
    posterior = sa.suggest(table).fit().posterior()
    assert posterior.abundance().loc[2020, "n_indicators"] == 3 and posterior.ratio(2020, 2019).lower > 0.6


def test_a_change_across_a_weak_link_is_warned_of_and_others_are_not():
    table = indices(np.where(YEARS < 2010, 100, 10), 2)
    table.loc[2011:, "a"] = table.loc[:2009, "b"] = np.nan
    posterior = sa.suggest(table).fit().posterior()
    across = posterior.ratio(2020, 2001)
    assert across.lower < 0.1 < across.upper and across.notes[0].startswith("This change crosses a weak link")
    assert not any(note.startswith("This change") for note in posterior.ratio().notes)


def test_the_order_of_the_columns_changes_only_the_units():
    truth = 100 * np.exp(-0.08 * np.arange(20))
    table = indices(truth, 2).assign(c=indices(truth**0.5, 1, seed=1, sd=0.05)["a"])
    first, second = (
        sa.suggest(table[order]).fit().posterior().ratio(2020, 2001) for order in (list("abc"), list("cba"))
    )
    for name in ("lower", "estimate", "upper"):
        assert np.log(getattr(first, name) / getattr(second, name)) == pytest.approx(0, abs=0.08)


def test_a_common_scale_divides_the_references_changes_by_its_loading():
    table = indices(100 * np.exp(np.sin(np.arange(20))))
    free, fixed = (
        sa.Model(f"transform: log; x =~ 0.5*a + 1*b + 1*c; x ~ lag(x); scale: {scale}")
        .fit(table)
        .abundance("regression")
        for scale in ("common", "reference")
    )
    level = np.log(table["a"]).mean()
    assert np.log(free["estimate"]).to_numpy() == pytest.approx(
        level + 2 * (np.log(fixed["estimate"]) - level), abs=1e-4
    )
    assert free["log_se"].to_numpy() == pytest.approx(2 * fixed["log_se"], rel=1e-3)


def test_naming_the_fleets_makes_a_decline_as_steep_as_the_surveys_say():
    truth = 100 * np.exp(-0.1 * np.arange(20))
    table = indices(truth**0.7, 3, sd=0.05).assign(d=indices(truth, 1, seed=1)["a"])
    unnamed, named = (
        sa.suggest(table, **told).fit().posterior().ratio(2020, 2001) for told in ({}, {"fleets": "a, b,C"})
    )
    true = truth[-1] / truth[0]
    assert abs(np.log(named.estimate / true)) < 0.2 < np.log(unnamed.estimate / true)


def test_an_index_whose_catchability_creeps_is_not_called_the_best():
    table = sa.read_data(Path(__file__).parents[2] / "specs/kinds/simulated.csv")
    assert sa.suggest(table).fit().posterior().reliability()["probability_best"].idxmax() != "cpue"


def test_a_fleet_is_never_guessed_from_its_name():
    model = sa.suggest(indices(np.full(20, 100)).rename(columns={"c": "trawl_cpue"}))
    assert "fleets" not in str(model) and "--fleets trawl_cpue" in of_kind(model.fit().notes, "fleets")[0]


@pytest.mark.parametrize(
    "lines, words",
    [
        ("transform: log; fleets: bb", 'Did you mean "b"'),
        ("transform: log; fleets: a", "scale: common"),
        ("scale: common", "for indices on logs"),
        ("fleets: b", "for indices on logs"),
        ("transform: log; scale: common; estimator: ml", "cannot express priors"),
        ("shocks: often", "Choose no or yes"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(lines, words):
    with pytest.raises(sa.SpecError, match=words):
        sa.Model(f"x =~ a + b + c; {lines}").fit(indices(100 + np.arange(20)))


def test_a_fleet_whose_loading_is_fixed_is_told_so():
    fit = sa.Model("transform: log; fleets: c; x =~ a + 1*b + 1*c").fit(indices(100 + 9 * np.arange(20)))
    assert any('"fleets" has no effect on c' in note for note in fit.notes)


@pytest.mark.parametrize("form", ["cv", "se", "log_se"])
def test_a_missing_error_is_the_typical_one(form):
    table = indices(100 + 9 * np.arange(20))
    relative = np.linspace(0.1, 0.3, 20)
    size = table["a"] if form == "se" else 1
    model = sa.Model(f"transform: log; x =~ a + 1*b + 1*c; a ~~ {form}(error)")
    lacking = model.fit(table.assign(error=np.r_[relative[:-1], np.nan] * size))
    filled = model.fit(table.assign(error=np.r_[relative[:-1], relative[9]] * size))
    assert lacking.log_likelihood == pytest.approx(filled.log_likelihood)
    assert any("no value for 2020, so its median" in note for note in lacking.notes)
