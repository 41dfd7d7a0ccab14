"""Draws of the parameters and of abundance from their posterior.

To read the sampler, follow `sample_posterior`. `target.py` is the density, `starts.py` places the chains, `chains.py`
has one sweep, and `run.py` has the rule for stopping.
"""

from dataclasses import replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.chains import Chains
from sem_abundance.posterior.draws import FULL, Draws, Precision
from sem_abundance.posterior.parameter_steps import ParameterSteps
from sem_abundance.posterior.paths import Paths
from sem_abundance.posterior.priors import JointPrior
from sem_abundance.posterior.run import Run
from sem_abundance.posterior.starts import GROUPS, central_start, covariance_near, dispersed_data, dispersed_parameters
from sem_abundance.posterior.target import GivenParameters, JointPosterior
from sem_abundance.progress import progress
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.problem import Problem
from sem_abundance.structure.state_form import FLAT

_SCORING_CHAINS = 400
_SCORING_THINNING = 3


def sample_posterior(
    problem: Problem, estimates: Array, seed: int, precision: Precision = FULL, mean_variance: float = FLAT
) -> Draws:
    """It uses every value, whichever estimator gave the `estimates` (S,)."""
    with progress("Sampling the posterior"), np.errstate(all="ignore"):
        posterior = JointPosterior(JointPrior(problem, estimates), mean_variance)
        chains = dispersed_chains(posterior, estimates, precision, np.random.default_rng(seed))
        chains.warm_up(precision.warm_up)
        run = Run(posterior, chains, precision, seed)
        while True:
            run.extend()
            draws = run.draws()
            if draws.converged or run.is_over_budget():
                return draws
            run.prepare_for_more(draws)


def dispersed_chains(
    posterior: JointPosterior, estimates: Array, precision: Precision, rng: np.random.Generator
) -> Chains:
    """Small models get many chains, since numpy then spends more time on each call than on its arithmetic."""
    per_group = precision.chains // GROUPS // (2 if posterior.space.is_costly else 1)
    centre = central_start(posterior, estimates)
    covariance = covariance_near(posterior, centre)
    z = dispersed_parameters(posterior, centre, covariance, per_group, rng)
    steps = ParameterSteps(posterior, covariance) if posterior.dimension else None
    return Chains(posterior, z, dispersed_data(posterior, per_group), steps, rng)


def draws_for(draws: Draws, data: Observations) -> Draws:
    """Paths given other data, for draws of the parameters that were fitted to the first."""
    fitted = draws.problem
    prior = JointPrior(fitted, draws.slots[0])
    rng = np.random.default_rng([draws.seed, 1])
    slots = draws.slots[rng.choice(len(draws.slots), _SCORING_CHAINS, replace=False)]
    rounds = len(draws.slots) // _SCORING_CHAINS
    with np.errstate(all="ignore"):
        target = GivenParameters(prior, replace(fitted, data=data), slots)
        start = dispersed_data(target, _SCORING_CHAINS // GROUPS)
        chains = Chains(target, np.empty((_SCORING_CHAINS, 0)), start, None, rng)
        chains.warm_up(FULL.warm_up)
        thinning = _SCORING_THINNING if target.parts else 1
        sweeps = [chains.sweep() for _ in range(rounds * thinning)][::thinning]
    error_weights = np.concatenate([sweep.error_weights for sweep in sweeps], axis=1)
    return replace(
        draws,
        data=data,
        slots=np.tile(slots, (rounds, 1)),
        paths=Paths.joined(sweep.paths for sweep in sweeps),
        error_weights=error_weights.T,
    )
