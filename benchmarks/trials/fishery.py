"""A simulated fishery. None of the compared methods has this model of the stock, or of its indices.

Biomass follows the delay-difference equation of Deriso (1980) and Schnute (1985), with Ricker recruitment. A survey is
the mean of patchy hauls. A fleet finds the last schools, so its catch rate saturates, and its gear improves in steps.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

YEARS = pd.RangeIndex(1991, 2021, name="year")
SURVEYS = ["series1", "series2", "series3"]
FLEETS = ["series4", "series5"]

_YEARS_BEFORE = 25
_NATURAL_SURVIVAL = np.exp(-0.2)
_GROWTH = 0.8  # Ford's coefficient
_COMPENSATION = 4.0  # recruits per spawner near zero, over those of the unfished stock
_RECRUITMENT_SD = 0.6
_FISHING = (0.02, 0.4)  # F is a line through three points drawn from this range
_SURVEY_CV = (0.2, 0.45)
_FLEET_CV = (0.1, 0.2)
_HALF_SATURATION = (1.0, 6.0)  # in units of the mean biomass
_NEW_GEAR = 0.08  # a fleet's chance of it in a year
_GEAR_GAIN = 0.12  # its mean effect, on logs
_MISSING = 0.1


class Scenario(NamedTuple):
    wander: float = 0.05  # the sd of a year's step in each index's log catchability
    has_fleets: bool = False
    die_off: float = 0.0  # the share of the stock that dies just before the last year
    unseen: float = 0.0  # the share that every index misses in the last year, although it is there
    creep: float = 0.0  # a year, on logs, in every index


def biomass(rng: np.random.Generator) -> np.ndarray:
    """As a share of the unfished biomass."""
    fishing = np.interp(np.arange(-_YEARS_BEFORE, len(YEARS)), [0, 15, len(YEARS)], rng.uniform(*_FISHING, 3))
    survival = _NATURAL_SURVIVAL * np.exp(-fishing)
    s = _NATURAL_SURVIVAL
    unfished_recruits = (1 - s) * (1 - _GROWTH * s)
    B = [1.0, 1.0]
    for t in range(1, len(survival) - 1):
        luck = rng.lognormal(-(_RECRUITMENT_SD**2) / 2, _RECRUITMENT_SD)
        recruits = unfished_recruits * B[t - 1] * _COMPENSATION ** (1 - B[t - 1]) * luck
        B.append((1 + _GROWTH) * survival[t] * B[t] - _GROWTH * survival[t] * survival[t - 1] * B[t - 1] + recruits)
    return np.array(B[-len(YEARS) :])


def stock(scenario: Scenario, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """A table of indices, and the true biomass."""
    truth = biomass(rng)
    truth[-1] *= 1 - scenario.die_off
    available = truth / truth.mean() * np.exp(scenario.creep * np.arange(len(YEARS)))
    available[-1] *= 1 - scenario.unseen
    indices = {name: available * _patchiness(rng.uniform(*_SURVEY_CV), rng) for name in SURVEYS}
    if scenario.has_fleets:
        indices |= {name: _catch_rate(available, rng) for name in FLEETS}
    table = pd.DataFrame(indices, YEARS)
    table *= np.exp(rng.normal(0, scenario.wander, table.shape).cumsum(0) + rng.uniform(1, 8, table.shape[1]))
    is_missing = rng.random(table.shape) < _MISSING
    is_missing[:, 0] = is_missing[-1] = False  # every year has a value, as the year + index model needs
    return table.mask(is_missing), truth


def _patchiness(cv: float, rng: np.random.Generator) -> np.ndarray:
    return rng.gamma(1 / cv**2, cv**2, len(YEARS))


def _catch_rate(available: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    gains = (rng.random(len(YEARS)) < _NEW_GEAR) * rng.exponential(_GEAR_GAIN, len(YEARS))
    saturated = available / (available + rng.uniform(*_HALF_SATURATION))
    return saturated * np.exp(gains.cumsum()) * _patchiness(rng.uniform(*_FLEET_CV), rng)
