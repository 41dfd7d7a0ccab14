"""What the posterior's draws say of one history, and a manager's questions about it."""

from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.errors import DataError, SpecError, check_level, counted, listing, year_ranges
from sem_abundance.inference import scores
from sem_abundance.inference.quantities import Quantity
from sem_abundance.inference.reliability import latent_covariance, over_own_years, signal_shares
from sem_abundance.posterior.sampler import Draws
from sem_abundance.records import Ratio
from sem_abundance.structure.overlap import breaks
from sem_abundance.transforms import Transform, error_columns

Period = int | tuple[int, int] | Iterable[int]
Noted = tuple[Columns, list[str]]
_FEW = 4
_DISCOUNTED = 0.4  # a value's weight under heavy tails, below which it is named


def quantiles(draws: Array, level: float) -> Columns:
    """`estimate, lower, upper` down the first axis."""
    lower, estimate, upper = np.quantile(draws, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
    return {"estimate": estimate, "lower": lower, "upper": upper}


def summarise(fitted: Array, transform: Transform, level: float) -> Columns:
    """Draws (D, T) on the fitted scale, in the data's units.

    The exponential of a t-like draw has no mean, so `mean` and `se` are those of a normal with the draws' moments.
    """
    with np.errstate(over="ignore"):
        limits = {name: transform.inverse(values) for name, values in quantiles(fitted, level).items()}
    return {**limits, **error_columns(*transform.moments(fitted.mean(0), fitted.std(0, ddof=1)))}


def in_data_units(fitted: Array, transform: Transform) -> Array:
    return transform.inverse(np.minimum(fitted, 700) if transform.is_log else fitted)


class Answers:
    def __init__(self, draws: Draws, quantity: Quantity, calibration: Draws | None = None) -> None:
        """`calibration` are the draws for the fitted data, if `draws` are for other data."""
        self.draws, self.quantity, self.calibration = draws, quantity, calibration or draws
        self.problem, self.data = draws.problem, draws.data
        lacking, self._gap_notes = scores.undefined_years(self.problem, self.data, quantity)
        self.fitted = np.where(lacking, np.nan, quantity.of(draws.readings, self.data.transform))  # (D, T)

    @cached_property
    def abundance(self) -> Array:
        """(D, T) in the data's units."""
        return in_data_units(self.fitted, self.data.transform)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        problem, structure, quantity = self.problem, self.problem.structure, self.quantity
        notes = [*self.draws.notes, *self._gap_notes]
        counts, latent = (~np.isnan(problem.data.values)).sum(0), quantity.latents[0]
        first, longest = structure.reference[latent], counts[structure.present.loading[:, latent]].max(initial=0)
        if quantity.is_total:
            notes += scores.total_notes(self.data, quantity, self._uncounted)
        elif counts[first] < min(_FEW, longest):
            notes.append(
                f"The reference, {structure.indicators[first]}, has only {counted(int(counts[first]), 'value')}, "
                "so the history's level and its errors are barely known. Put a longer series first."
            )
        if not quantity.is_total and (structure.present.slope.any() or structure.order):
            notes += scores.trend_notes(problem, self._typical_slots(), self.data, quantity)
        return (*notes, *self._tail_notes())

    def _typical_slots(self) -> Array:
        """The draw that is nearest the middle, by its reliabilities and slopes."""
        slots = self.draws.slots[::4]
        system = self.problem.structure.system(slots)
        walked = system.steps * len(self.data.years) / 6
        shares = signal_shares(self.problem, system, latent_covariance(self.problem, system), walked)
        features = np.c_[np.nan_to_num(shares), np.arctan(np.abs(system.values.slope.reshape(len(slots), -1)))]
        return slots[np.abs(features - np.median(features, axis=0)).sum(1).argmin()]

    def _tail_notes(self) -> list[str]:
        structure, notes = self.problem.structure, []
        if structure.settings.tails != "heavy":
            return []
        discounted = (self.draws.weights < _DISCOUNTED) & ~self.data.censored
        if discounted.any():
            named = [
                f"{structure.indicators[j]} in {year_ranges(self.data.years[discounted[:, j]])}"
                for j in np.flatnonzero(discounted.any(0))
            ]
            note = f"These values lie far from the rest, and count for little: {'; '.join(named)}."
            seen = ~np.isnan(self.data.values)
            if (discounted == seen)[seen.any(1)][-1].all():
                note += " The last year has no other value, so this may be a real change. Compare with --tails normal."
            notes.append(note)
        is_state = (self.problem.state_form.noise < 0) & structure.present.error_variance
        if held := [structure.indicators[j] for j in np.flatnonzero(is_state)]:
            notes.append(f"The errors of {listing(held)} persist or covary, so their tails stay normal.")
        return notes

    @cached_property
    def parts(self) -> Array:
        """(D, T, n): the weighted parts of a total, in the data's units."""
        return (
            in_data_units(self.draws.readings[..., self.quantity.latents], self.data.transform) * self.quantity.weights
        )

    @cached_property
    def _uncounted(self) -> Array:
        return scores.uncounted_shares(self.problem, self.data, self.quantity, np.median(self.parts[::4], axis=0))

    def history(self, level: float) -> Noted:
        check_level(level)
        summary = summarise(self.fitted, self.data.transform, level)
        below_zero = scores.below_zero_notes(self.problem, self.data, self.quantity, summary["lower"])
        return self._columns(summary), [*self.notes, *below_zero]

    def relative(self, level: float) -> Noted:
        check_level(level)
        mean = np.nanmean(self.abundance, axis=1, keepdims=True)
        scaled = self.divided(self.abundance, mean)
        summary = {**quantiles(scaled, level), **error_columns(scaled.mean(0), scaled.std(0, ddof=1))}
        return self._columns(summary), [*self.notes, *_sign_notes(mean)]

    def _columns(self, summary: Columns) -> Columns:
        columns = scores.history_columns(self.problem, self.data, self.quantity, summary)
        return {**columns, "uncounted": self._uncounted} if self.quantity.is_total else columns

    def shares(self, level: float) -> Noted:
        check_level(level)
        if not self.quantity.is_total:
            raise SpecError(
                f"{self.quantity.name} is not a total, so it has no shares. Define one in the spec, as in "
                "total := west + east, or ask for a model of a total with --total (in Python, total=True)."
            )
        shares = self.divided(self.parts, self.abundance[..., None])
        names = [self.problem.structure.latents[i] for i in self.quantity.latents]
        limits = {name: values.ravel() for name, values in quantiles(shares, level).items()}
        by_row = {"year": np.repeat(self.data.years, len(names)), "part": names * len(self.data.years)}
        return {**by_row, **limits, "mean": shares.mean(0).ravel()}, list(self.notes)

    def reliability(self, level: float) -> Noted:
        """By each history's own variance: the process's is barely determined when abundance is persistent."""
        check_level(level)
        problem, draws, structure = self.problem, self.calibration, self.problem.structure
        x = draws.latents[:, ~np.isnan(problem.data.values).all(1)]
        x = x - x.mean(1, keepdims=True)
        walked = over_own_years(problem, draws.paths.walks**2) if draws.paths.walks.size else np.zeros(1)
        shares = signal_shares(problem, draws.system, x.swapaxes(1, 2) @ x / (x.shape[1] - 1), walked)
        best = np.empty(problem.layout.p)
        for own in structure.at_home.T[structure.at_home.any(0)]:
            leading = shares[:, own] >= shares[:, own].max(1, keepdims=True) - 1e-12
            best[own] = (leading / leading.sum(1, keepdims=True)).mean(0)
        columns = {"indicator": list(structure.indicators), **quantiles(shares, level), "probability_best": best}
        return columns, draws.notes

    def ratio(self, recent: Period | None, earlier: Period | None, level: float) -> Ratio:
        check_level(level)
        periods, (top, bottom) = self._period_means(recent, earlier)
        limits = {name: float(value) for name, value in quantiles(self.divided(top, bottom), level).items()}
        years = periods[0] + periods[1]
        return Ratio(
            **limits,
            probability_of_decline=float((top < bottom).mean()),
            recent=periods[0],
            earlier=periods[1],
            notes=(*self.break_notes(min(years), max(years)), *self.notes, *_sign_notes(bottom)),
        )

    def probability_of_decline(
        self, recent: Period | None, earlier: Period | None, by: float
    ) -> tuple[float, list[str]]:
        if not isinstance(by, Real) or not 0 <= float(by) < 1:
            raise SpecError(f"by is {by!r}, and must be a fraction from 0 to below 1. For a 30% decline give 0.3.")
        periods, (top, bottom) = self._period_means(recent, earlier)
        years = periods[0] + periods[1]
        return float((top < (1 - by) * bottom).mean()), self.break_notes(min(years), max(years))

    def break_notes(self, first: int, last: int) -> list[str]:
        """For a change between these years that crosses a gap which no series spans."""
        problem, readers = self.problem, self.problem.structure.present.loading.T[self.quantity.latents]
        gaps = {
            gap
            for own in readers
            if own.any()
            for gap in breaks(~np.isnan(problem.data.values[:, own]), problem.data.years)
        }
        crossed = [f"from {before} to {after}" for before, after in sorted(gaps) if first < after and before < last]
        if not crossed:
            return []
        return [
            f"This change includes the step {listing(crossed)}, which no series spans. That step is assumed, not seen."
        ]

    def _period_means(self, recent: Any, earlier: Any) -> tuple[list[tuple[int, ...]], list[Array]]:
        years = self.data.years
        first = self._period(range(years[-1] - 1, years[-1] + 1) if recent is None else recent)
        periods = [first, self._period(range(first[0] - 3, first[0]) if earlier is None else earlier)]
        return periods, [self.abundance[:, np.array(period) - years[0]].mean(1) for period in periods]

    def _period(self, period: Any) -> tuple[int, ...]:
        known = self.data.years[~np.isnan(self.fitted[0])]
        asked = period
        try:
            if isinstance(period, tuple) and len(period) == 2:
                period = range(period[0], min(period[1], known[-1] + 1) + 1)
            years = sorted({year.__index__() for year in (period if isinstance(period, Iterable) else [period])})
        except (TypeError, AttributeError):
            years = []
        if not years or not np.isin(years, known).all():
            raise SpecError(
                f"the period {asked if isinstance(asked, tuple) or not years else year_ranges(years)} is not within "
                f"the history, {year_ranges(known)}. Give a year, or the first and last years, from those."
            )
        return tuple(years)

    def divided(self, top: Array, bottom: Array) -> Array:
        if (bottom <= 0).mean() > 0.025:
            raise DataError(
                "a ratio needs abundance that is clearly above zero, and this history's mean may be zero or less. "
                'Use "transform: log" on positive indices, or ask for the probability of a decline.'
            )
        return top / np.where(bottom == 0, 1e-300, bottom)


def _sign_notes(bottom: Array) -> list[str]:
    if (bottom <= 0).any():
        return [f"In {(bottom <= 0).mean():.1%} of the draws the divisor is not positive; a model on logs avoids that."]
    return []
