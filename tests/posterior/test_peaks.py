"""Posteriors with two peaks, against quadrature: each peak must get its own weight, and not that of its starts."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import sem_abundance as sa
from sem_abundance.posterior import chains, sampler
from sem_abundance.posterior.jumps import Jump

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X = np.linspace(-6, 6, 2401)


def student(df, sd):
    return stats.t(df, scale=sd * np.sqrt((df - 2) / df))


def known_means(names):
    return "".join(f'; {name} ~ prior("normal(0, 0.0001)")*1' for name in names)


def table_of(logs):
    return pd.DataFrame(np.exp(logs), pd.RangeIndex(2001, 2001 + len(logs), name="year"), list("abcd")[: logs.shape[1]])


def steady(years, indices, seed=0):
    return np.random.default_rng(seed).normal(0, 0.15, (years, indices))


def test_a_shock_or_wild_values_in_the_right_proportion():
    logs = steady(12, 3)
    logs[-1] = -2.2, -2.3, -0.5
    spec = "transform: log; tails: heavy; shocks: yes; x =~ a + 1*b + 1*c; x ~~ 0.01*x"
    spec += "; a ~~ 0.09*a; b ~~ 0.09*b; c ~~ 0.04*c" + known_means("abc")
    fit = sa.Model(spec).fit(table_of(logs))
    density = student(3, 0.1).pdf(X) * student(5, np.array([[0.3], [0.3], [0.2]])).pdf(logs[-1, :, None] - X).prod(0)
    exact = density[X < -1.1].sum() / density.sum()
    assert 0.05 < exact < 0.3
    assert (np.log(fit.posterior().draws[2012]) < -1.1).mean() == pytest.approx(exact, abs=0.04)
    (note,) = (note for note in fit.abundance().attrs["notes"] if note.kind == "two stories")
    assert "differ most in 2012" in note and "which c tells" in note and "which a and b tell" in note


def two_camps(years=24):
    rng = np.random.default_rng(4)
    own = rng.normal(0, 0.4, (years, 1)) + rng.normal(0, 0.07, (years, 2))
    return np.hstack([own, 1.035 * own[::-1]])  # not quite a mirror image, so the weights are unequal


CAMPS = (
    "transform: log; tails: heavy; x =~ a + 1*b + 1*c + 1*d; x ~~ 0.16*x; b ~~ first*b; d ~~ second*d"
    '; a ~~ prior("lognormal(-1.5, 1)[sd]")*first*a; c ~~ prior("lognormal(-1.5, 1)[sd]")*second*c'
) + known_means("abcd")


def test_two_camps_get_their_own_weights():
    logs, log_sd, x = two_camps(), np.linspace(-4, 1, 101), X[::4]
    by_pair = [
        np.array([student(5, sd).pdf(logs[:, pair, None] - x).prod(1) for sd in np.exp(log_sd)])
        for pair in ([0, 1], [2, 3])
    ]
    by_year = np.einsum("itx,jtx,x->ijt", *by_pair, stats.norm.pdf(x, 0, 0.4), optimize=True)
    prior = stats.norm.logpdf(log_sd, -1.5, 1)
    log_posterior = np.log(by_year).sum(2) + prior[:, None] + prior
    exact = np.exp(logsumexp(log_posterior[log_sd[:, None] < log_sd]) - logsumexp(log_posterior))
    assert 0.7 < exact < 0.93

    result = sa.Model(CAMPS).fit(table_of(logs)).reconstruct().to_dict()
    assert result["sampler"]["converged"]
    assert [story["indicators"] for story in result["stories"]] == [["a", "b"], ["c", "d"]]
    assert result["stories"][0]["probability"] == pytest.approx(exact, abs=0.06)


def test_chains_that_cannot_cross_are_not_called_converged(monkeypatch):
    monkeypatch.setattr(chains, "renewed_jumps", lambda *arguments: [])
    monkeypatch.setattr(sampler.ParameterSteps, "adapt", lambda *arguments: None)
    monkeypatch.setattr(sampler.Run, "is_over_budget", lambda run: run.sweeps > 100)
    posterior = sa.Model(CAMPS).fit(table_of(two_camps())).posterior()
    assert posterior.r_hat > 1.1 and not posterior.converged
    assert (posterior.notes[0].kind, posterior.notes[0].gravity) == ("convergence", "warning")


def test_a_jump_undoes_itself_and_has_the_stated_jacobian():
    rng = np.random.default_rng(0)
    is_high = np.tile(np.arange(40) < 15, (30, 1))
    noise = rng.normal(size=(30, 40, 5))
    positions = np.where(is_high[..., None], 9 + noise @ np.triu(rng.uniform(0.2, 1, (5, 5))), noise)
    jump, here = Jump(0, positions, is_high, parameters=3), positions[0]
    there, log_jacobian = jump.proposed(here)
    back, log_jacobian_back = jump.proposed(there)
    assert back == pytest.approx(here) and log_jacobian_back == pytest.approx(-log_jacobian)
    slopes = (jump.proposed(here[0] + 1e-6 * np.eye(5))[0] - there[0]) / 1e-6
    assert np.linalg.slogdet(slopes)[1] == pytest.approx(log_jacobian[0], abs=1e-5)


def test_a_zero_is_some_value_below_its_limit():
    logs = steady(10, 2)
    table = table_of(logs)
    table.iloc[-1] = 0
    spec = "transform: log; tails: heavy; shocks: yes; zeros: below 0.2; x =~ a + 1*b; x ~~ 0.09*x"
    history = sa.Model(spec + "; a ~~ 0.04*a; b ~~ 0.04*b" + known_means("ab")).fit(table).abundance(level=0.6)
    x = np.linspace(-200, 6, 40_001)
    density = student(3, 0.3).pdf(x) * student(5, 0.2).cdf(np.log(0.2) - x) ** 2
    found = np.interp(np.log(history.iloc[-1][["lower", "estimate", "upper"]]), x, density.cumsum() / density.sum())
    assert found == pytest.approx([0.2, 0.5, 0.8], abs=0.06)


def test_errors_that_covary_share_one_bad_year():
    logs = steady(12, 3)
    logs[-1] = -1.5, -1.6, 0.0
    spec = "transform: log; tails: heavy; shocks: yes; x =~ a + 1*b + 1*c; x ~~ 0.04*x"
    spec += "; a ~~ 0.04*a; b ~~ 0.04*b; c ~~ 0.04*c" + known_means("abc")
    apart, shared = (
        sa.Model(spec + line).fit(table_of(logs)).posterior().draws[2012] for line in ("", "; a ~~ 0.01*b")
    )
    pair = stats.multivariate_t(shape=0.6 * np.array([[0.04, 0.01], [0.01, 0.04]]), df=5)
    density = student(3, 0.2).pdf(X) * pair.pdf(logs[-1, :2] - X[:, None]) * student(5, 0.2).pdf(X)
    assert (np.log(shared) < -0.2).mean() == pytest.approx(density[X < -0.2].sum() / density.sum(), abs=0.04)
    assert (np.log(shared) < -0.8).mean() < (np.log(apart) < -0.8).mean() / 5
