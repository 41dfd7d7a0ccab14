"""The tables that set indicators beside a history: each on the history's scale, and the history on each one's."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from sem_abundance._types import Array
from sem_abundance.analysis.fitting import Analysis
from sem_abundance.inference.quantities import Quantity, readings
from sem_abundance.inference.scores import bartlett_scores
from sem_abundance.inference.smoothing import smoothed
from sem_abundance.posterior.histories import quantiles
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.problem import Problem


@dataclass(frozen=True)
class Calibration:
    """What a history was made with: the posterior's draws, or the estimates as a batch of one."""

    problem: Problem
    slots: Array  # (D, S) standardised
    latents: Array  # (D, T, r)
    walks: Array  # (D, T, p) the indicators' own
    covariance: Array | None = None  # (T, r, r) of the one set of scores

    @classmethod
    def of(cls, analysis: Analysis, method: str, seed: int) -> "Calibration":
        problem, slots, still = analysis.problem, analysis.solution.slots, np.zeros((1, *analysis.problem.used.shape))
        if method == "posterior":
            draws = analysis.draws(seed).thinned()
            return cls(problem, draws.slots, draws.latents, draws.paths.walks if draws.paths.walks.size else still)
        if method == "bartlett" or problem.estimator.conditional:
            x, (covariance,), *_ = bartlett_scores(problem, slots, problem.everything)
            return cls(problem, slots[None], x, still, covariance)
        found = smoothed(problem, slots, problem.everything)
        return cls(problem, slots[None], found.x[None], still, found.covariance)

    def rescaled(self, data: Observations, quantity: Quantity) -> pd.DataFrame:
        """By year and indicator, the abundance that one value implies: (y − mean − its own slopes) / loading.

        Only an indicator of this latent variable alone implies one.
        """
        problem, structure, sample = self.problem, self.problem.structure, self.problem.scaling.sample(data)
        system, latent, columns = structure.system(self.slots), quantity.latents[0], {}
        alone = (
            structure.primary_loadings[:, latent] & (structure.present.loading.sum(1) <= 1) & (not quantity.is_total)
        )
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for j in np.flatnonzero(alone):
                own = system.mean[:, j, None] + system.own_effect[:, j] @ sample.c[0].T
                x = (sample.y[0, :, j] - own) / system.loading[:, j, latent, None]
                read = readings(problem, system, x[..., None])[..., latent]
                columns[structure.indicators[j]] = data.transform.inverse(np.median(read, axis=0))
        return pd.DataFrame(columns, data.years)

    def fits(self, level: float) -> dict[str, pd.DataFrame]:
        """Each indicator beside what abundance and its own slopes predict of it, in its own units."""
        problem, data, system = self.problem, self.problem.data, self.problem.structure.system(self.slots)
        (centre, sd, *_), z, tables = problem.scaling, NormalDist().inv_cdf((1 + level) / 2), {}
        reach = z * np.sqrt(np.where(data.known > 0, data.known, np.nan))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for j, name in enumerate(problem.structure.indicators):
                own = np.flatnonzero(problem.structure.present.loading[j])
                loading = system.loading[:, j, own]
                y = system.mean[:, j, None] + system.own_effect[:, j] @ problem.everything.c[0].T
                y = centre[j] + sd[j] * (y + (self.latents[..., own] @ loading[..., None])[..., 0])
                if self.covariance is None:
                    limits = quantiles(y, level)
                else:
                    width = z * sd[j] * np.sqrt(self.covariance[:, own[:, None], own] @ loading[0] @ loading[0] + 1e-12)
                    limits = {"estimate": y[0], "lower": y[0] - width, "upper": y[0] + width}
                fitted = {
                    **limits,
                    "observed": data.values[:, j],
                    "observed_lower": data.values[:, j] - reach[:, j],
                    "observed_upper": data.values[:, j] + reach[:, j],
                }
                tables[name] = pd.DataFrame(
                    {key: data.transform.inverse(one) for key, one in fitted.items()}, data.years
                )
        return tables

    def wander(self, level: float) -> dict[str, pd.DataFrame]:
        """Each indicator's own walk over its years, on the fitted scale, with `observed`: its values less the fit."""
        problem, tables, fits = self.problem, {}, self.fits(level)
        for j in np.flatnonzero(problem.structure.wandering):
            name, forward = problem.structure.indicators[j], problem.data.transform.forward
            limits = quantiles(self.walks[..., j] * problem.scaling.sd[j], level)
            left = problem.data.values[:, j] - forward(fits[name]["estimate"].to_numpy())
            tables[name] = pd.DataFrame({**limits, "observed": left}, problem.data.years)
        return tables
