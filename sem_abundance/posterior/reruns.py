"""The posterior that gave a history, again with some of its values hidden.

The model, its priors and its units stay as they were. So a run needs no new fit, and exists whenever the priors can
carry what is left.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import IdentificationError
from sem_abundance.inference.quantities import Quantity, readings
from sem_abundance.inference.scores import undefined_years
from sem_abundance.notes import Note
from sem_abundance.posterior.answers import in_data_units
from sem_abundance.posterior.draws import ROUGH, Draws
from sem_abundance.posterior.histories import pooled
from sem_abundance.posterior.reliability import reliability_table
from sem_abundance.posterior.sampler import sample_posterior
from sem_abundance.posterior.sudden_changes import shocks_of
from sem_abundance.structure.problem import Problem


class Hidden(NamedTuple):
    """Which values a run does not see."""

    after: int | None = None  # the years after this one
    column: str | None = None  # the series in this column of the table


class Reruns:
    def __init__(self, full: Draws, estimates: Array) -> None:
        self.full = full
        self.estimates = estimates
        self._runs = {Hidden(): full}

    def draws(self, hidden: Hidden) -> Draws:
        """Raises an Error that says why there is no such run."""
        if hidden not in self._runs:
            self._runs[hidden] = sample_posterior(self._problem(hidden), self.estimates, self.full.seed, ROUGH)
        return self._runs[hidden]

    def abundance(self, hidden: Hidden, quantity: Quantity) -> Array:
        """(D, T), in the units of the full history."""
        problem, run = self.full.problem, self.draws(hidden)
        fitted = quantity.of(self._in_full_units(run), problem.data.transform)
        lacking, _ = undefined_years(problem, problem.data, quantity)
        return np.where(lacking, np.nan, in_data_units(fitted, problem.data.transform))

    def _problem(self, hidden: Hidden) -> Problem:
        """A reference that has no values left gives way to the most reliable indicator that has some."""
        problem = self.full.problem
        structure, data = problem.structure, problem.data
        is_late = data.years > (data.years[-1] if hidden.after is None else hidden.after)
        data = data.hiding(is_late[:, None] | (np.array(data.columns) == hidden.column))
        has_values = data.seen.sum(0) > 0
        reference = structure.reference.copy()
        for latent in np.flatnonzero(~has_values[reference]):
            pattern = structure.pattern
            direct = structure.present.loading[:, latent]
            readers = has_values & (direct if direct.any() else pattern.structural_loading[:, latent] != 0)
            if not readers.any():
                raise IdentificationError(f"{structure.latents[latent]} would have no indicator.")
            reliability = reliability_table(self.full.thinned(), 0.95)["estimate"]
            reference[latent] = np.where(readers, reliability, -np.inf).argmax()
        return replace(problem, structure=replace(structure, reference=reference), data=data)

    def _in_full_units(self, run: Draws) -> Array:
        """(D, T, r): the run's readings. Those of another reference are converted as the full posterior would."""
        changed = np.flatnonzero(run.problem.structure.reference != self.full.problem.structure.reference)
        if not len(changed):
            return run.readings
        full = self.full.thinned()
        ours = np.median(full.readings, axis=0)
        theirs = np.median(readings(run.problem, run.problem.structure.system(full.slots), full.latents), axis=0)
        converted = run.readings.copy()
        for latent in changed:
            slope = np.polyfit(theirs[:, latent], ours[:, latent], 1)[0]
            converted[..., latent] = ours[:, latent] + slope * (run.readings[..., latent] - theirs[:, latent])
        return converted


class PrintedHistory(NamedTuple):
    """The history that the diagnostics judge: that of one model, or the average of several."""

    models: Sequence[tuple[Reruns, Quantity]]
    weights: Array
    estimate: Array  # (T,) as it is printed
    notes: Sequence[Note]  # those that are printed with it

    def abundance(self, hidden: Hidden) -> Array:
        """(D, T). The models keep their weights."""
        return pooled([reruns.abundance(hidden, quantity) for reruns, quantity in self.models], self.weights)

    def shock_years(self) -> list[int]:
        """Those of the first model."""
        reruns, quantity = self.models[0]
        return sorted({shock.year for shock in shocks_of(reruns.full, quantity)})

    def has_converged(self, hidden: Hidden) -> bool:
        return all(reruns.draws(hidden).converged for reruns, _ in self.models)
