"""The model that takes the series as parts of a total."""

import json

import numpy as np
import pandas as pd
import pytest
from suggestion.choices import chosen, only

import sem_abundance as sa

YEARS = pd.RangeIndex(2000, 2020, name="year")


@pytest.fixture
def truth():
    rng = np.random.default_rng(2)
    walks = (rng.normal(0, 0.1, (20, 1)) + rng.normal(0, 0.1, (20, 3))).cumsum(0)
    return pd.DataFrame([900, 500, 100] * np.exp(walks), YEARS, ["west", "middle", "east"])


@pytest.fixture
def counts(truth):
    return (truth * np.random.default_rng(3).lognormal(0, 0.08, truth.shape)).round()


def test_the_total_includes_the_parts_that_were_not_counted(cli, counts, truth, tmp_path):
    counts.loc[2008:2010, "west"] = np.nan
    counts.to_csv(tmp_path / "strata.csv")
    record = json.loads(cli("reconstruct", tmp_path / "strata.csv", "--total", "--json").out)
    history, total = pd.DataFrame(record["history"]).set_index("year"), truth.sum(axis=1)
    assert record["of"] == "total"
    assert total.between(history["lower"], history["upper"]).loc[2008:2010].all()
    assert history.loc[2009, "cv"] > 1.3 * history.loc[2005, "cv"]
    assert np.abs(np.log(history["estimate"] / total)).mean() < 0.08
    assert history.loc[2009, "uncounted"] == pytest.approx(truth.loc[2009, "west"] / total[2009], abs=0.1)
    assert history.loc[2007, "uncounted"] == 0
    printed = sa.Model(record["spec"]).fit().abundance()
    assert printed["estimate"].tolist() == pytest.approx(history["estimate"].tolist(), rel=1e-9)


def test_each_part_gets_a_walk_and_they_share_some_of_each_change(counts):
    lines, _ = chosen(counts, total=True)
    assert [line for line in lines if "lag(" in line] == [
        f"true_{name} =~ {name}; true_{name} ~ 1*lag(true_{name})" for name in counts
    ]
    assert "shared_change =~ 1*true_west + 1*true_middle" in lines  # east is too small to have a say
    assert "total := true_west + true_middle + true_east" in lines


def test_a_column_that_holds_the_sum_is_not_counted_twice(counts):
    lines, notes = chosen(counts.assign(total=counts.sum(axis=1)), total=True)
    assert lines[-1].endswith(":= true_west + true_middle + true_east")
    assert "total was left out" in notes


def test_a_part_counted_in_two_years_shares_the_error_of_another(counts):
    lines, notes = chosen(only(counts, east=(2003, 2004)), total=True)
    assert "east ~~ shared*east" in lines
    assert "east has under 5 values" in notes


def test_a_part_counted_once_is_in_the_total(counts):
    counts.loc[2010, "island"] = 3000
    history = sa.suggest(counts, total=True).fit().abundance("regression")
    assert history.loc[2010, "estimate"] == pytest.approx(counts.loc[2010].sum(), rel=0.1)


@pytest.mark.parametrize(("unit", "limit"), [(1, "1"), (0.001, "0.004")])
def test_a_zero_lies_below_the_least_that_could_be_counted(counts, unit, limit):
    counts.loc[2016:, "east"] = [4, 0, 0, 0]
    assert f"zeros: below {limit}" in chosen(counts * unit, total=True)[0]


def test_what_cannot_be_a_total_is_refused(counts):
    with pytest.raises(sa.DataError, match="two or more parts"):
        sa.suggest(counts[["west"]], total=True)
    with pytest.raises(sa.SpecError, match="needs the estimator fiml"):
        sa.suggest(counts, total=True, estimator="ml")
    with pytest.raises(sa.SpecError, match="needs the transform log"):
        sa.suggest(counts, total=True, transform="sqrt")
    counts.loc[2005, "east"] = -77
    with pytest.raises(sa.DataError, match=r'"east" is negative in 2005.*--missing -77'):
        sa.suggest(counts, total=True)


@pytest.mark.parametrize(
    "islet", [[4000, *[np.nan] * 18, 4000], [0, 1, 1, 0] * 5], ids=["counted twice alike", "0 or 1"]
)
def test_a_part_that_would_be_no_index_still_counts(counts, islet):
    assert "true_islet" in str(sa.suggest(counts.assign(islet=islet), total=True)).partition("total :=")[2]


@pytest.mark.parametrize("names", [["Upper", "Middle", "Lower"], ["1", "2", "3"]])
def test_parts_may_be_named_like_limits_or_ages(counts, names):
    ordered = (counts * [10, 1, 0.1]).set_axis(names, axis=1)
    assert str(sa.suggest(ordered, total=True)).partition("total :=")[2].count("true_") == 3


def test_limits_stay_out_of_a_total_with_a_note(counts):
    lines, notes = chosen(counts.assign(lower=counts.west * 0.8, upper=counts.west * 1.2), total=True)
    assert "total := true_west + true_middle + true_east" in lines
    assert "The total leaves out lower and upper" in notes


def test_totals_with_other_weights_are_not_averaged(counts):
    spec = "transform: log; w =~ west; e =~ east; west ~~ 0.01*west; east ~~ 0.01*east; total := w + {}*e"
    with pytest.raises(sa.SpecError, match="define any total in the same way"):
        sa.compare([sa.Model(spec.format(weight)).fit(counts) for weight in (1, 0.1)], replicates=0).abundance()


def test_each_of_many_stocks_keeps_its_uncounted_share(counts):
    counts.loc[2008, "west"] = np.nan
    alone = sa.suggest(counts, total=True).fit().abundance("regression")
    stocks = pd.concat({"A": counts, "failed": counts.iloc[:1]}, names=["stock"]).reset_index()
    with pytest.warns(UserWarning, match="1 of 2 stocks failed"):
        table = sa.reconstruct_stocks(None, stocks, by="stock", total=True, method="regression")
    assert alone.uncounted[2008] > 0.2
    np.testing.assert_allclose(table.uncounted[table.stock == "A"], alone.uncounted)


def test_shares_add_up_and_a_level_projection_stays_level(counts):
    counts.loc[2016:, "middle"] = np.nan
    spec = "\n".join(line for line in str(sa.suggest(counts, total=True)).splitlines() if "*year" not in line)
    posterior = sa.Model(spec).fit(counts).posterior()
    assert posterior.shares()["estimate"].groupby("year").sum().to_numpy() == pytest.approx(1)
    assert posterior.project(10)["estimate"].to_numpy() == pytest.approx(posterior.abundance()["estimate"][2019])


def test_a_new_colony_that_booms_does_not_lift_a_large_one_that_was_not_counted(counts, truth):
    counts.loc[2003:2009, "west"] = np.nan
    booming = {
        f"new{i}": np.round((2 + i) * 2.0 ** np.clip(np.arange(20) - 2, 0, 4) + np.arange(20) % (2 + i))
        for i in range(3)
    }
    alone, beside = (
        sa.suggest(table, total=True).fit().abundance(of="true_west") for table in (counts, counts.assign(**booming))
    )
    assert beside.loc[2006, "estimate"] == pytest.approx(alone.loc[2006, "estimate"], rel=0.07)


def test_each_part_follows_its_own_trend_and_a_figure_that_rests_on_little_says_so():
    rng = np.random.default_rng(0)
    logs = 7 + np.outer(np.arange(20), [0.08, -0.08]) + rng.normal(0, 0.05, (20, 2))
    table = pd.DataFrame(np.exp(logs), YEARS, ["rising", "falling"])
    table.loc[2016:, "rising"] = np.nan
    fit = sa.suggest(table, total=True).fit()
    assert fit.abundance(of="true_rising").loc[2019, "estimate"] == pytest.approx(np.exp(7 + 19 * 0.08), rel=0.15)
    first = fit.posterior().ratio().notes[0]
    assert (first.kind, first.gravity) == ("uncounted", "warning") and "2019" in first
    assert not any(
        note.startswith("This") for note in fit.posterior().ratio(2015, 2010).notes if note.kind == "uncounted"
    )
