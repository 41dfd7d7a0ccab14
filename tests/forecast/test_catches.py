"""Intervals, units, notes and refusals of the catch methods, and their ranking."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sem_abundance as sa
from sem_abundance.forecast import catch, hindcast
from sem_abundance.forecast.ranking import score

DOPE = {"brody": 0.8, "total_mortality": 0.8, "asymptotic_weight": 3}


def table(catch):
    return pd.DataFrame({"year": 2000 + np.arange(len(catch)), "catch": catch})


def test_shot_by_hand_says_that_it_has_no_interval():
    found = catch(table(catch=[10, 30, 20, 40]), yield_ratio=0.4)
    assert (found.method, found.year, found.estimate) == ("shot-a", 2004, pytest.approx(0.6 * 40 + 0.4 * 25))
    assert np.isnan([found.lower, found.upper, found.level]).all()
    assert "gives no interval" in str(found)


def test_the_interval_is_the_textbook_prediction_interval(catches):
    y, r = catches["catch"].dropna().to_numpy(), catches["recruit_index"].to_numpy()
    x = np.column_stack([np.ones(len(y)), y, r[1:]])
    slopes, squares, *_ = np.linalg.lstsq(x[:-1], y[1:])
    df = len(y) - 1 - 3
    se = np.sqrt(squares[0] / df * (1 + x[-1] @ np.linalg.solve(x[:-1].T @ x[:-1], x[-1])))
    found = catch(catches, level=0.8)
    assert (found.lower, found.upper) == pytest.approx(stats.t.interval(0.8, df, x[-1] @ slopes, se))


@pytest.mark.filterwarnings("ignore:Non-invertible starting")
@pytest.mark.parametrize("order", [(1, 0, 1), (0, 1, 1), (0, 0, 1)])
def test_arima_agrees_with_the_exact_likelihood_on_a_long_series(order):
    from statsmodels.tsa.arima.model import ARIMA
    from statsmodels.tsa.arima_process import arma_generate_sample

    y = 100 + arma_generate_sample([1, -0.7], [1, 0.4], 300, distrvs=np.random.default_rng(0).standard_normal)
    expected = ARIMA(y, order=order).fit().get_forecast(1)
    found = catch(table(catch=y), "arima", order=order)
    assert found.estimate == pytest.approx(expected.predicted_mean[0], abs=0.03)
    assert found.se == pytest.approx(expected.se_mean[0], rel=0.02)


def test_arima_without_moving_averages_is_the_regression(catches):
    found, expected = catch(catches, "arima", order=(2, 0, 0)), catch(catches, "drop")
    assert (found.lower, found.upper) == pytest.approx((expected.lower, expected.upper), rel=1e-3)


@pytest.mark.parametrize(("order", "expected"), [((0, 1, 0), 121), ((0, 2, 0), 2 * 121 - 90)])
def test_differences_are_undone(order, expected):
    assert catch(table(catch=[5, 9, 4, 20, 31, 33, 60, 55, 90, 121]), "arima", order=order).estimate == expected


@pytest.mark.parametrize("method", ["shot-a", "shot-b", "drop", "dope", "arima"])
def test_units_and_row_order_do_not_matter(catches, method):
    plain, scaled = catch(catches, method), catch((catches * [1e9, 1e-3, 1e-7]).iloc[::-1], method)
    assert (scaled.estimate, scaled.upper) == pytest.approx((1e9 * plain.estimate, 1e9 * plain.upper), rel=1e-4)


def test_columns_may_have_other_names(catches):
    renamed = catches.rename(columns={"catch": "Landings", "recruit_index": "IBTS"})
    assert catch(renamed, columns={"catch": "landings"}, recruit_index="ibts").estimate == catch(catches).estimate


def test_first_year_steps_over_a_gap(catches):
    assert catch(catches.drop(2000), first_year=2001).estimate == catch(catches.loc[2001:]).estimate


def test_what_the_user_must_know_is_noted(catches, example):
    assert "negative coefficient" in str(catch(catches.assign(recruit_index=1000 - catches["recruit_index"])))
    assert "1995–2003 is not used" in str(catch(catches.assign(recruit_index=catches["recruit_index"].loc[2005:])))
    collapse = catch(table(catch=[100, 90, 78, 61, 45, 24, 2]))
    assert collapse.estimate == collapse.lower == 0
    assert all(words in " ".join(collapse.notes) for words in ("reported as 0", "which is impossible"))
    at_age = pd.read_csv(example / "catch_at_age.csv", index_col="year")
    whole = catch(at_age, "anova").estimate
    at_age.loc[2001, "catch_age8"] = 0
    assert "1 zero," in str(catch(at_age, "anova"))
    assert catch(at_age, "anova").estimate == pytest.approx(whole, rel=0.01)
    assert "in numbers" in str(catch(at_age.filter(regex="^[^w]"), "anova"))


@pytest.mark.parametrize(
    ("change", "method", "options", "message"),
    [
        (lambda c: c.drop([2000, 2001]), "shot", {}, "catch has no value for 2000–2001.*first_year.* 2002"),
        (lambda c: c.drop(2025), "shot", {}, "recruit_index has no value for 2025.*year to forecast"),
        (lambda c: c.loc[2020:], "shot", {}, "too short.*needs 6 years.*has 5"),
        (lambda c: c.loc[2023:], "shot", {"yield_ratio": 0.4}, "too short.*needs 3 years.*has 2"),
        (lambda c: c.loc[2024:], "drop", {}, "too short"),
        (lambda c: c.loc[2024:], "drop", {"brody": 0.8, "total_mortality": 1}, "too short"),
        (lambda c: c.loc[2018:], "arima", {}, "too short"),
        (lambda c: -c, "shot", {}, "catch is negative"),
        (lambda c: c.assign(recruit_index=5.0), "shot", {}, "cannot separate"),
        (lambda c: c.assign(recruit_index=0.0), "shot", {"yield_ratio": 0.4}, "no scale"),
        (lambda c: c.assign(catch=7.0), "arima", {"columns": {"recruit_index": "catch"}, "lag": 1}, "does not vary"),
        (lambda c: c.assign(stock_index=0.5 ** np.arange(31)), "shot", {"yield_ratio": 0.4}, "recruitment negative"),
        (lambda c: c.rename(columns={"catch": "catches"}), "shot", {}, 'no column "catch".*Did you mean "catches"'),
        (lambda c: c, "shot-c", {}, 'no column "stock_index"'),
        (lambda c: c, "anova", {}, "catch_age1"),
        (lambda c: c, "shoot", {}, 'Did you mean "shot"'),
        (lambda c: c, "shot", {"yeild_ratio": 0.4}, 'Did you mean "yield_ratio"'),
        (lambda c: c, "shot", {"brody": 0.4}, "does not use brody"),
        (lambda c: c, "shot-a", {"lag": 1}, "does not use lag"),
        (lambda c: c, "drop", {"brody": 0.4}, "also needs total_mortality"),
        (lambda c: c, "dope", {**DOPE, "asymptotic_weight": 0.1}, "below the mean weight"),
        (lambda c: c, "dope", {**DOPE, "brody": 1.2}, "at most 1"),
        (lambda c: c, "dope", {**DOPE, "total_mortality": 0}, "above 0"),
        (lambda c: c, "arima", {"order": (1, 0)}, "three whole numbers"),
        *[(lambda c: c, "shot", {"yield_ratio": bad}, "yield_ratio") for bad in (0, -1, 1.5, np.nan, "0.4", True)],
    ],
)
def test_refusals(catches, change, method, options, message):
    with pytest.raises(sa.Error, match=message):
        catch(change(catches), method, **options)


def test_the_score_reproduces_table_2_6_1_of_the_report():
    truth = pd.Series([1234, 2274, 1990, 1017, 630, 742, 961, 1221, 930, 527])
    printed = {
        "shot": [397, 3245, 1420, 1214, 721, 804, 835, 1396, 823, 666],
        "dope": [1858, 2346, 1566, 822, 497, 655, 955, 1141, 722, 421],
    }
    scores = score(pd.DataFrame(printed), truth)
    assert list(scores.index) == ["dope", "shot"]
    assert scores.round({"mean_square": 0, "skill": 2, "cv": 2}).loc["shot"].tolist() == [0.35, 209652, 0.40]
    assert scores.round(2).loc["dope", ["skill", "cv"]].tolist() == [0.78, 0.23]


def test_each_hindcast_is_the_forecast_from_the_years_before(catches):
    found = hindcast(catches, last=3, yield_ratio=0.4, **DOPE).forecasts
    then = catches.loc[:2022].copy()
    then.loc[2022, ["catch", "catch_number"]] = np.nan
    expected = {name: catch(then, name).estimate for name in ("shot-a", "shot-b", "drop", "dope", "arima")}
    expected |= {f"{name} (stated)": catch(then, name, yield_ratio=0.4).estimate for name in ("shot-a", "shot-b")}
    expected["drop (stated)"] = catch(then, "drop", brody=0.8, total_mortality=0.8).estimate
    expected["dope (stated)"] = catch(then, "dope", **DOPE).estimate
    expected |= {"mean catch": then["catch"].mean(), "last catch": then["catch"][2021]}
    assert found.drop(columns="observed").loc[2022].to_dict() == pytest.approx(expected)


def test_the_true_method_ranks_first_and_one_that_fails_is_named(age_structured):
    stock = age_structured(np.random.default_rng(1).lognormal(7, 0.8, 70), 4 - 3.8 * 0.7 ** np.arange(80))
    found = hindcast(stock[["catch", "catch_number", "recruit_index"]].iloc[-18:], last=10)
    assert found.ranking.index[0] == "dope"
    assert found.ranking["skill"].iloc[0] == pytest.approx(1)
    assert "arima" not in found.ranking.index
    assert "arima is left out" in found.notes[0]


def test_anova_joins_the_ranking_when_the_columns_allow(catches, example):
    at_age = pd.read_csv(example / "catch_at_age.csv", index_col="year").join(catches["catch"])
    assert "anova" in hindcast(at_age, last=3).ranking.index
    assert "anova is left out" in str(hindcast(at_age.filter(regex="^[^w]"), ["shot", "anova"], last=3))
