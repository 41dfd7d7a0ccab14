"""What keeps the sampler quick on many series, without changing what it samples."""

import numpy as np
import pandas as pd

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.posterior.chains import Chains, _leaders
from sem_abundance.posterior.priors import Prior


def test_strata_are_independent_given_their_shared_change():
    rng = np.random.default_rng(0)
    logs = (rng.normal(0, 0.1, (12, 1)) + rng.normal(0, 0.1, (12, 5))).cumsum(0) + rng.normal(6, 0.1, (12, 5))
    frame = pd.DataFrame(np.exp(logs), pd.RangeIndex(2000, 2012, name="year"), list("abcde"))
    fit = inside(sa.suggest(frame, total=True).fit())
    chains = Chains(Prior(fit.problem, fit.solution.slots), 1e5, rng)
    assert [part.indicators.tolist() for part in chains.given_parts] == [[j] for j in range(5)]

    # One filter over all the strata must give the sum of the five.
    z = chains.prior.coordinates_of(fit.solution.slots) + rng.normal(0, 0.2, (3, chains.prior.dimension))
    system, lanes = chains.prior.at(z).system, chains.lanes
    given = chains.shared, lanes.draw(system, lanes.plain, rng)
    states = sorted(u for part in chains.given_parts for u in part.states.tolist())
    together = lanes.log_likelihoods(system, lanes.plain, [chains.form._part(states, list(range(5)))], given)
    apart = lanes.log_likelihoods(system, lanes.plain, chains.given_parts, given)
    np.testing.assert_allclose(apart.sum(1), together[:, 0])


def test_a_coordinate_leads_only_if_many_others_move_with_it():
    common = np.r_[0, 3, np.ones(10)]
    assert _leaders(np.eye(12) + np.outer(common, common), [0]).tolist() == [0, 1]
    assert _leaders(np.eye(12), [0]).tolist() == [0]
    assert _leaders(np.eye(12), []).tolist() == []
