"""Abundance at the estimates: the smoother, which uses all the data, and Bartlett's score, which uses one year's."""

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.errors import listing, year_ranges
from sem_abundance.estimation.functional import Bartlett, bartlett
from sem_abundance.estimation.solution import Solution
from sem_abundance.inference.quantities import Quantity, reading_units, readings, reference_gains
from sem_abundance.inference.smoothing import smoothed
from sem_abundance.notes import Note, as_notes, caution, warning
from sem_abundance.structure.centring import centring_weights
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.problem import Problem, Sample

MOSTLY = 0.5  # the share of a total above which a year counts as mostly uncounted


def bartlett_scores(problem: Problem, slots: Array, sample: Sample, data: Observations | None = None) -> Bartlett:
    """At one set of slots (S,), with each year's error holding the variance of its own walk."""
    system = problem.structure.system(slots[None])
    if problem.structure.wandering.any():
        sample = sample._replace(known=sample.known + system.steps * walk_variances(problem, data or problem.data))
    return bartlett(system, sample)


def walk_variances(problem: Problem, data: Observations) -> Array:
    """(T, p): the variance of each indicator's centred walk, for steps of variance 1."""
    variances = np.zeros(data.values.shape)
    for j in np.flatnonzero(problem.structure.wandering).tolist():
        variances[:, j] = centring_weights(data, j).variance
    return variances


def undefined_years(problem: Problem, data: Observations, quantity: Quantity) -> tuple[Array, list[Note]]:
    """The years that lack a covariate of this quantity, and a note on them."""
    lacking = np.isnan(data.covariates[:, problem.structure.pattern.trend[quantity.latents].any(0)].sum(1))
    note = f"There is no estimate for {year_ranges(data.years[lacking])}: a covariate of abundance has no value there."
    return lacking, [caution("data", note)] if lacking.any() else []


def below_zero_notes(problem: Problem, data: Observations, quantity: Quantity, lower: Array) -> list[Note]:
    """For intervals of an index that cannot be negative."""
    references = data.raw[:, problem.structure.reference[quantity.latents]]
    if (lower < 0).any() and np.nanmin(references, initial=0) >= 0:
        return [
            caution("below zero", 'Some intervals reach below zero. Those of a model with "transform: log" cannot.')
        ]
    return []


def history_columns(problem: Problem, data: Observations, quantity: Quantity, summary: Columns) -> Columns:
    """With each year's number of values."""
    pattern = problem.structure.pattern
    direct = pattern.loading[:, quantity.latents].any(1)
    readers = direct if direct.any() else (pattern.loading @ pattern.impact)[:, quantity.latents].any(1)
    return {"year": data.years, **summary, "n_indicators": (~np.isnan(data.values[:, readers])).sum(1)}


def uncounted_shares(problem: Problem, data: Observations, quantity: Quantity, parts: Array) -> Array:
    """(T,): the share of a total that lies in the parts with no value that year, given the parts' sizes (T, n)."""
    counted = ~np.isnan(data.values) @ problem.structure.present.loading[:, quantity.latents]
    with np.errstate(invalid="ignore", divide="ignore"):
        return (parts * ~counted).sum(1) / parts.sum(1)


def total_notes(data: Observations, quantity: Quantity, uncounted: Array) -> list[Note]:
    note = f"{quantity.name} adds up its parts, which assumes that they are all counted in the same units."
    if (mostly := uncounted > MOSTLY).any():
        note += (
            f" In {year_ranges(data.years[mostly])}, over half of it lies in parts that were not counted, and is "
            'inferred from other years. The column "uncounted" gives that share.'
        )
    notes = [caution("total", note)]
    if mostly[-1]:
        text = f"The total for {data.years[-1]} comes mostly from the model: {uncounted[-1]:.0%} of it was not counted."
        notes.append(warning("uncounted", text))
    return notes


def plug_in_history(
    solution: Solution, method: str, level: float, data: Observations, quantity: Quantity
) -> tuple[Columns, list[str]]:
    """The history by "regression" or "bartlett", and notes."""
    problem, transform, own, notes = solution.problem, data.transform, quantity.latents, list[str]()
    sample = problem.scaling.sample(data)
    if method == "regression" and problem.estimator.conditional:
        method = "bartlett"
        notes.append("The functional model gives abundance no distribution, so its regression scores are Bartlett's.")
    if method == "bartlett":
        (x,), (covariance,), *_ = bartlett_scores(problem, solution.slots, sample, data)
        notes += [
            f'{problem.structure.latents[i]} has no indicators of its own, so the method "bartlett" gives it no score. '
            'Use the method "posterior" or "regression".'
            for i in own
            if not problem.structure.present.loading[:, i].any()
        ]
    else:
        x, covariance, *_ = smoothed(problem, solution.slots, sample, data)
        lacking, gap_notes = undefined_years(problem, data, quantity)
        notes += gap_notes
        x = np.where(lacking[:, None], np.nan, x)
    read, sds = readings(problem, solution.system, x), reading_units(problem, solution.system)[own]
    centre, slopes = quantity.of(read, transform), (reference_gains(solution.system)[own] * sds)[None]
    parts = transform.inverse(read[:, own]) * quantity.weights
    if quantity.is_total:  # by the delta method
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = transform.slope(parts.sum(1, keepdims=True)) / transform.slope(parts / quantity.weights)
        slopes = slopes * quantity.weights * ratios
    variance = (slopes[:, None] @ covariance[:, own[:, None], own] @ slopes[..., None])[:, 0, 0]
    rounding = (1e-13 + 1e-8 * (variance < 0) * solution.proper) * sds.min() ** 2
    variance = np.where(np.isnan(centre), np.nan, np.where(np.abs(variance) < rounding, 0, variance))
    summary = transform.summary(centre, np.sqrt(np.where(variance >= 0, variance, np.nan)), level)
    columns = history_columns(problem, data, quantity, summary)
    notes = [*_variance_notes(solution, data, variance), *as_notes(notes, "method")]
    if quantity.is_total:
        columns["uncounted"] = uncounted_shares(problem, data, quantity, parts)
        notes += total_notes(data, quantity, columns["uncounted"])
    if method == "regression" and solution.proper:
        notes += trend_notes(problem, solution.slots, data, quantity)
    return columns, [*notes, *below_zero_notes(problem, data, quantity, summary["lower"])]


def _variance_notes(solution: Solution, data: Observations, variance: Array) -> list[Note]:
    if not solution.proper:
        sizes = zip(solution.problem.structure.indicators, solution.values.error_variance, strict=True)
        negative = [name for name, size in sizes if size < 0]
        fault = f"the negative error variance of {listing(negative)}" if negative else "an improper covariance"
        note = f"These scores put {fault} into the usual formula as it stands, as LISREL does."
        if (variance < 0).any():
            note += (
                f" They imply a negative variance for {year_ranges(data.years[variance < 0])}, so those years have no "
                "standard error."
            )
        return [warning("improper", f'{note} For intervals to rely on, use the method "posterior".')]
    if (variance == 0).any():
        note = (
            f"A variance at zero gives the intervals for {year_ranges(data.years[variance == 0])} no width. "
            'The method "posterior" allows for the doubt in that variance.'
        )
        return [warning("bound", note)]
    return []


def trend_notes(problem: Problem, slots: Array, data: Observations, quantity: Quantity) -> list[Note]:
    """A warning, if the last year's own data remove under half of the doubt that the trend and the past leave."""
    structure, latent = problem.structure, quantity.latents[0]
    pulls = {"the trend": structure.pattern.trend[latent].any(), "earlier years": structure.present.ar[:, latent].any()}
    if quantity.is_total or not any(pulls.values()):
        return []
    sample = problem.scaling.sample(data)
    earlier = sample._replace(y=np.where(np.arange(len(data.years))[:, None] < len(data.years) - 1, sample.y, np.nan))
    if structure.wandering.any():  # no one year removes the doubt that an own walk leaves, so that is set aside
        slots = slots * ~_of_own_walks(problem)
    with_data, without = (
        smoothed(problem, slots, one, data).covariance[-1, latent, latent] for one in (sample, earlier)
    )
    share = 1 - with_data / without if without > 1e-10 else 0.0
    if not share < 0.5:
        return []
    text = (
        f"The estimate for {data.years[-1]} comes mostly from {listing(name for name in pulls if pulls[name])}: that "
        f"year's own data carry {share:.0%} of the weight. A sudden change would be understated. The method "
        '"bartlett" shows what the year says alone.'
    )
    return [caution("last year", text)]


def _of_own_walks(problem: Problem) -> Array:
    """(S,): the slots of the steps of the indicators' own walks."""
    coordinates = problem.search
    steps = problem.structure.system(coordinates.matrix).steps
    return np.asarray(coordinates.matrix[steps.any(1)].any(0))
