"""What the posterior honours, and the manager's questions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.posterior import sampler
from sem_abundance.posterior.draws import FULL
from sem_abundance.structure.state_form import FLAT

SPECS = Path(__file__).parents[2] / "specs"


def stock(path, errors=(0.15, 0.2, 0.3), seed=0):
    """Indices proportional to exp(path)."""
    noise = np.random.default_rng(seed).standard_normal((len(path), len(errors))) * errors
    index = pd.Index(range(2000, 2000 + len(path)), name="year")
    return pd.DataFrame(100 * np.exp(path[:, None] + noise), index, list("abcd"[: len(errors)]))


@pytest.fixture(scope="module")
def table():
    return stock(np.random.default_rng(1).normal(0, 0.5, 18), (0.15, 0.3, 0.4, 0.5))


@pytest.fixture(scope="module")
def fit(table):
    return sa.Model("x =~ a + b + c + d; transform: log").fit(table)


@pytest.fixture(scope="module")
def declining():
    return sa.Model("x =~ a + 1*b + 1*c; x ~ lag(x); transform: log").fit(stock(np.linspace(1, -1, 25)))


def drawn(fit):
    draws = inside(fit).draws(0)
    return draws.problem.layout.values(draws.problem.unscaled(draws.problem.normalised(draws.slots)))


@pytest.mark.parametrize("spec", sorted((SPECS / "kinds").glob("*.sem")), ids=lambda path: path.stem)
def test_every_kind_of_model_has_a_history(spec):
    fit = sa.read_model(spec).fit()
    history, plain = fit.abundance(), fit.abundance("regression")
    assert fit.posterior().converged
    assert ((history.lower < history.estimate) & (history.estimate < history.upper)).all()
    assert np.log(history.estimate / plain.estimate).abs().median() < 0.1


def test_fixed_values_labels_and_bounds_hold_in_every_draw(table):
    spec = "x =~ a + q*b + q*c + lower(0.9)*upper(1.2)*d; a ~~ 0.03*a; b ~~ v*b; c ~~ v*c; transform: log"
    values = drawn(sa.Model(spec).fit(table))
    assert values.loading[:, 0, 0] == pytest.approx(1)
    assert values.loading[:, 1] == pytest.approx(values.loading[:, 2])
    assert 0.9 <= values.loading[:, 3].min() < values.loading[:, 3].max() <= 1.2
    assert values.error_variance[:, 0] == pytest.approx(0.03)
    assert values.error_variance[:, 1] == pytest.approx(values.error_variance[:, 2])


def test_an_improper_fit_has_a_proper_posterior():
    fit = sa.read_model(SPECS / "terra_nova/model3.sem").fit()
    assert fit.parameters.query("op == '~~'").estimate.min() < 0
    assert np.linalg.eigvalsh(drawn(fit).errors).min() > 0


def test_the_seed_alone_decides_the_draws(table, fit):
    again = sa.Model(fit.spec).fit(table)
    pd.testing.assert_frame_equal(again.abundance(), fit.abundance())
    other = again.abundance(seed=1)
    assert 0 < (other.estimate - fit.abundance().estimate).abs().max() < other.se.max() / 4


@pytest.mark.parametrize("change", ["units", "order", "estimator"])
def test_the_history_does_not_depend_on(table, change):
    history = sa.Model("x =~ a + b + c + d").fit(table).abundance()
    if change == "units":
        other = sa.Model("x =~ a + b + c + d").fit(table * [1e9, 1e-6, 1, 7]).abundance() / 1e9
    else:
        other = sa.Model("x =~ a + d + c + b" if change == "order" else "x =~ a + b + c + d; estimator: gls")
        other = other.fit(table).abundance()
    assert ((other.estimate - history.estimate).abs() < history.se / 5).all()


def test_a_negative_loading_is_not_hidden(table):
    values = drawn(sa.Model("x =~ a + b + c + d; transform: log").fit(table.assign(b=1 / table.b)))
    assert (values.loading[:, 1] < 0).mean() > 0.95


def test_a_sampler_cut_short_says_so(table, monkeypatch):
    monkeypatch.setattr(sampler.sample_posterior, "__defaults__", (FULL._replace(ess=1e6, seconds=0), FLAT))
    with pytest.warns(UserWarning, match="had not converged"):
        history = sa.Model("x =~ a + b + c").fit(table).abundance()
    assert "had not converged" in history.attrs["notes"][0]


def test_ratio_and_decline_come_from_the_joint_draws(fit):
    posterior = fit.posterior()
    draws, ratio = posterior.draws, posterior.ratio()
    each = draws[[2016, 2017]].mean(axis=1) / draws[[2013, 2014, 2015]].mean(axis=1)
    assert [ratio.lower, ratio.estimate, ratio.upper] == pytest.approx(each.quantile([0.025, 0.5, 0.975]).tolist())
    assert ratio.probability_of_decline == (each < 1).mean()
    assert posterior.probability_of_decline(2017, (2000, 2001), by=0.3) == pytest.approx(
        (draws[2017] < 0.7 * draws[[2000, 2001]].mean(axis=1)).mean()
    )


def test_the_relative_history_has_mean_one_and_less_doubt(fit):
    relative = fit.posterior().relative()
    assert relative["mean"].mean() == pytest.approx(1)
    assert relative.cv.mean() < fit.abundance().cv.mean()


def test_reliabilities_find_the_best_indicator():
    path = np.random.default_rng(2).normal(0, 0.5, 200)
    found = sa.Model("x =~ a + b + c; transform: log").fit(stock(path, (0.4, 0.2, 0.5))).posterior().reliability()
    truth = path.var() / (path.var() + np.array([0.4, 0.2, 0.5]) ** 2)
    assert ((found.lower < truth) & (truth < found.upper)).all()
    assert found.probability_best.sum() == pytest.approx(1) and found.probability_best["b"] > 0.95


def test_a_long_decline_is_not_projected_to_recover(declining):
    posterior, last = declining.posterior(), declining.abundance().iloc[-1]
    projection = posterior.project(10)
    assert projection.estimate.to_numpy() == pytest.approx(last.estimate, rel=0.05)
    assert last.cv < projection.cv.iloc[0] < projection.cv.iloc[-1]
    assert "stays at its 2024 level" in projection.attrs["notes"][0]
    reverting = posterior.project(10, assume="reversion")
    assert reverting.estimate.iloc[-1] > 1.1 * last.estimate
    assert "makes a recovery" in reverting.attrs["notes"][0]


def test_an_estimate_that_comes_from_the_trend_is_flagged():
    table = stock(np.linspace(1, -1, 20), (0.4, 0.4, 0.4))
    notes = sa.Model("x =~ a + b + c; x ~ year; transform: log").fit(table).abundance().attrs["notes"]
    assert any("trend" in note and "2019" in note for note in notes)


def test_disagreeing_models_widen_the_average():
    fits = [sa.read_model(SPECS / f"terra_nova/model{number}.sem").fit() for number in (5, 6)]
    comparison = sa.compare(*fits, replicates=0)
    average, weights = comparison.abundance(), comparison.models.weight.to_numpy()
    histories = [one.abundance() for one in fits]
    assert average["mean"].to_numpy() == pytest.approx(weights @ [one["mean"] for one in histories])
    assert (average.se**2 >= weights @ [one.se**2 for one in histories]).all()
    below = [(one.posterior().draws < average.upper).mean() for one in fits]
    assert weights @ below == pytest.approx(0.975, abs=0.001)


@pytest.mark.parametrize(
    "ask, words",
    [
        (lambda posterior: posterior.ratio((2016, 2030)), r"\(2016, 2030\) is not within the history, 2000–2017"),
        (lambda posterior: posterior.probability_of_decline(by=30), "give 0.3"),
        (lambda posterior: posterior.project(0), "whole number from 1"),
        (lambda posterior: posterior.project(assume="persistance"), 'Did you mean "persistence"'),
        (lambda posterior: posterior.abundance(level=95), "give 0.95"),
    ],
)
def test_bad_questions_are_refused(fit, ask, words):
    with pytest.raises(sa.SpecError, match=words):
        ask(fit.posterior())


def test_reliabilities_are_not_inflated_by_persistence_and_many_series():
    rng = np.random.default_rng(0)
    x = signal.lfilter([1], [1, -0.75], rng.standard_normal(40))
    x /= x.std(ddof=1)
    table = pd.DataFrame(0.5 * x[:, None] + np.sqrt(0.75) * rng.standard_normal((40, 10)), range(1980, 2020))
    table = table.add_prefix("s").rename_axis("year")
    found = sa.Model(f"x =~ {' + '.join(table)}; x ~ lag(x)").fit(table).posterior().reliability()
    assert found.estimate.mean() == pytest.approx(0.25, abs=0.08)


@pytest.mark.parametrize(
    "spec, words",
    [
        # A steady walk with variance ratio 0.01 / 0.12 gives its last year a quarter of the weight.
        ("x =~ a + 1*b + 1*c; x ~ 1*lag(x); x ~~ 0.01*x; transform: log", "comes mostly from earlier years"),
        ("x =~ short + 1*a + 1*b; transform: log", "has only 1 value"),
        ("x =~ a + b + c", "below zero"),
    ],
)
def test_a_history_that_may_mislead_has_a_note(spec, words):
    table = stock(np.linspace(1.5, -1.5, 25), (0.6, 0.6, 0.6))
    table.loc[2010, "short"] = 3
    assert any(words in note for note in sa.Model(spec).fit(table).abundance().attrs["notes"])
