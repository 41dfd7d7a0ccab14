import json

import numpy as np
import pytest
from pytest import approx

import sem_abundance as sa
from sem_abundance.recruitment import hindcast, predict


def test_factor_on_three_series_is_the_papers_closed_form(simulated):
    logs = np.log(simulated(2, years=25, errors=(0.3, 0.3, 0.4)))
    past = logs.iloc[:-1]
    s = past.cov().to_numpy()
    variance = s[0, 1] * s[0, 2] / s[1, 2]
    slopes = s[0, 1:] / variance
    errors = np.diag(s)[1:] - slopes**2 * variance
    assert (errors > 0).all() and s[0, 0] > variance
    precision = np.sum(slopes**2 / errors)
    score = past["vpa"].mean() + (slopes / errors) @ (logs.iloc[-1] - past.mean()).iloc[1:] / precision
    row = hindcast(logs, [2025], "factor", transform="none").iloc[0]
    assert (row["estimate"], row["se"]) == approx((score, precision**-0.5), rel=1e-5)
    assert row["observed_upper"] - score == approx(1.959964 * np.sqrt(1 / precision + s[0, 0] - variance), rel=1e-4)


def test_on_a_long_series_the_posterior_is_the_true_conditional_distribution(simulated):
    frame = simulated(years=600, errors=(0.4, 0.3, 0.3))
    frame.iloc[-1, 1:] = np.exp([8 + 1.0, 6 + 0.6])
    variance = 1 / (1 / 0.7**2 + 2 / 0.3**2)
    row = hindcast(frame, [2600], "posterior", transform="log").iloc[0]
    assert np.log(row["estimate"]) == approx(10 + variance * 1.6 / 0.3**2, abs=0.08)  # three standard errors
    assert row["log_se"] == approx(np.sqrt(variance), rel=0.12)
    # The VPA that comes later has its own error on top.
    assert np.log(row["observed_upper"] / row["estimate"]) == approx(1.96 * np.sqrt(variance + 0.4**2), rel=0.1)


def test_a_spec_gives_the_toolkits_own_history(simulated):
    frame = simulated()
    model = sa.Model("transform: log\nx =~ vpa + a + b + c\na ~~ b\nx ~ lag(x)\n")
    expected = model.fit(frame).abundance(seed=5, level=0.9).loc[2015]
    result = predict(frame, method="posterior", spec=model, seed=5, level=0.9)
    assert (result.estimate, result.lower, result.se) == approx(tuple(expected[["estimate", "lower", "se"]]))


def test_the_plain_spec_and_no_spec_agree(simulated):
    frame, model = simulated(errors=(0.3,) * 4), sa.Model("transform: log1p\nx =~ vpa + a + b + c\n")
    with_spec, without = (hindcast(frame, [2014], "posterior", spec=spec).iloc[0] for spec in (model, None))
    for name in ("estimate", "lower", "upper", "observed_upper"):
        assert with_spec[name] == approx(without[name], rel=0.03)


def test_correlated_errors_widen_the_interval(simulated):
    frame = simulated(years=60, errors=(0.2, 0.6, 0.05, 0.5))
    frame["b"] = frame["a"] * np.exp(np.random.default_rng(1).normal(0, 0.2, 60))
    naive, aware = (
        predict(frame, method="posterior", spec=sa.Model(f"transform: log\nx =~ vpa + a + b + c\n{extra}"))
        for extra in ("", "a ~~ b")
    )
    assert aware.log_se > 1.5 * naive.log_se


def test_one_index(simulated):
    frame = simulated(years=200, errors=(0.1, 0.3))
    result, regression = (predict(frame, method=method) for method in ("posterior", "predictive"))
    assert (result.estimate, result.log_se) == approx((regression.estimate, regression.log_se), rel=0.05)
    assert any("taken to be exact" in note for note in result.notes)
    with pytest.raises(sa.DataError, match="needs two indices"):
        predict(frame, method="factor")


@pytest.mark.parametrize("method", ["factor", "posterior"])
def test_any_column_name_will_do(simulated, method):
    frame = simulated()
    renamed = frame.set_axis(["strength", 'IBTS "Q1" + 2', "1", "lag(x) # y"], axis=1)
    assert predict(renamed, method=method).estimate == approx(predict(frame, method=method).estimate)


def test_a_spec_is_not_overruled_in_silence(simulated):
    model = sa.Model("years: 2001..2012\nx =~ vpa + a + b\n")
    with pytest.raises(sa.SpecError, match="Leave indices out"):
        predict(simulated(), method="posterior", spec=model, indices=["a"])
    with pytest.raises(sa.DataError, match="`years`"):
        predict(simulated(), method="posterior", spec=model)


PLAIN = "transform: log\nx =~ vpa + 1*a + 1*b + 1*c\n"


def log_prediction(frame, extra=""):
    return np.log(predict(frame, method="posterior", spec=sa.Model(PLAIN + extra)).estimate)


def test_wander_in_a_spec_discounts_a_rise_in_catchability(simulated):
    frame = simulated(years=25, errors=(0.1,) * 4)
    risen = frame.assign(**{name: frame[name] * np.exp(np.linspace(0, 1.5, 25)) for name in "abc"})
    unbiased = log_prediction(frame)
    assert log_prediction(risen) - unbiased > 0.6  # the last year's catchability is 0.75 above the mean, on logs
    wander = "a ~~ wander(a); b ~~ wander(b); c ~~ wander(c)"
    assert log_prediction(risen, wander) == approx(unbiased, abs=0.25)


def test_heavy_tails_in_a_spec_discount_an_outlier(simulated):
    frame = simulated(years=25, errors=(0.2,) * 4)
    wild = frame.copy()
    wild.loc[2010, "vpa"] *= 1000  # this raises the mean of its 24 logs by 0.29
    unbiased = log_prediction(frame)
    assert log_prediction(wild) - unbiased > 0.2
    assert log_prediction(wild, "tails: heavy") == approx(unbiased, abs=0.08)


def test_a_prior_in_a_spec_file_reaches_the_command(cli, simulated, tmp_path):
    """The prior says that a is almost exact, so the prediction is a's own value on the scale of the VPA."""
    frame = simulated(errors=(0.1, 0.3, 0.3, 0.3))
    frame.loc[2015, "a"] *= 2
    frame.to_csv(tmp_path / "data.csv")
    (tmp_path / "m.sem").write_text(PLAIN + 'priors: fisheries\na ~~ prior("lognormal(-4, 0.01)[sd]")*a\n')
    run = cli("predict", tmp_path / "data.csv", "--method", "posterior", "--spec", tmp_path / "m.sem", "--json")
    from_a = np.log(frame.loc[2015, "a"]) + np.log(frame["vpa"] / frame["a"]).mean()
    assert np.log(json.loads(run.out)["estimate"]) == approx(from_a, abs=0.03)
    assert abs(log_prediction(frame) - from_a) > 0.2


def test_with_no_spec_the_plaice_prediction_is_that_of_version_1_0(plaice):
    result = predict(plaice, 1988, "posterior")
    assert (result.estimate, result.upper) == approx((14300, 18100), rel=0.03)  # its mean over four seeds
