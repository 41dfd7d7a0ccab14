"""Draws of one history, and a manager's questions about them. The draws may be of one model, or of an average."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.errors import DataError, SpecError, check_level, year_ranges
from sem_abundance.inference.quantities import Quantity
from sem_abundance.inference.scores import MOSTLY, uncounted_shares
from sem_abundance.notes import Note, caution, gravest_first, warning
from sem_abundance.records import Ratio
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.overlap import weak_links
from sem_abundance.structure.problem import Problem

Period = int | tuple[int, int] | Iterable[int]
Noted = tuple[Columns, tuple[Note, ...]]
RECENT_YEARS, EARLIER_YEARS = 2, 3  # the periods of the recent change, as in ICES's "two over three"
_TOO_OFTEN = 0.025  # the share of draws in which a divisor may be zero or less


def quantiles(draws: Array, level: float) -> Columns:
    """`estimate, lower, upper` down the first axis."""
    lower, estimate, upper = np.quantile(draws, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
    return {"estimate": estimate, "lower": lower, "upper": upper}


def divided(top: Array, bottom: Array) -> Array:
    if (bottom <= 0).mean() > _TOO_OFTEN:
        raise DataError(
            "a ratio needs abundance that is clearly above zero, and this history's mean may be zero or less. "
            'Use "transform: log" on positive indices, or ask for the probability of a decline.'
        )
    return top / np.where(bottom == 0, 1e-300, bottom)


def divisor_notes(bottom: Array) -> list[Note]:
    if not (bottom <= 0).any():
        return []
    text = f"In {(bottom <= 0).mean():.1%} of the draws the divisor is not positive; a model on logs avoids that."
    return [caution("below zero", text)]


def pooled(draws: Sequence[Array], weights: Array) -> Array:
    """As many draws as the fewest that any model has, with each model's share by its weight."""
    total = min(map(len, draws))
    counts = np.diff(np.round(total * np.cumsum([0, *weights]) / np.sum(weights))).astype(int)
    rows = (np.arange(count) * len(own) // max(count, 1) for own, count in zip(draws, counts, strict=True))
    return np.concatenate([own[chosen] for own, chosen in zip(draws, rows, strict=True)])


@dataclass(frozen=True, eq=False)
class Histories:
    problem: Problem
    data: Observations
    quantity: Quantity
    parts: Array  # (D, T, n) the weighted parts of a total, in the data's units; any other history is its only part
    seed: int
    notes: tuple[Note, ...]

    @property
    def abundance(self) -> Array:
        """(D, T) in the data's units, and NaN in a year that has no estimate."""
        return self.parts.sum(2)

    @property
    def uncounted(self) -> Array:
        """(T,): the share of a total that lies in parts with no value that year."""
        return uncounted_shares(self.problem, self.data, self.quantity, np.median(self.parts, axis=0))

    def shares(self, level: float) -> Noted:
        """Medians do not add up, so those of each year are scaled to a sum of 1."""
        check_level(level)
        if not self.quantity.is_total:
            raise SpecError(
                f"{self.quantity.name} is not a total, so it has no shares. Define one in the spec, as in "
                "total := west + east, or ask for a model of a total with --total (in Python, total=True)."
            )
        shares = divided(self.parts, self.abundance[..., None])
        limits = quantiles(shares, level)
        limits["estimate"] = limits["estimate"] / np.sum(limits["estimate"], axis=1, keepdims=True)
        names = [self.problem.structure.latents[i] for i in self.quantity.latents]
        years = self.data.years
        columns = {
            "year": np.repeat(years, len(names)),
            "part": names * len(years),
            **{name: np.ravel(values) for name, values in limits.items()},
            "mean": shares.mean(0).ravel(),
        }
        return columns, gravest_first(self._uncounted_notes([years[-1]], "The last year's shares rest"), self.notes)

    def ratio(self, recent: Period | None, earlier: Period | None, level: float) -> Ratio:
        check_level(level)
        recent_years, earlier_years = self.periods(recent, earlier)
        top, bottom = self.mean_over(recent_years), self.mean_over(earlier_years)
        limits = {name: float(value) for name, value in quantiles(divided(top, bottom), level).items()}
        own_notes = self.change_notes(recent_years + earlier_years)
        return Ratio(
            **limits,
            probability_of_decline=float((top < bottom).mean()),
            recent=recent_years,
            earlier=earlier_years,
            notes=gravest_first(own_notes, self.notes, divisor_notes(bottom)),
        )

    def probability_of_decline(
        self, recent: Period | None, earlier: Period | None, by: float
    ) -> tuple[float, list[Note]]:
        """With the notes that are about this change alone."""
        if not isinstance(by, Real) or not 0 <= float(by) < 1:
            raise SpecError(f"by is {by!r}, and must be a fraction from 0 to below 1. For a 30% decline give 0.3.")
        recent_years, earlier_years = self.periods(recent, earlier)
        has_declined = self.mean_over(recent_years) < (1 - by) * self.mean_over(earlier_years)
        return float(has_declined.mean()), self.change_notes(recent_years + earlier_years)

    def change_notes(self, years: Sequence[int], subject: str = "This change") -> list[Note]:
        """On what a change between these years rests on."""
        readers = self.problem.structure.present.loading.T[self.quantity.latents]
        fitted = self.problem.data
        links = {link for own in readers if own.any() for link in weak_links(fitted.seen[:, own], fitted.years)}
        crossed = [link for link in sorted(links) if min(years) < link.later_start and link.earlier_end < max(years)]
        notes = [warning("link", f"{subject} {link.consequence}") for link in crossed]
        return notes + self._uncounted_notes(years, f"{subject} rests")

    def periods(self, recent: Any, earlier: Any) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The years of each. By default they are those of the recent change."""
        after = self.data.years[-1] + 1
        recent_years = self._period(range(after - RECENT_YEARS, after) if recent is None else recent)
        start = recent_years[0]
        return recent_years, self._period(range(start - EARLIER_YEARS, start) if earlier is None else earlier)

    def mean_over(self, years: Sequence[int]) -> Array:
        """(D,)"""
        return self.parts[:, np.array(years) - self.data.years[0]].sum(2).mean(1)

    def _uncounted_notes(self, years: Sequence[int], subject: str) -> list[Note]:
        if not self.quantity.is_total:
            return []
        uncounted = self.uncounted[np.array(years) - self.data.years[0]]
        if not (is_mostly := uncounted > MOSTLY).any():
            return []
        least, most = (f"{share:.0%}" for share in (uncounted[is_mostly].min(), uncounted.max()))
        text = (
            f"{subject} on {year_ranges(np.array(years)[is_mostly])}, when {' to '.join(dict.fromkeys((least, most)))} "
            "of the total was not counted. That part comes from the model and from other years, so the figure may "
            "change much with a small change of period."
        )
        return [warning("uncounted", text)]

    def _period(self, asked: Any) -> tuple[int, ...]:
        known = self.data.years[~np.isnan(self.parts[0].sum(1))]
        period = asked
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
