"""What one model's posterior says of one history: its table, its stories and its notes."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.errors import check_level, counted
from sem_abundance.inference import scores
from sem_abundance.inference.quantities import Quantity
from sem_abundance.inference.reliability import latent_covariance, signal_shares
from sem_abundance.notes import Note, caution, gravest_first
from sem_abundance.posterior import sudden_changes
from sem_abundance.posterior.draws import Draws
from sem_abundance.posterior.histories import Histories, Noted, divided, divisor_notes, quantiles
from sem_abundance.posterior.stories import stories_note, two_stories
from sem_abundance.records import Story
from sem_abundance.transforms import Transform, error_columns

_FEW = 4  # values, which barely fix the level of a reference
_TINY = 1e-300
_LARGEST_LOG = 700  # its exponential is still a number


def summarise(fitted: Array, transform: Transform, level: float) -> Columns:
    """Draws (D, T) on the fitted scale, in the data's units.

    The exponential of a t-like draw has no mean, so `mean` and `se` are those of a normal with the draws' moments.
    """
    with np.errstate(over="ignore"):
        limits = {name: transform.inverse(values) for name, values in quantiles(fitted, level).items()}
    return {**limits, **error_columns(*transform.moments(fitted.mean(0), fitted.std(0, ddof=1)))}


def in_data_units(fitted: Array, transform: Transform) -> Array:
    return transform.inverse(np.minimum(fitted, _LARGEST_LOG) if transform.is_log else fitted)


class Answers:
    def __init__(
        self, draws: Draws, quantity: Quantity, fit_notes: Iterable[str] = (), calibration: Draws | None = None
    ) -> None:
        """`calibration` are the draws for the fitted data, if `draws` are for other data."""
        self.draws = draws
        self.quantity = quantity
        self.calibration = calibration or draws
        self.problem = draws.problem
        self.data = draws.data
        self._fit_notes = tuple(fit_notes)
        self._lacking, self._gap_notes = scores.undefined_years(self.problem, self.data, quantity)
        self.fitted = np.where(self._lacking, np.nan, quantity.of(draws.readings, self.data.transform))  # (D, T)

    @cached_property
    def histories(self) -> Histories:
        parts = in_data_units(self.draws.readings[..., self.quantity.latents], self.data.transform)
        parts = np.where(self._lacking[:, None], np.nan, parts * self.quantity.weights)
        bare = Histories(self.problem, self.data, self.quantity, parts, self.draws.seed, ())
        return Histories(self.problem, self.data, self.quantity, parts, self.draws.seed, self._notes(bare))

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.histories.notes

    @cached_property
    def stories(self) -> tuple[Story, ...]:
        """Two, if the draws fall into two separate sets of histories; and otherwise none."""
        return two_stories(self.draws, self.fitted)

    def history(self, level: float) -> Noted:
        check_level(level)
        summary = summarise(self.fitted, self.data.transform, level)
        below_zero = scores.below_zero_notes(self.problem, self.data, self.quantity, summary["lower"])
        return self.columns(summary), gravest_first(self.notes, below_zero)

    def relative(self, level: float) -> Noted:
        check_level(level)
        abundance = self.histories.abundance
        mean = np.nanmean(abundance, axis=1, keepdims=True)
        scaled = divided(abundance, mean)
        if self.data.transform.name == "log" and self.problem.structure.settings.shocks == "yes":
            summary = summarise(np.log(np.maximum(scaled, _TINY)), self.data.transform, level)
        else:
            summary = {**quantiles(scaled, level), **error_columns(scaled.mean(0), scaled.std(0, ddof=1))}
        return self.columns(summary), gravest_first(self.notes, divisor_notes(mean))

    def columns(self, summary: Columns) -> Columns:
        """A history's whole table, around the summary of its draws."""
        columns = scores.history_columns(self.problem, self.data, self.quantity, summary)
        return {**columns, "uncounted": self.histories.uncounted} if self.quantity.is_total else columns

    def _notes(self, histories: Histories) -> tuple[Note, ...]:
        shocks = sudden_changes.shocks_of(self.draws, self.quantity)
        ends_in_a_shock = any(shock.year == self.data.years[-1] for shock in shocks)
        return gravest_first(
            self.draws.notes,
            stories_note(self.stories, self.data.years),
            sudden_changes.shock_notes(shocks, self.draws, self.quantity),
            sudden_changes.wild_value_notes(self.draws),
            self._gap_notes,
            scores.total_notes(self.data, self.quantity, histories.uncounted) if self.quantity.is_total else (),
            self._short_reference_notes(),
            () if ends_in_a_shock else self._trend_notes(),
            self._fit_notes,
        )

    def _short_reference_notes(self) -> list[Note]:
        structure, latent = self.problem.structure, self.quantity.latents[0]
        counts = self.problem.data.seen.sum(0)
        reference = structure.reference[latent]
        longest = counts[structure.present.loading[:, latent]].max(initial=0)
        if self.quantity.is_total or counts[reference] >= min(_FEW, longest):
            return []
        text = (
            f"The reference, {structure.indicators[reference]}, has only {counted(int(counts[reference]), 'value')}, "
            "so the history's level and its errors are barely known. Put a longer series first."
        )
        return [caution("reference", text)]

    def _trend_notes(self) -> list[Note]:
        structure = self.problem.structure
        if self.quantity.is_total or not (structure.present.slope.any() or structure.order):
            return []
        return scores.trend_notes(self.problem, self._typical_slots(), self.data, self.quantity)

    def _typical_slots(self) -> Array:
        """The draw that is nearest the middle, by its reliabilities and slopes."""
        slots = self.draws.thinned().slots
        system = self.problem.structure.system(slots)
        walked = system.steps * len(self.data.years) / 6  # a walk's expected sample variance
        shares = signal_shares(self.problem, system, latent_covariance(self.problem, system), walked)
        slopes = np.arctan(np.abs(system.values.slope.reshape(len(slots), -1)))
        features = np.hstack([np.nan_to_num(shares), slopes])
        return slots[np.abs(features - np.median(features, axis=0)).sum(1).argmin()]
