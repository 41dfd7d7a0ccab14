"""Stock–recruit curves with errors in both. Their lack of bias is tested with the case study."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import sem_abundance as sa
from sem_abundance.forecast import hindcast, recruits

CURVES = {"ricker": lambda s, a, b: a * s * np.exp(-b * s), "beverton-holt": lambda s, a, b: a * s / (1 + b * s)}


@pytest.fixture
def spawners(example):
    return pd.read_csv(example / "spawners.csv", index_col=0).drop(columns="survey")


@pytest.fixture(scope="module")
def fits(example):
    specs = (f"transform: log\nx =~ {stage}_a + {stage}_b + {stage}_c" for stage in ("young", "adults"))
    return [sa.Model(spec).fit(example / "surveys.csv") for spec in specs]


def says(result, words):
    return words in " ".join(result.notes)


@pytest.mark.parametrize("name", CURVES)
def test_an_exact_curve_is_found(name):
    ssb = np.geomspace(100, 3000, 10)
    table = pd.DataFrame({"year_class": range(2000, 2010), "ssb": ssb, "recruits": CURVES[name](ssb, 4, 0.001)})
    found = recruits(table, name, ssb=700)
    assert list(found.table["estimate"]) == approx([4, 0.001, 0], rel=1e-6)
    assert found.estimate == approx(CURVES[name](700, 4, 0.001), rel=1e-6)


def test_without_errors_ricker_is_the_textbook_regression(spawners):
    pairs, coming = spawners.dropna(), spawners["ssb"].iloc[-1]
    line, n = stats.linregress(pairs["ssb"], np.log(pairs["recruits"] / pairs["ssb"])), len(pairs)
    sigma = line.stderr * pairs["ssb"].std() * np.sqrt(n - 1)
    sd = np.sqrt(sigma**2 * (1 + 1 / n) + (line.stderr * (coming - pairs["ssb"].mean())) ** 2)
    found, a = recruits(spawners[["ssb", "recruits"]], "ricker", level=0.8), np.exp(line.intercept)
    for column in ("estimate", "least_squares"):
        assert list(found.table[column]) == approx([a, -line.slope, sigma], rel=1e-5)
    assert list(found.table["se"][:2]) == approx([a * line.intercept_stderr, line.stderr], rel=1e-5)
    limits = stats.t.interval(0.8, n - 2, line.intercept + line.slope * coming, sd)
    assert [found.lower, found.upper] == approx(coming * np.exp(limits), rel=1e-5)
    assert says(found, "ssb has no errors") and says(found, "recruits has no errors")


def test_without_errors_beverton_holt_is_least_squares_on_logs(spawners):
    pairs = spawners.dropna()
    expected, _ = optimize.curve_fit(
        lambda *at: np.log(CURVES["beverton-holt"](*at)), pairs["ssb"], np.log(pairs["recruits"]), [10, 0.01]
    )
    assert list(recruits(pairs[["ssb", "recruits"]], "beverton-holt").table["estimate"][:2]) == approx(
        expected, rel=1e-3
    )


def test_an_even_error_in_the_recruits_comes_out_of_sigma(spawners):
    table = recruits(spawners.drop(columns="ssb_log_se"), "ricker").table
    assert table.loc["sigma", "estimate"] ** 2 == approx(table.loc["sigma", "least_squares"] ** 2 - 0.15**2, rel=1e-5)


def test_a_year_with_a_large_error_counts_for_little(spawners):
    wild = spawners.copy()
    wild.loc[2000, ["recruits", "recruits_log_se"]] = 50, 30
    assert recruits(wild, "ricker").estimate == approx(recruits(spawners.drop(2000), "ricker").estimate, rel=0.005)


@pytest.mark.parametrize("name", CURVES)
def test_the_scale_of_the_errors_and_the_units_do_not_matter(spawners, name):
    cv, expected = np.sqrt(np.expm1(spawners.filter(like="log_se") ** 2)), recruits(spawners, name)
    other = spawners[["ssb", "recruits"]] * [1e6, 1e3]
    other = other.assign(ssb_cv=cv["ssb_log_se"], recruits_se=cv["recruits_log_se"] * other["recruits"])
    found = recruits(other, name)
    assert (found.estimate, found.upper) == approx((1e3 * expected.estimate, 1e3 * expected.upper), rel=1e-5)


def test_two_fits_give_their_bartlett_scores(fits):
    young, adults = (fit.abundance("bartlett") for fit in fits)
    columns = {"recruits": young["estimate"], "recruits_log_se": young["log_se"]}
    columns |= {
        name: adults[key].rename(lambda year: year + 2) for name, key in (("ssb", "estimate"), ("ssb_log_se", "log_se"))
    }
    expected = recruits(pd.DataFrame(columns).rename_axis("year"), "ricker")
    found, from_frames = recruits(fits[0], "ricker", ssb=fits[1], lag=2), recruits(young, "ricker", ssb=adults, lag=2)
    assert found.year == 2025 and says(found, "Bartlett") and says(from_frames, "taken to hold Bartlett scores")
    assert (found.upper, from_frames.upper) == approx((expected.upper, expected.upper))
    assert found.table.loc["b", "estimate"] == approx(0.001, abs=2 * found.table.loc["b", "se"])
    with pytest.raises(sa.DataError, match="shrunk towards the mean"):
        recruits(fits[0], "ricker", ssb=fits[1].posterior(), lag=2)
    for shrunk in (fits[1].abundance(), fits[1].posterior().abundance(), fits[1].reconstruct("regression")):
        with pytest.raises(sa.DataError, match="shrunk towards the mean"):
            recruits(fits[0], "ricker", ssb=shrunk, lag=2)
    assert recruits(fits[0], "ricker", ssb=fits[1].reconstruct("bartlett"), lag=2).upper == approx(expected.upper)


def test_the_command_takes_two_histories_and_refuses_a_shrunk_one(cli, example, fits, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for stage in ("young", "adults"):
        (tmp_path / "a.sem").write_text(f"transform: log\nx =~ {stage}_a + {stage}_b + {stage}_c")
        for method in ("bartlett", "regression"):
            cli(
                "reconstruct",
                "a.sem",
                example / "surveys.csv",
                "--method",
                method,
                "-o",
                f"{stage}_{method}.json",
            )
    words = ["forecast", "young_bartlett.json", "--method", "ricker", "--lag", 2, "--json", "--ssb"]
    record = json.loads(cli(*words, "adults_bartlett.json").out)
    assert record["upper"] == approx(recruits(fits[0], "ricker", ssb=fits[1], lag=2).upper)
    assert "--method bartlett" in cli(*words, "adults_regression.json").err


def test_the_plot_draws_the_pairs_and_both_curves(spawners):
    found = recruits(spawners, "ricker")
    points, *curves, forecast = found.plot().lines
    assert list(points.get_ydata()) == list(spawners["recruits"].dropna())
    for line, column in zip(curves, ("estimate", "least_squares"), strict=True):
        assert line.get_ydata() == approx(CURVES["ricker"](line.get_xdata(), *found.table[column][:2]))
    assert forecast.get_xydata().tolist() == [[spawners["ssb"].iloc[-1], found.estimate]]


def test_the_limits_of_a_curve_are_noted(spawners):
    assert says(recruits(spawners, "ricker", ssb=5), "outside the range seen")
    assert says(recruits(spawners.iloc[:-1], "ricker"), "so the latest ssb is used")
    assert says(recruits(spawners.assign(ssb_log_se=0.55), "ricker"), "Over half of the variation in ssb is error")
    assert says(recruits(spawners.assign(recruits_log_se=0.6), "ricker"), "sigma is 0")
    for name in CURVES:
        assert says(recruits(spawners.assign(recruits=spawners["ssb"][:-1] ** 2), name), "b is 0")
    flat = recruits(spawners.assign(recruits=1e6 / spawners["ssb"][:-1]), "beverton-holt")
    assert says(flat, "the curve is flat") and np.isinf(flat.table.loc["a", "estimate"]) and flat.upper < np.inf


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.iloc[-6:], {}, "needs 6 year classes.*has 5"),
        (lambda t: t[["recruits"]], {}, 'no column "ssb".*give it as ssb'),
        (lambda t: t.assign(ssb=1000), {}, "varies no more than its errors"),
        (lambda t: t.assign(ssb_log_se=1), {}, "varies no more than its errors"),
        (lambda t: t.assign(recruits=t["recruits"].mask(t.index == 1990, 0)), {}, "recruits is not positive in 1990"),
        (lambda t: t.assign(ssb_log_se=t["ssb_log_se"].drop(1990)), {}, '"ssb_log_se".*missing or negative in 1990'),
        (lambda t: t.assign(recruits_log_se=20), {}, "typical error of recruits 2000%"),
        (lambda t: t, {"lag": 60}, "has 0 year classes"),
        (lambda t: t, {"ssb": 1e9}, "Check its units"),
        (lambda t: t, {"ssb": -1}, r"ssb \(--ssb\) is -1"),
        (lambda t: t, {"ssb": "biomass"}, "neither a file nor a column"),
        (lambda t: t, {"quantile": 0.25}, "does not use quantile"),
    ],
)
def test_refusals(spawners, change, options, message):
    with pytest.raises(sa.Error, match=message):
        recruits(change(spawners), "ricker", **options)


def test_each_hindcast_is_the_forecast_from_the_years_before_and_the_true_curve_wins(spawners):
    found = hindcast(spawners)
    then = spawners.loc[:2020].assign(recruits=spawners["recruits"].loc[:2019])
    expected = {name: recruits(then, name).estimate for name in ("quantiles", "transition", *CURVES)}
    expected |= {"mean recruits": then["recruits"].mean(), "last recruits": then["recruits"][2019]}
    assert found.forecasts.drop(columns="observed").loc[2020].to_dict() == approx(expected)
    assert (found.quantity, found.ranking.index[0]) == ("recruits", "ricker")
    assert "ricker is left out" in str(hindcast(spawners.assign(ssb=spawners["ssb"].drop(2020))))


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (["shot", "ricker"], {}, "methods of one kind"),
        ("ricker", {"ssb": 500}, "every year's"),
        ("ricker", {"yield_ratio": 0.4}, "does not use yield_ratio"),
        ("ricker", {"classes": 2}, "does not use classes"),
        ("quantiles", {"ssb": "ssb"}, "does not use ssb"),
    ],
)
def test_refusals_of_the_hindcast(spawners, method, options, message):
    with pytest.raises(sa.SpecError, match=message):
        hindcast(spawners, method, **options)


@pytest.mark.parametrize("name", CURVES)
def test_a_curve_predicts_a_year_class_from_the_earlier_ones_alone(spawners, name):
    expected = recruits(spawners.loc[:2010].assign(recruits=spawners["recruits"].loc[:2009]), name)
    found = sa.recruitment.predict(
        spawners.rename(columns=lambda c: c.replace("ssb", "adults")), 2010, name, ssb="adults"
    )
    assert (found.estimate, found.upper, found.se) == approx((expected.estimate, expected.upper, expected.se))
    assert sa.recruitment.predict(spawners, method=name).year_class == 2024


def test_the_hindcast_of_year_classes_ranks_the_curves_with_the_surveys(example, spawners):
    table = sa.recruitment.hindcast(example / "spawners.csv", range(2010, 2024), ["rct3", "ricker", "historic-mean"])
    assert sa.recruitment.rank(table).index[0] == "ricker"
    every = sa.recruitment.hindcast(spawners, [2020], "all", ssb="ssb")
    assert list(every["method"]) == [*sa.recruitment.METHODS, *CURVES]
    with pytest.raises(sa.DataError, match=r'no column "ssb".*--ssb'):
        sa.recruitment.predict(spawners[["recruits"]], method="ricker")
