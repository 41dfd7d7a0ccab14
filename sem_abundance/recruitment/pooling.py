"""The methods that fit a line to each index and pool the predictions by inverse variance."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf, isnan, nan, sqrt
from typing import Any

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import SpecError, listing
from sem_abundance.recruitment import lines
from sem_abundance.recruitment.finding import Finding
from sem_abundance.recruitment.lines import Regression, Sums, Term
from sem_abundance.recruitment.notes import left_out_notes
from sem_abundance.recruitment.options import Options
from sem_abundance.recruitment.robust import FEWEST_INDICES, biweights
from sem_abundance.recruitment.stock import FEWEST_POINTS, Evidence, TooLittleData, find_column

MEAN = "(historic mean)"
NO_VALUE = "no value for the year class"
_EXACT = 1e-6  # of the historic standard deviation: a smaller standard error is rounding


@dataclass(frozen=True)
class Recipe:
    """How one method weighs the years and the terms. Without a regression it is the historic mean alone."""

    regression: Regression | None
    shrink: bool
    falls_back: bool = False  # on the mean, where it does not shrink and has no index
    taper: Array | None = None
    min_se: float = 0.0
    prior_weights: Mapping[str, float] = field(default_factory=dict)


def rct3(evidence: Evidence, options: Options) -> Finding:
    """Shepherd (1997)."""
    priors = {find_column(evidence.table, name): weight for name, weight in options.prior_weights.items()}
    if strangers := [name for name in priors if name not in evidence.names[1:]]:
        raise SpecError(f"prior weights are for indices, not {listing(strangers, 'or')}. Leave those out.")
    ages = evidence.year_class - 1 - evidence.table.years[:-1]
    weights = None if options.taper_range is None else taper(ages, options.taper_range, options.taper_power)
    regression = Regression(lines.rct3_line, 0, short_series=True)
    recipe = Recipe(regression, options.shrink, taper=weights, min_se=options.min_se, prior_weights=priors)
    return _pooled(evidence, recipe, options)


def calibration(evidence: Evidence, options: Options) -> Finding:
    """Rosenberg et al. (1992), like the next two."""
    return _pooled(evidence, Recipe(Regression(lines.calibration_line, 0), shrink=False), options)


def shrunk_calibration(evidence: Evidence, options: Options) -> Finding:
    return _pooled(evidence, Recipe(Regression(lines.calibration_line, 0), shrink=True), options)


def predictive(evidence: Evidence, options: Options) -> Finding:
    return _pooled(evidence, Recipe(Regression(lines.predictive_line, inf), shrink=False), options)


def functional(evidence: Evidence, options: Options) -> Finding:
    """ICES (1985), section 6.3, conclusion 26."""
    ratio, notes = options.error_ratio, []
    if isinstance(ratio, str):
        notes.append(
            "The line is the geometric mean regression, which is a last resort. If you know the error variance of the "
            "reference divided by that of the indices, give it as --error-ratio."
        )
    # The geometric λ is the square of the slope, and so 1 where the slope is 1.
    regression = Regression(partial(lines.functional_line, ratio), 1 if isinstance(ratio, str) else ratio)
    found = _pooled(evidence, Recipe(regression, shrink=False, falls_back=True), options)
    return replace(found, notes=[*notes, *found.notes])


def historic_mean(evidence: Evidence, options: Options) -> Finding:
    return _pooled(evidence, Recipe(None, shrink=True), replace(options, robust=False))


def taper(ages: Array, span: float, power: float) -> Array:
    """w = (1 − (age/span)^power)^power within the span, and 0 beyond it."""
    return (1 - np.minimum(ages / span, 1) ** power) ** power


def no_index(series: Iterable[Mapping[str, Any]]) -> TooLittleData:
    """The error of a method that has no mean to fall back on."""
    return TooLittleData(
        " ".join(
            ["no index can be used.", *left_out_notes(series), "The method rct3 would use the historic mean instead."]
        )
    )


def _pooled(evidence: Evidence, recipe: Recipe, options: Options) -> Finding:
    reference = evidence.fitted[:-1, 0]
    weights = np.where(np.isnan(reference), 0.0, 1.0 if recipe.taper is None else recipe.taper)
    mean = _mean_term(evidence.names[0], reference[weights > 0], weights[weights > 0])
    terms = []
    if recipe.regression:
        for name, index in zip(evidence.names[1:], evidence.fitted.T[1:], strict=True):
            terms.append(_index_term(name, index, reference, weights, recipe, options.unit_slope))
    notes = _notes(terms, recipe, evidence, _EXACT * mean.se)
    if options.unit_slope:
        notes += _unit_slope_notes(terms)
    no_usable_index = all(term.left_out for term in terms)
    if recipe.regression and no_usable_index:
        if not (recipe.shrink or recipe.falls_back):
            raise no_index(vars(term) for term in terms)
        notes.append("No index can be used, so the prediction is the historic mean.")
    if recipe.shrink or no_usable_index:
        terms.append(mean)

    used = [term for term in terms if not term.left_out]
    values = np.array([term.prediction for term in used])
    ses = np.array([max(term.se, _EXACT * mean.se) for term in used])
    precisions = np.array([recipe.prior_weights.get(term.series, 1) for term in used]) / ses**2
    if options.robust:
        precisions *= _robust_factors(used, ses, precisions, notes)
    shares = precisions / precisions.sum()
    centre = shares @ values
    internal = 1 / sqrt(precisions.sum())
    count = np.count_nonzero(shares)
    external = sqrt(shares @ (values - centre) ** 2 / (count - 1)) if count > 1 else nan

    figures = evidence.transform.summary(centre, np.fmax(internal, external), options.level)
    errors = {"internal_se": internal, "external_se": external, "variance_ratio": (external / internal) ** 2}
    share = {term.series: float(value) for term, value in zip(used, shares, strict=True)}
    rows = [{**vars(term), "weight": share.get(term.series, 0.0)} for term in terms]
    return Finding({**figures, **errors}, rows, notes)


def _robust_factors(used: list[Term], ses: Array, precisions: Array, notes: list[str]) -> Array:
    """The mean is no judge of the indices, or a year class that they all find weak would count against them."""
    factors, indices = np.ones(len(used)), np.array([term.series != MEAN for term in used])
    if indices.sum() < FEWEST_INDICES:
        notes.append(
            f"Robust weights need {FEWEST_INDICES} indices to tell which is an outlier, so none is down-weighted."
        )
        return factors
    values = np.array([term.prediction for term in used])
    factors[indices] = biweights(values[indices], ses[indices], precisions[indices])
    if wild := [term.series for term, factor in zip(used, factors, strict=True) if factor < 0.5]:
        notes.append(
            f"The weight of {listing(wild)} is cut by more than half, because of disagreement with the other indices."
        )
    return factors


def _unit_slope_notes(terms: list[Term]) -> list[str]:
    notes = []
    if fixed := [term.series for term in terms if term.slope == 1]:
        notes.append(f"The slope of {listing(fixed)} is fixed at 1, which the data do not reject at 5%.")
    if free := [term.series for term in terms if not term.left_out and term.slope != 1]:
        notes.append(f"The data reject a slope of 1 for {listing(free)}, so the fitted slope is used.")
    return notes


def _mean_term(name: str, values: Array, weights: Array) -> Term:
    sums = Sums.of(values, values, weights) if weights.sum() >= 2 else None
    if sums is None or not sums.yy:
        raise TooLittleData(
            f"the taper leaves too few year classes of {name} to estimate its variance. Widen the taper's range."
        )
    return Term(MEAN, n=len(values), prediction=sums.y, se=sqrt(sums.yy / (sums.total - 1)))


def _index_term(name: str, index: Array, reference: Array, weights: Array, recipe: Recipe, unit_slope: bool) -> Term:
    """`index` has one value more than `reference` and `weights`: that of the year class to predict."""
    assert recipe.regression
    paired = ~np.isnan(index[:-1]) & (weights > 0)
    term = Term(name, n=int(paired.sum()), index=float(index[-1]))
    if recipe.prior_weights.get(name) == 0:
        return replace(term, left_out="a prior weight of 0")
    if isnan(term.index):
        return replace(term, left_out=NO_VALUE)
    if weights[paired].sum() < FEWEST_POINTS:
        tapered = "" if recipe.taper is None else ", each counted by its taper weight"
        return replace(term, left_out=f"fewer than {FEWEST_POINTS} earlier points{tapered}")
    sums = Sums.of(index[:-1][paired], reference[paired], weights[paired])
    if not (sums.xx and sums.yy) or (sums.is_flat and recipe.regression.line is not lines.predictive_line):
        return replace(term, left_out="a flat slope, which says nothing of the year class")
    if unit_slope and not lines.rejects_unit_slope(sums, recipe.regression.error_ratio):
        slope, residual, variance = lines.unit_line(sums)
    else:
        slope, residual, variance = recipe.regression.line(sums, term.index)
    if recipe.regression.short_series:  # Shepherd (1997), equation 9
        variance *= sums.total / (sums.total - 2)
    return replace(
        term,
        slope=slope,
        intercept=sums.y - slope * sums.x,
        residual_se=sqrt(residual),
        r_squared=sums.correlation**2,
        prediction=sums.y + slope * (term.index - sums.x),
        se=max(sqrt(variance), recipe.min_se),
    )


def _notes(terms: list[Term], recipe: Recipe, evidence: Evidence, exact: float) -> list[str]:
    notes = []
    used = [term for term in terms if not term.left_out]
    if flat := [term.series for term in used if term.r_squared < 1e-20 and term.slope != 1]:
        notes.append(f"A flat slope for {listing(flat)}: such an index predicts the mean, and adds false precision.")
    if falling := [term.series for term in used if term.slope < 0 and term.series not in flat]:
        notes.append(
            f"A negative slope for {listing(falling)}: a higher index predicts a weaker year class. "
            "It is used as fitted; consider leaving it out."
        )
    if floored := [term.series for term in used if term.se == recipe.min_se > 0]:
        notes.append(f"The standard error of {listing(floored)} was raised to the minimum, {recipe.min_se:g}.")
    if perfect := [term.series for term in used if term.se < exact]:
        notes.append(
            f"An exact fit gives {listing(perfect)} all the weight, and the interval is not to be trusted. "
            f"Check that {evidence.names[0]} was not derived from it."
        )
    return notes
