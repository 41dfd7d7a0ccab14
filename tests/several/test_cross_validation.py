"""Cross-validation, against the same trials made by hand through the public interface."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from core.cases import said
from numpy.testing import assert_allclose
from scipy import stats

import sem_abundance as sa
from sem_abundance.selection.cross_validation import crps

YEARS = pd.RangeIndex(2001, 2013, name="year")
WALK = "x ~ 1*lag(x)"


def spec(names="abcd", lines=WALK):
    """Only the variance of abundance is free, which keeps the sampling short."""
    errors = "; ".join(f"{name} ~~ 0.01*{name}" for name in names)
    return f"transform: log; x =~ {' + '.join(f'1*{name}' for name in names)}; {errors}; {lines}"


@cache
def table():
    """Abundance rises steadily. The series d is too short to have a third hidden."""
    rng = np.random.default_rng(4)
    logs = np.cumsum(rng.normal(0.2, 0.1, 12))[:, None] + rng.normal(0, 0.1, (12, 4)) + [3, 4, 5, 6]
    logs[:4, 3] = logs[5, 1] = np.nan
    return pd.DataFrame(np.exp(logs), YEARS, list("abcd"))


@cache
def fitted(lines=WALK):
    return sa.Model(spec(lines=lines)).fit(table())


@cache
def validated():
    return fitted().cross_validate()


def test_crps_against_the_closed_form_for_a_normal():
    draws, z = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[::-1, None], np.array([-2.0, 0.0, 0.7])
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    assert_allclose(crps(np.tile(draws, 3), z), exact, atol=1e-4)


def test_which_values_are_hidden():
    """The last or first third of each long series, and the last, third last and fifth last year."""
    years = validated().trials.groupby(["trial", "indicator"]).year.apply(sorted).to_dict()
    late, ahead = [2009, 2010, 2011, 2012], [2008, 2010, 2012]
    assert years == {
        ("gaps", "a"): late,
        ("gaps", "c"): late,
        ("gaps", "b"): [2001, 2002, 2003],
        **{("ahead", name): ahead for name in "abc"},
        ("ahead", "d"): ahead[1:],
    }


@pytest.mark.parametrize(("trial", "name", "years"), [("gaps", "b", [2001, 2002, 2003]), ("ahead", "c", [2010])])
def test_a_trial_is_a_separate_fit_without_those_values(trial, name, years):
    rest = table().loc[: years[0] - 1] if trial == "ahead" else table().assign(**{name: table()[name].drop(years)})
    draws = np.log(np.asarray(sa.Model(spec()).fit(rest).posterior(seed=1).indicator_draws(name, years)))
    observed = np.log(table().loc[years, name].to_numpy())
    scores = np.abs(draws - observed).mean(0) - np.abs(draws[:1000, None] - draws[-1000:]).mean((0, 1)) / 2
    rows = validated().trials.query("trial == @trial and indicator == @name and year in @years")
    assert_allclose(np.log(rows.observed), observed)
    assert_allclose(rows.crps, scores, rtol=0.12)
    assert_allclose(rows["rank"], (draws < observed).mean(0), atol=0.04)
    limits = np.log(rows[["lower", "estimate", "upper"]].T)
    assert_allclose(limits, np.quantile(draws, [0.025, 0.5, 0.975], axis=0), atol=0.2 * draws.std(0).max())


def test_halves_are_separate_fits_of_disjoint_indicators():
    row = validated().halves.query("change == 'long'").iloc[0]
    halves, changes = (row.first_half.split(", "), row.second_half.split(", ")), []
    assert sorted(halves[0] + halves[1]) == list("abcd")
    common = YEARS[np.all([table()[half].notna().any(axis=1) for half in halves], axis=0)]
    for seed, half in enumerate(halves):
        x = np.log(sa.Model(spec(half)).fit(table()).posterior(seed=seed + 5).draws[common].to_numpy())
        changes.append(x[:, -3:].mean(1) - x[:, :3].mean(1))
    expected = np.quantile(changes[0] - changes[1], [0.025, 0.5, 0.975])
    assert_allclose([row.lower, row.difference, row.upper], expected, atol=0.02)
    assert row.agrees == (expected[0] < 0 < expected[2])


def test_the_summary_counts_the_trials():
    trials, summary = validated().trials, validated().summary
    for kind, rows in trials.groupby("trial"):
        assert summary.n[kind] == len(rows)
        assert summary.cover_95[kind] == rows.observed.between(rows.lower, rows.upper).mean()
        assert summary.crps[kind] == pytest.approx(rows.crps.mean())


def test_compare_ranks_by_crps_and_never_by_the_halves():
    comparison = sa.compare(fitted(""), fitted(), names=["independent", "walk"], replicates=0, cross_validate=True)
    assert comparison.models.crps["walk"] == pytest.approx(validated().trials.crps.mean())
    assert comparison.models.crps_rank.to_dict() == {"walk": 1, "independent": 2}
    assert said(comparison, "not ranked by whether halves")
