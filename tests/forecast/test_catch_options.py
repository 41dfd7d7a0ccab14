"""The catch at multiples of F and in later years, against closed forms and age-structured stocks."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sem_abundance as sa
from sem_abundance.forecast import catch

AGES = np.arange(120)
RECRUITS = np.random.default_rng(1).lognormal(7, 0.8, 110)
FOUR = pd.DataFrame({"year": range(2000, 2004), "catch": [10, 30, 20, 40]})
AT_AGE = r"effort|recruit_index|(catch|weight)_age\d"
WEIGHT = [0.2, 0.5, 0.9, 1.3, 1.6, 2.0]


def split(age_structured, columns, weight, multiplier, **settings):
    """A stock fished at the multiplier from 2017: what is known in 2016, and the true catches of 2017–2019."""
    effort = np.where(np.arange(110) >= 106, multiplier, 1.0)
    stock = age_structured(RECRUITS, weight, effort, **settings).filter(regex=f"^({columns})$").iloc[-30:-1]
    seen = stock.copy()
    seen.loc[2017:, seen.columns != "recruit_index"] = np.nan
    return seen, stock.loc[2017:, "catch"].to_numpy()


def path(seen, method, multiplier, **options):
    found = catch(seen, method, multiplier=multiplier, years=3, **options)
    rows = found.options.xs(multiplier, level="multiplier")
    assert (found.year, found.estimate, list(rows.index)) == (2019, rows["estimate"][2019], [2017, 2018, 2019])
    return rows["estimate"].to_numpy()


def test_shot_by_hand():
    found = catch(FOUR, yield_ratio=0.4, multiplier=[1.5, 0, 1], years=2)
    first = 0.6 * 40 + 0.4 * 25
    expected = {(2004, p): p * first for p in (0, 1, 1.5)}
    expected |= {(2005, p): p * ((1 - 0.4 * p) * first + 0.4 * 25) for p in (0, 1, 1.5)}
    assert found.options["estimate"].to_dict() == approx(expected)
    assert (found.year, found.multiplier, found.estimate) == (2005, 1.5, approx(expected[2005, 1.5]))
    assert "holds in every year from 2004" in " ".join(found.notes)


@pytest.mark.parametrize("multiplier", [0.5, 1, 1.5])
@pytest.mark.parametrize("columns", ["catch|recruit_index", "catch|recruit_index|stock_index"])
def test_shot_is_exact_where_growth_cancels_natural_mortality(age_structured, columns, multiplier):
    seen, truth = split(age_structured, columns, np.exp(0.2 * AGES), multiplier, f=0.4, pulse=True)
    options = {"yield_ratio": 0.4} if "stock" in columns else {}
    assert path(seen, "shot", multiplier, **options) == approx(truth, rel=1e-9)


def test_the_regression_of_the_stock_index_is_exact_too(age_structured):
    effort = np.random.default_rng(2).lognormal(0, 0.2, 110)
    effort[106:] = 1.3 * effort[105]
    stock = age_structured(RECRUITS, np.exp(0.2 * AGES), effort, f=0.4, pulse=True).iloc[-30:-1]
    seen = stock[["catch", "stock_index"]].loc[:2016].join(stock["recruit_index"], how="right")
    assert path(seen, "shot-c", 1.3) == approx(stock.loc[2017:, "catch"].to_numpy(), rel=1e-9)


@pytest.mark.parametrize("multiplier", [0.5, 1, 1.5])
@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("method", ["drop", "dope"])
def test_drop_and_dope_follow_the_stock_exactly(age_structured, method, stated, multiplier):
    """Equation 2.4.2 takes the catch as proportional to F, so it differs from Baranov's by a known factor."""
    weight = 4 * (1 - 0.7 ** (AGES + 1)) if method == "drop" else 4 - 3.8 * 0.7**AGES
    seen, truth = split(age_structured, "catch|catch_number|recruit_index", weight, multiplier)
    constants = {"brody": 0.7, "total_mortality": 0.7} | ({"asymptotic_weight": 4} if method == "dope" else {})
    z = 0.2 + 0.5 * np.array([1, multiplier])
    before, after = (1 - np.exp(-z)) / z
    found = path(seen, method, multiplier, fishing_mortality=0.5, **(constants if stated else {}))
    assert found == approx(truth * before / after, rel=1e-9)


@pytest.mark.parametrize(("multiplier", "tolerance"), [(1, 1e-9), (0.5, 0.005), (1.5, 0.005)])
def test_anova_follows_the_older_ages_as_closely_as_popes_approximation(age_structured, multiplier, tolerance):
    seen, truth = split(age_structured, f"catch|{AT_AGE}", [0, *WEIGHT], multiplier)
    assert path(seen, "anova", multiplier, fishing_mortality=0.5) == approx(truth, rel=tolerance)


def test_anova_takes_the_catch_of_recruits_as_proportional_to_effort(age_structured):
    """Equation 2.2.8, with the past mean for an index that is not yet known."""
    seen, truth = split(age_structured, f"catch|{AT_AGE}", [1, 0, 0, 0], 1)
    assert path(seen, "anova", 1.5, fishing_mortality=0.5) == approx(1.5 * truth, rel=1e-9)
    assert catch(seen.loc[:2017], "anova", years=2).estimate == approx(seen["catch"].mean(), rel=1e-9)
    with pytest.raises(sa.SpecError, match=r"this year's F cannot be estimated.*fishing_mortality"):
        path(seen, "anova", 1.5)


def test_anova_carries_an_older_age_once_its_index_ends(age_structured):
    seen, truth = split(age_structured, f"catch|{AT_AGE}", WEIGHT, 1)
    seen["recruit_index_age2"] = seen["recruit_index"].shift().loc[:2017]
    assert path(seen, "anova", 1) == approx(truth, rel=1e-9)


def test_the_second_years_variance_by_hand(catches):
    y, r = catches["catch"].dropna().to_numpy(), catches["recruit_index"].to_numpy()
    x = np.column_stack([np.ones(len(y)), y, r[1:]])
    (c, a, k), (squares,), *_ = np.linalg.lstsq(x[:-1], y[1:])
    noise, first, past = squares / (len(y) - 4), x[-1] @ [c, a, k], r[:-1]
    slopes = np.array([1, first, past.mean()]) + a * x[-1]
    known = noise * (1 + a**2 + slopes @ np.linalg.solve(x[:-1].T @ x[:-1], slopes))
    unseen = catch(catches, years=2)
    assert unseen.estimate == approx(c + a * first + k * past.mean())
    assert unseen.se**2 == approx(known + k**2 * past.var(ddof=1) * (1 + 1 / len(past)))
    assert "No index has seen the recruits of 2026" in " ".join(unseen.notes)
    catches.loc[2026, "recruit_index"] = past.mean()
    seen = catch(catches, years=2)
    assert seen.se**2 == approx(known) and "No index has seen" not in " ".join(seen.notes)


def test_the_doubt_of_dope_in_its_second_year_is_that_of_a_vector_autoregression():
    from statsmodels.tsa.api import VAR

    rng, rows = np.random.default_rng(0), [np.array([100.0, 100.0])]
    for shock in rng.multivariate_normal([30, 40], [[9, 6], [6, 16]], 300):
        rows.append([[0.3, 0.4], [0, 0.6]] @ rows[-1] + shock)
    table = pd.DataFrame(rows, pd.RangeIndex(1700, 2001, name="year"), ["catch", "catch_number"])
    fit, found = VAR(table.to_numpy()).fit(1), catch(table, "dope", years=2)
    assert found.estimate == approx(fit.forecast(table.to_numpy()[-1:], 2)[1, 0])
    assert 1 < found.se / np.sqrt(fit.mse(2)[1, 0, 0]) < 1.02  # a little more, for the doubt in the coefficients


@pytest.mark.parametrize("method", ["shot-a", "shot-b", "drop", "dope", "arima"])
def test_next_year_is_the_status_quo_times_the_multiplier(catches, method):
    plain, found = catch(catches, method), catch(catches, method, multiplier=0.8)
    assert (found.estimate, found.lower, found.se) == approx((0.8 * plain.estimate, 0.8 * plain.lower, 0.8 * plain.se))
    assert list(found.options.loc[2025].index) == [0.5, 0.75, 0.8, 1, 1.25, 1.5]
    assert len(plain.options) == 1 and "multiplier" not in str(plain)


def test_rows_that_were_not_asked_for_are_left_out_with_the_reason(catches):
    found = catch(catches, "drop", years=2)
    assert list(found.options.loc[2026].index) == [1]
    assert "left out: drop cannot" in found.notes[-1]
    assert "more than the whole stock" in " ".join(catch(catches, multiplier=5).notes)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        *[
            ("shot", {"multiplier": bad}, "multiplier")
            for bad in (-1, np.nan, np.inf, 80, "1", True, None, [], [1, -1])
        ],
        *[("shot", {"years": bad}, r"years \(--years\)") for bad in (0, -1, 1.5, 2026, "2", None)],
        ("arima", {"years": 2}, "one year only.*use shot, drop, dope or anova"),
        ("drop", {"years": 2, "multiplier": 0.8}, "fishing_mortality.*or use shot"),
        ("drop", {"fishing_mortality": 0.5}, "does not use fishing_mortality"),
        ("drop", {"years": 2, "fishing_mortality": 0.9, "brody": 0.8, "total_mortality": 0.7}, "above total_mortality"),
        ("shot", {"multiplier": 3, "yield_ratio": 0.4}, "more than the whole stock.*the most is 2.5"),
        ("shot", {"multiplier": 5, "years": 2}, "more than the whole stock"),
    ],
)
def test_refusals(catches, method, options, message):
    with pytest.raises(sa.SpecError, match=message):
        catch(catches, method, **options)


def test_the_command_prints_writes_and_draws_the_table(cli, example, tmp_path):
    words = ["forecast", example / "catches.csv", "--multiplier", "0.8,1.2", "--multiplier", 1, "--years", 2]
    found = catch(example / "catches.csv", multiplier=[0.8, 1.2, 1], years=2)
    assert f"2026         1.2  {found.options['estimate'].iloc[-1]:.1f}" in cli(*words).out
    assert json.loads(cli(*words, "--json").out)["options"] == found.options.reset_index().to_dict("records")
    cli(*words, "-o", tmp_path / "options.csv")
    assert list(pd.read_csv(tmp_path / "options.csv")["forecast"]) == approx(list(found.options["estimate"]))
    assert list(found.plot().lines[-1].get_ydata()) == list(found.options.xs(1.2, level=1)["estimate"])
    for flags in ("--multiplier half", "--hindcast --multiplier 2", "--method quantiles --multiplier 2"):
        run = cli("forecast", example / "catches.csv", *flags.split())
        assert run.code == 2 and "--multiplier" in run.err


def test_a_decimal_comma_in_a_multiplier_is_not_read_as_two_options(cli, example):
    assert "For one number, write 0.8" in cli("forecast", example / "catches.csv", "--multiplier", "0,8").err
