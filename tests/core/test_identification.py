"""What is refused before any fitting: models that are not identified, and series that do not meet."""

from itertools import combinations

import numpy as np
import pytest
from core.cases import FOUR, THREE, case, one_factor, only, said
from oracle import Dense, by_name, gradient

import sem_abundance as sa
from sem_abundance.api.facade import inside


@pytest.mark.parametrize(
    ("text", "phrases", "mended"),
    [
        ("x =~ a", ["a ~~ a and x ~~ x", "two more indicators"], "a ~~ 0.3*a"),
        ("x =~ a + b", ["x =~ b", "a third indicator"], "x =~ c"),
        ("x =~ a + b", ["a ~~ 0.04*a"], "a ~~ 0.04*a"),
        ("x =~ a + b", ["fix a loading"], "x =~ 1*b"),
        ("x =~ a + b", ["x ~ lag(x)"], "x ~ lag(x)"),
        ("x =~ NA*a + b + c", ["no units", "x ~~ 1*x"], "x ~~ 1*x"),
        (f"{THREE}; a ~~ b", ["one covariance fewer (a ~~ b)"], "a ~~ 0*b"),
        (f"{FOUR}; a ~~ b; c ~~ d", ["a ~~ b or c ~~ d", "No three of a, b, c and d"], "c ~~ 0*d"),
        (f"{FOUR}; a ~~ b + c + d", ["The error of a"], "a ~~ 0*d"),
        (f"{THREE}; x + a + b + c ~ year", ["x ~ year", "remove one drift"], "c ~ 0*year"),
        (f"{THREE}; x ~ year + twice", ["x ~ year and x ~ twice", "remove one"], "x ~ 0*twice"),
    ],
)
def test_a_refusal_names_the_parameters_and_its_remedy_works(text, phrases, mended):
    frame = case("ar1", gaps=0).frame.pipe(np.log).assign(d=case("ar1", 1, gaps=0).frame.a.pipe(np.log))
    frame = frame.assign(d=frame.d / 2 + frame.a, twice=2.0 * frame.index + 1)
    with pytest.raises(sa.IdentificationError) as caught:
        sa.Model(text).fit(frame)
    assert [phrase for phrase in phrases if phrase not in str(caught.value)] == []
    assert sa.Model(f"{text}; {mended}").fit(frame).converged


def test_only_the_parameters_at_fault_are_named():
    with pytest.raises(sa.IdentificationError, match="cannot determine x =~ d, a ~~ d, b ~~ d, c ~~ d and d ~~ d\\."):
        sa.Model(f"{FOUR}; a + b + c ~~ d").fit(one_factor())


@pytest.mark.parametrize("units", [1, [1e9, 1e-6, 1, 1e4, 1e-3]], ids=["plain", "extreme units"])
def test_every_pattern_of_covariances_against_the_rank_of_the_dense_model(units):
    names, rng, outcomes = list("abcde"), np.random.default_rng(0), set()
    frame, dense, pairs = one_factor(30, 5) * units, Dense(names, np.zeros((1, 5))), list(combinations(names, 2))
    for _ in range(40):
        joined = [f"{a} ~~ {b}" for a, b in rng.permutation(pairs)[: rng.integers(3, 7)]]
        free = [*joined, *(f"x =~ {name}" for name in names[1:]), *(f"{name} ~~ {name}" for name in [*names, "x"])]

        def covariance(vector, free=free):
            return dense.moments({"x =~ a": 1, **dict(zip(free, vector, strict=True))})[1].ravel()

        identified = np.linalg.matrix_rank(gradient(covariance, rng.uniform(1, 2, len(free)), 1e-3), 1e-7) == len(free)
        recipe = inside(sa.Model("; ".join([f"{FOUR} + e", *joined])))
        try:
            recipe.problem(recipe.table(frame, {}), recipe.spec.settings)
        except sa.IdentificationError:
            assert not identified, joined
        else:
            assert identified, joined
        outcomes.add(identified)
    assert outcomes == {True, False}


EARLY, LATE = (1981, 2005), (2006, 2030)


@pytest.mark.parametrize("extra", ["", "x ~ lag(x)", "estimator: wls"])
def test_groups_that_nothing_links_are_refused_by_name(extra):
    frame = only(one_factor(50, 6), a=EARLY, b=EARLY, c=EARLY, d=LATE, e=LATE, f=LATE)
    with pytest.raises(sa.IdentificationError, match=r"a, b and c \(1981–2005\) and d, e and f \(2006–2030\)"):
        sa.Model(f"{FOUR} + e + f; {extra}").fit(frame)


@pytest.mark.parametrize("estimator", ["fiml", "wls"])
def test_series_linked_only_through_others_fit_but_may_not_covary(estimator):
    whole = one_factor(50)
    frame = only(whole, a=EARLY, d=LATE)
    fit = sa.Model(FOUR).fit(frame, estimator=estimator)
    assert fit.abundance("regression").estimate.corr(whole.mean(axis=1)) > 0.95
    with pytest.raises(sa.IdentificationError, match=r'<spec>:2:6: "a" and "d" are never observed together'):
        sa.Model(f"{FOUR}\na ~~ d").fit(frame, estimator=estimator)


def test_a_table_with_no_complete_year_is_sent_to_fiml():
    with pytest.raises(sa.DataError, match=r"0 complete years.*fiml"):
        sa.Model(FOUR).fit(only(one_factor(50), a=EARLY, d=LATE), estimator="ml")


def test_surveys_in_alternate_years_are_linked_by_carry_over_alone():
    frame = case("two series", 0, 80, 0).frame
    frame = frame.assign(a=frame.a[::2], b=frame.b[1::2])
    assert said(sa.Model("x =~ a + 1*b; x ~ lag(x)").fit(frame), "share no year")
    with pytest.raises(sa.IdentificationError, match="nothing links"):
        sa.Model("x =~ a + 1*b").fit(frame)


SPIKES = {
    "short overlap": (FOUR, {"a": (1981, 1996), "d": (1995, 2010)}, "a and d share only 2 years"),
    "short series": (FOUR, {"d": (1990, 1991)}, "d share only 2 years"),
    "single value": ("x =~ a + b + c + 1*d", {"d": (1990, 1990)}, "d has only 1 year"),
    "overlap with drift": (f"{FOUR}; d ~ year", {"a": (1981, 1997), "d": (1995, 2010)}, "a and d share only 3 years"),
    "with dynamics": (f"{FOUR}; x ~ lag(x)", {"a": (1981, 1996), "d": (1995, 2010)}, "a and d share only 2 years"),
}


@pytest.mark.parametrize("spike", SPIKES)
@pytest.mark.parametrize("seed", range(3))
def test_a_spike_is_named_and_is_never_the_estimate(spike, seed):
    text, spans, cause = SPIKES[spike]
    whole = one_factor(seed=seed)
    frame = only(whole, **spans)
    fit = sa.Model(text).fit(frame)
    assert said(fit, "unbounded", cause)
    values = by_name(fit.parameters)
    dense = Dense(list("abcd"), frame.to_numpy(), covariates={"year": np.arange(30) - 14.5})
    assert np.linalg.eigvalsh(dense.observed(values)[1])[0] > 1e-5
    assert fit.log_likelihood == pytest.approx(dense.log_likelihood(values), abs=1e-7)
    assert fit.abundance("regression").estimate.corr(whole.mean(axis=1)) > 0.85


def test_the_spike_is_real():
    """With the line through the two shared years, the dense likelihood rises without end."""
    frame = only(one_factor(), a=(1981, 1996), d=(1995, 2010))
    values, dense = by_name(sa.Model(FOUR).fit(frame).parameters), Dense(list("abcd"), frame.to_numpy())
    slope, at_mean = np.polyfit(frame.a.loc[1995:1996] - values["a ~1"], frame.d.loc[1995:1996], 1)
    exact = values | {"x =~ d": slope, "d ~1": at_mean}
    heights = [dense.log_likelihood(exact | {"a ~~ a": size, "d ~~ d": size}) for size in (1e-7, 1e-9)]
    assert heights[1] - heights[0] == pytest.approx(np.log(100), abs=0.01)


@pytest.mark.parametrize(
    ("extra", "first"), [("", 1994), ("d ~~ 0.3*d", 1995), ("d ~~ se(s)", 1995), ("b ~~ v*b; d ~~ v*d", 1995)]
)
def test_one_more_year_or_any_stated_remedy_removes_the_spike(extra, first):
    frame = only(one_factor(), a=(1981, 1996), d=(first, 2010)).assign(s=0.3)
    assert not said(sa.Model(f"{FOUR}; {extra}").fit(frame), "unbounded")
