"""What the sampler adds to the data, given the states: the weights of heavy-tailed errors, and censored values."""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.posterior.lanes import Augmented, Lanes
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.problem import Problem
from sem_abundance.terms.system import System

TAIL_DF = 5  # a heavy-tailed error is Student's t with these degrees of freedom, scaled to keep its variance
_SHRINK = (TAIL_DF - 2) / TAIL_DF


class Augmenter:
    def __init__(self, problem: Problem, data: Observations, lanes: Lanes) -> None:
        self.lanes, self.heavy, self.censored = lanes, problem.structure.settings.tails == "heavy", data.censored
        limit = np.log(problem.structure.settings.zeros_below or 1)
        self.limits = ((limit - problem.scaling.centre) / problem.scaling.sd)[np.nonzero(data.censored)[1], None]
        self.is_needed = self.heavy or bool(data.censored.any())

    def first(self, count: int) -> Augmented:
        plain, shape = self.lanes.plain, (*self.censored.shape, count)
        return Augmented(
            np.broadcast_to(plain.y, shape) if self.censored.any() else plain.y,
            np.ones(shape) if self.heavy else plain.inflation,
        )

    def redrawn(self, system: System, states: Array, data: Augmented, rng: np.random.Generator) -> Augmented:
        lanes, (y, inflation) = self.lanes, data
        expected, variance = lanes.expected(system, states), lanes.own_variances(system)
        if self.censored.any():
            from scipy.special import log_ndtr, ndtri_exp

            y, centre = y.copy(), expected[self.censored]
            sd = np.sqrt((lanes.known + variance * inflation)[self.censored]) + 1e-9
            share = log_ndtr((self.limits - centre) / sd) - rng.standard_exponential(centre.shape)
            y[self.censored] = np.minimum(centre + sd * ndtri_exp(share), self.limits)
        if self.heavy:
            t, j = np.nonzero(lanes.seen)
            error, own, known = (y - expected)[t, j], variance[j] * inflation[t, j], lanes.known[t, j]
            if known.any():  # take the sampling error out
                share = own / np.maximum(own + known, 1e-300)
                error = share * error + np.sqrt(share * known) * rng.standard_normal(error.shape)
            squares = np.where(own > 0, error**2 / np.maximum(variance[j] * _SHRINK, 1e-300), 1)
            inflation = np.ones_like(inflation)
            inflation[t, j] = _SHRINK * (TAIL_DF + squares) / rng.chisquare(TAIL_DF + 1, error.shape)
        return Augmented(y, inflation)


def weights_of(data: Augmented) -> Array:
    """(T, p): each value's mean weight over the lanes. That of an ordinary one is about 1."""
    return (_SHRINK / data.inflation).mean(2)


def heavy_factors(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """What turns normal errors into heavy-tailed ones of the same variance."""
    return np.sqrt(_SHRINK * TAIL_DF / rng.chisquare(TAIL_DF, shape))
