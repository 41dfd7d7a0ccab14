"""The slope of one, functional regression as a method, and robust weights."""

import json
from math import inf

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import sem_abundance as sa
from sem_abundance.recruitment import format_hindcast, functional_regression, hindcast, predict
from sem_abundance.recruitment.lines import Sums, rejects_unit_slope


def logs(frame):
    """The earlier indices, the reference, and the new index."""
    y, x = np.log(frame[["vpa", "a"]]).to_numpy().T
    return x[:-1], y[:-1], x[-1]


@pytest.mark.parametrize("method", ["calibration", "predictive", "functional"])
def test_a_slope_of_one_gives_the_geometric_mean_ratio(simulated, method):
    frame = simulated(errors=(0.2, 0.2))
    x, y, new = logs(frame)
    result = predict(frame, method=method, transform="log", unit_slope=True)
    assert result.estimate == approx(np.exp(new) * stats.gmean(np.exp(y - x)))
    assert result.internal_se == approx(np.std(y - x, ddof=1) * np.sqrt(1 + 1 / len(x)))
    assert "fixed at 1" in result.notes[-1]


@pytest.mark.parametrize("method", ["rct3", "calibration", "predictive", "functional"])
def test_a_rejected_slope_of_one_changes_nothing(simulated, method):
    frame = simulated(errors=(0.1, 0.1))
    frame["a"] **= 2
    result = predict(frame, method=method, unit_slope=True)
    assert result.estimate == predict(frame, method=method).estimate and "reject a slope of 1 for a" in result.notes[-1]


@pytest.mark.parametrize("ratio", [0, inf])
def test_the_test_of_the_slope_is_students(ratio):
    rng, verdicts = np.random.default_rng(0), []
    for x in rng.normal(size=(100, 10)):
        y = 1.1 * x + rng.normal(0, 0.3, 10)
        line = stats.linregress(x, y) if ratio else stats.linregress(y, x)
        verdicts.append(abs(line.slope - 1) / line.stderr > stats.t.ppf(0.975, 8))
        assert rejects_unit_slope(Sums.of(x, y, np.ones(10)), ratio) == verdicts[-1]
    assert 0 < sum(verdicts) < 100


def test_a_true_slope_of_one_is_rejected_once_in_twenty_with_errors_in_both():
    truth, of_x, of_y = np.random.default_rng(0).normal(size=(3, 4000, 12))
    pairs = zip(truth + 0.8 * of_x, truth + 0.4 * of_y, strict=True)
    assert np.mean([rejects_unit_slope(Sums.of(x, y, np.ones(12)), 0.25) for x, y in pairs]) == approx(0.05, abs=0.01)


@pytest.mark.parametrize("ratio", [0.3, "geometric"])
def test_functional_by_hand(simulated, ratio):
    frame = simulated(errors=(0.2, 0.4))
    x, y, new = logs(frame)
    line, n = functional_regression(x, y, ratio), len(x)
    residual = np.sum((y - line.intercept - line.slope * x) ** 2) / (n - 2)
    result = predict(frame, method="functional", transform="log", error_ratio=ratio)
    assert np.log(result.estimate) == approx(line.intercept + line.slope * new)
    assert result.internal_se**2 == approx(
        residual * (1 + 1 / n) + ((new - x.mean()) * line.slope * line.slope_log_se) ** 2
    )
    assert ("last resort" in " ".join(result.notes)) == (ratio == "geometric")


@pytest.mark.parametrize(("ratio", "method"), [(0, "calibration"), (inf, "predictive")])
def test_functional_runs_from_calibration_to_predictive_regression(simulated, ratio, method):
    frame = simulated(errors=(0.2, 0.4))
    assert predict(frame, method="functional", error_ratio=ratio).estimate == approx(
        predict(frame, method=method).estimate
    )


def test_robust_weights_minimise_tukeys_loss(simulated):
    frame = simulated(errors=(0.1, 0.3, 0.3, 0.3, 0.3))
    frame.loc[2015, "d"] *= 4
    result = predict(frame, method="calibration", transform="log", robust=True)
    guesses, errors = result.series["prediction"], result.series["se"]
    scale = max(1, 1.4826 * ((guesses - guesses.median()).abs() / errors).median())

    def loss(centre):
        return np.sum(1 - (1 - np.minimum(((guesses - centre) / (4.685 * scale * errors)) ** 2, 1)) ** 3)

    best = optimize.minimize_scalar(loss, bounds=(guesses.min(), guesses.max()), options={"xatol": 1e-9})
    assert np.log(result.estimate) == approx(best.x, abs=1e-6)
    assert 0 < result.series.loc["d", "weight"] < 0.1 and "weight of d is cut" in result.notes[-1]


def test_robust_weights_resist_a_wild_index_and_cost_little_without_one(simulated):
    errors = {(wild, robust): [] for wild in (1, 20) for robust in (False, True)}
    for seed in range(60):
        frame = simulated(seed, years=21, errors=(0.01, 0.3, 0.3, 0.3, 0.3)).iloc[:-1]
        for (wild, robust), found in errors.items():
            result = predict(frame.assign(d=frame["d"] * np.where(frame.index == 2020, wild, 1)), robust=robust)
            found.append(np.log(result.estimate / result.observed))
    rmse = {case: np.sqrt(np.mean(np.square(found))) for case, found in errors.items()}
    assert rmse[20, True] < 0.7 * rmse[20, False] and rmse[1, True] < 1.05 * rmse[1, False]


def test_indices_that_agree_on_a_collapse_keep_their_weight(simulated):
    frame = simulated(years=25, errors=(0.05, 0.2, 0.2, 0.2))
    frame.loc[2025] = frame.median() / 30
    plain, robust = (predict(frame, robust=choice).series["weight"].iloc[:-1] for choice in (False, True))
    assert robust.sum() == approx(plain.sum(), rel=0.02)


def test_robust_weights_keep_the_classic_columns_and_need_three_indices(plaice):
    plain, robust = (predict(plaice, 1988, robust=choice) for choice in (False, True))
    assert str(plain) == str(predict(plaice, 1988)) and "robust" in str(robust)
    assert plain.series.drop(columns="weight").equals(robust.series.drop(columns="weight"))
    two = predict(plaice, 1988, indices=["ssjun1", "ssoct2"], robust=True)
    assert two.estimate == predict(plaice, 1988, indices=["ssjun1", "ssoct2"]).estimate
    assert "need 3 indices" in two.notes[-1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "factor", "unit_slope": True}, "option of the method rct3, calibration"),
        ({"robust": "yes"}, "robust is 'yes'"),
        ({"error_ratio": 1}, "option of the method functional"),
        ({"method": "functional", "error_ratio": -1}, "error_ratio is -1"),
        ({"method": "functional", "error_ratio": "mean"}, 'or "geometric"'),
        ({"ssb": "ssjun1"}, "option of the method ricker or beverton-holt"),
    ],
)
def test_refusals(plaice, keywords, message):
    with pytest.raises(sa.SpecError, match=message):
        predict(plaice, **keywords)


def test_the_commands_give_what_the_library_does(cli, plaice_path):
    flags = ["--method", "functional", "--error-ratio", 0.2, "--unit-slope", "--robust"]
    keywords = {"method": "functional", "error_ratio": 0.2, "unit_slope": True, "robust": True}
    record = json.loads(cli("predict", plaice_path, "--year-class", 1988, *flags, "--json").out)
    assert record["estimate"] == predict(plaice_path, 1988, **keywords).estimate
    assert cli("hindcast", plaice_path, *flags).out == format_hindcast(hindcast(plaice_path, **keywords)) + "\n"
