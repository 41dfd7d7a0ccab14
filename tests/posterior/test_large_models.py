"""What keeps the sampler quick on many series, without changing what it samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.posterior.blocks import shared_latents
from sem_abundance.posterior.many_indices import ManyIndices, suits_many_indices
from sem_abundance.posterior.priors import JointPrior
from sem_abundance.posterior.starts import central_start
from sem_abundance.posterior.state_space import KnownLatents, StateSpace
from sem_abundance.posterior.target import JointPosterior

MEAN_VARIANCE = 1e4


def five_series():
    rng = np.random.default_rng(0)
    logs = (rng.normal(0, 0.1, (12, 1)) + rng.normal(0, 0.1, (12, 5))).cumsum(0) + rng.normal(6, 0.1, (12, 5))
    logs[[0, 5, 5, 6, 11], [0, 1, 2, 2, 4]] = logs[8] = np.nan
    return pd.DataFrame(np.exp(logs), pd.RangeIndex(2000, 2012, name="year"), list("abcde"))


def somewhere(model, chains=3):
    """A posterior, some parameters near its mode, and data with uneven weights."""
    rng, fit = np.random.default_rng(1), inside(model.fit(five_series()))
    posterior = JointPosterior(JointPrior(fit.problem, fit.solution.slots), MEAN_VARIANCE)
    z = central_start(posterior, fit.solution.slots) + rng.normal(0, 0.02, (chains, posterior.dimension))
    data = posterior.exact_data(chains)
    for part in posterior.parts:
        data = part.with_unknowns(data, rng.normal(0, 0.7, (part.size, chains)))
    return posterior, z, data


def test_strata_are_independent_given_their_shared_change():
    posterior, z, data = somewhere(sa.suggest(five_series(), total=True))
    space, system = posterior.space, posterior.prior.at(z).system
    known = KnownLatents(space, shared_latents(posterior.problem.structure))
    assert [one.indicators.tolist() for one in known.subsystems] == [[j] for j in range(5)]

    # One filter over all the strata must give the sum of the five.
    states = space.draw_states(system, data, np.random.default_rng(2))
    apart = space.log_likelihoods_given(known, states, system, data)
    known.subsystems = [space.form._subsystem(sorted(u for one in known.subsystems for u in one.states), [*range(5)])]
    assert_allclose(apart.sum(1), space.log_likelihoods_given(known, states, system, data)[:, 0])


def both_ways(dynamics):
    spec = f"transform: log; tails: heavy; shocks: yes; priors: fisheries; x =~ a + b + c + d + e; x ~ {dynamics}"
    posterior, z, data = somewhere(sa.Model(spec + "".join(f"; {name} ~~ wander({name})" for name in "abcd")))
    problem, form = posterior.problem, posterior.space.form
    assert suits_many_indices(problem, form)
    return StateSpace(problem, form), ManyIndices(problem, form, MEAN_VARIANCE), posterior.prior, z, data


@pytest.mark.parametrize("dynamics", ["year + lag(x)", "1*lag(x)", "year"])
def test_the_likelihood_of_many_indices_is_the_filters(dynamics):
    filtering, many, prior, z, data = both_ways(dynamics)
    system = prior.at(z).system
    assert_allclose(many.log_likelihoods(system, data)[:, 0], filtering.log_likelihoods(system, data).sum(1), atol=1e-6)


@pytest.mark.parametrize("dynamics", ["year + lag(x)", "1*lag(x)"])
def test_and_so_are_its_draws(dynamics):
    filtering, many, prior, z, data = both_ways(dynamics)
    system, rng = prior.at(np.tile(z, (2000, 1))).system, np.random.default_rng(3)
    ours, theirs = (space.draw_states(system, data, rng)[..., ::3] for space in (many, filtering))
    for contrast in (lambda states: states, lambda states: states[-1] - states[0] + states[5, :1]):
        sd = contrast(theirs).std(-1) + 1e-9
        assert np.abs((contrast(ours).mean(-1) - contrast(theirs).mean(-1)) / sd).max() < 4.5 * np.sqrt(2 / 2000)
        assert_allclose(contrast(ours).std(-1), sd, rtol=0.1, atol=1e-6)
