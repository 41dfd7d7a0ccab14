"""What the user must be told about a set of estimates."""

import numpy as np

from sem_abundance.errors import listing
from sem_abundance.estimation.solution import Solution
from sem_abundance.inference.estimates import row_values
from sem_abundance.inference.reliability import reliability
from sem_abundance.inference.uncertainty import Uncertainty
from sem_abundance.notes import caution
from sem_abundance.spec import Kind, Prior, quoted
from sem_abundance.spec.priors import SCALES
from sem_abundance.structure.pairwise import share_no_signal
from sem_abundance.terms import KINDS
from sem_abundance.terms.kind import LAG_LIMIT

_WEAK = 0.4  # a reference less reliable than this gets a warning
_LONG_OVERLAP = 10  # years
_CAUSES = (
    "There are three usual causes (van Driel 1978): sampling noise in a short series (fix the variance at a small, "
    "plausible value); data that break the model's assumptions (try logs, or leave out the offending value or "
    "indicator); or a model that is barely identified (add an indicator)."
)


def _are(noun: str, names: list[str]) -> str:
    return f"{noun} {names[0]} is" if len(names) == 1 else f"{noun}s {listing(names)} are"


def bound_notes(solution: Solution, uncertainty: Uncertainty) -> list[str]:
    """On estimates at a bound or beyond it. They touch the plug-in scores, but not the posterior."""
    problem, notes = solution.problem, []
    zero, negative, singular, stationary, bounded, undetermined = (list[str]() for _ in range(6))
    rows = zip(problem.reported.parameters, problem.reported.first, solution.theta, *uncertainty[1:3], strict=True)
    for parameter, slot, value, at_bound, flat in rows:
        kind, unit = KINDS[parameter.kind], problem.unit[slot]
        if kind.is_variance and value < 0 and not at_bound:
            negative.append(parameter.name)
        if flat and not at_bound:
            undetermined.append(parameter.name)
        if not at_bound or np.isfinite(solution.floors[slot]):
            continue
        if kind.is_variance and kind.has_states and abs(value) < 1e-7:  # the model is whole without such a term
            claim = kind.describe(parameter.entries[0].term)
            notes.append(f"The variance {parameter.name} is at the bound of zero: the data give no sign that {claim}.")
        elif kind.is_variance and abs(value) < 1e-7:
            zero.append(parameter.name)
        elif kind.is_lag and abs(value) > LAG_LIMIT - 1e-7:
            if parameter.kind != Kind.AR or np.abs(solution.values.variance).max() >= 1e-7:  # else it means nothing
                stationary.append(parameter.name)
        elif kind.is_lag and value == 0 and all(entry.term.lower is None for entry in parameter.entries):
            notes.append(f"The lag {parameter.name} is at the bound of zero: the data show no carry-over.")
        elif min(abs(value * unit - bound) for bound in (parameter.lower, parameter.upper)) < 1e-7 * unit:
            bounded.append(parameter.name)
        else:
            singular.append(parameter.name)
    faults = []
    if zero:
        faults.append(f"The {_are('variance', zero)} at the bound of zero.")
    if negative:
        faults.append(f"The {_are('variance', negative)} negative, so the solution is improper.")
    elif not solution.proper:
        whose = "errors'" if np.linalg.eigvalsh(solution.system.innovations)[0] < -1e-7 else "latent variables'"
        faults.append(f"The {whose} covariance matrix is not positive semidefinite, so the solution is improper.")
    if singular:
        faults.append(f"The {_are('covariance', singular)} at the bound: the most that the variances allow.")
    if faults:
        notes.append(" ".join([*faults, _CAUSES]))
    if stationary:
        notes.append(
            f"The {_are('lag', stationary)} at the bound of stationarity. Near 1, try a random walk or a drift; "
            "near −1, remove the lag."
        )
    if bounded:
        notes.append(f"The {_are('parameter', bounded)} at a bound that the spec sets.")
    if uncertainty.at_bound.any():
        notes.append(
            "A parameter at a bound has no standard error, and the others' take it as known. Profile and bootstrap "
            "limits, calibrated p-values and the posterior history allow for it."
        )
    if undetermined:
        notes.append(
            f"At these estimates the data do not determine {listing(undetermined)}: other values fit as well, and "
            "there is no standard error. The indicators may share no signal."
        )
    if problem.estimator.filters and uncertainty.method == "expected information" and len(problem.reported):
        notes.append("The observed information cannot be used at these estimates, so standard errors use the expected.")
    return notes


def signal_notes(solution: Solution) -> list[str]:
    """On what the indicators say of each latent variable. They touch every history."""
    structure, system, notes = solution.problem.structure, solution.system, []
    shares = np.nan_to_num(reliability(solution))
    still = np.abs(solution.values.variance).max() < 1e-7 and not system.trend.any()
    if still:
        notes.append(
            "At these estimates abundance does not vary: the indicators share no signal that can be told from "
            "their errors. A flat history is then no evidence of a steady stock."
        )
    for latent in np.flatnonzero(structure.present.loading.sum(0) > 1).tolist():
        notes += _reference_notes(solution, latent, shares, still)
    return notes


def _reference_notes(solution: Solution, latent: int, shares: np.ndarray, still: bool) -> list[str]:
    problem, structure = solution.problem, solution.problem.structure
    names, first, readers = structure.indicators, structure.reference[latent], structure.present.loading[:, latent]
    fitted = problem.structure.system(problem.unscaled(solution.slots))
    loading, owner = fitted.loading[:, latent], structure.parameter_of.loading[:, latent]
    if not loading[first]:
        return []
    ratios, free, notes = loading / loading[first], owner >= 0, []
    best = int(np.where(readers, shares, -np.inf).argmax())
    against = [name for name, ratio, is_free in zip(names, ratios, free, strict=True) if ratio < 0 and is_free]
    is_weak = 0 <= shares[first] < _WEAK and shares[best] > shares[first] + 0.1 and (free[best] or free[first])
    if owner[best] >= 0 and structure.parameters[owner[best]].stated_prior and 2 / 3 < ratios[best] < 1.5:
        is_weak = False  # the prior keeps the scale close to the same, whichever is first
    # With dynamics, neighbouring years link the series too, so a short overlap proves nothing.
    can_tell = not structure.order or problem.used[:, [first, best]].all(1).sum() >= _LONG_OVERLAP
    if (against or is_weak) and can_tell and share_no_signal(problem.sample.y[..., readers]):
        if still:
            return []
        return [
            f"{listing(names[j] for j in np.flatnonzero(readers))} do not move together more than chance would make "
            "them, so they may share no signal. Neither the loadings nor the history can be relied on. Check that "
            "they measure one stock."
        ]
    if against and shares.max() > 0:
        notes.append(
            f"{listing(against)} {'falls' if len(against) == 1 else 'fall'} when {names[first]} rises "
            "(a negative loading). Check that each series does measure abundance."
        )
    if not is_weak or structure.common_scale[latent]:
        return notes
    note = f"The reference, {names[first]}, is a weak indicator (best-fitting reliability {shares[first]:.2f}), "
    note += "and it sets the history's scale."
    levels = problem.scaling.centre[[first, best]]
    instead = f" With {names[best]} first after =~, every rise and fall would be"
    if problem.data.transform.is_log:
        note += f"{instead} {ratios[best]:.2g} times as large on logs"
        for slope in fitted.trend[latent, np.array(problem.data.is_time, dtype=bool) & structure.present.slope[latent]]:
            own, other = np.expm1(slope * loading[[first, best]])
            note += f", and the trend {other:+.1%} a year instead of {own:+.1%}"
        note += "."
    elif (levels > 0).all():
        note += f"{instead} {ratios[best] * levels[0] / levels[1]:.2g} times as large relative to the mean."
    return [*notes, caution("reference", note)]


def convention_notes(solution: Solution) -> list[str]:
    """On what the estimates mean."""
    problem, structure, notes = solution.problem, solution.problem.structure, []
    if structure.has_priors:
        notes.append(
            "The spec has priors, so these estimates are the posterior mode, and not the maximum of the likelihood."
        )
    unnamed = [
        one.name
        for one in structure.parameters
        if one.stated_prior
        and one.stated_prior.is_variance
        and isinstance(one.stated_prior.source, Prior)
        and not one.stated_prior.source.scale
    ]
    if unnamed:
        notes.append(
            f"The prior of {listing(unnamed)} names no scale, so it is for the {SCALES['prec']}, 1 / variance, as in "
            "blavaan. If you meant the standard deviation, add [sd] to it."
        )
    notes += [
        f"{term.lhs} is the only indicator of its latent variable, so it is taken to have no error, as in lavaan. "
        f"If you know its error variance, state it, as in {quoted(term.lhs)} ~~ 0.04*{quoted(term.lhs)}."
        for term in (entry.term for entry in structure.entries)
        if term.kind == Kind.ERROR_VARIANCE and term.fixed is not None and not term.span
    ]
    defined = row_values(problem, solution.slots)[len(problem.entries) :] if structure.spec.defined else ()
    notes += [
        f"{quoted(one.name)} := {one.expression.text} has no value at these estimates. Look for a division by zero, "
        "or for the log or the root of a negative number."
        for one, value in zip(structure.spec.defined, defined, strict=True)
        if not np.isfinite(value)
    ]
    if mediators := structure.observed_predictors:
        notes.append(
            f'Each "~1" row is the mean of its column, as if {listing(mediators)} had been centred. lavaan gives '
            "intercepts in their place. The other estimates are not affected."
        )
    if structure.settings.tails == "heavy":
        notes.append("With heavy tails, a wild value has less weight in the history, but not in these estimates.")
    if structure.settings.shocks == "yes":
        notes.append("Shocks to abundance are allowed for in the history, but not in these estimates.")
    could_be_lavaan = structure.settings.priors == "standard"  # its users would read the line in another way
    for latent in np.flatnonzero(structure.present.own_lags.any(0) & structure.present.slope.any(1) & could_be_lavaan):
        kind = "a random walk" if structure.walks[latent] else "autoregressive deviations"
        notes.append(
            f"{quoted(structure.latents[latent])} is a trend plus {kind}: the lag acts on the deviations, so the slope "
            "is the long-run one. In lavaan the same line would be one regression."
        )
    return [*notes, *problem.estimator.notes]
