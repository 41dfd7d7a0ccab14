"""The methods `factor` and `posterior`: the toolkit's measurement model, in which the reference has error too."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from math import nan
from typing import TYPE_CHECKING, Any

import numpy as np

from sem_abundance.api.facade import inside
from sem_abundance.data import Table
from sem_abundance.errors import DataError, IdentificationError, SpecError, listing
from sem_abundance.recruitment.finding import FIGURES, Finding
from sem_abundance.recruitment.options import Options
from sem_abundance.recruitment.pooling import NO_VALUE, no_index
from sem_abundance.recruitment.stock import FEWEST_POINTS, Evidence, TooLittleData
from sem_abundance.spec import quoted

if TYPE_CHECKING:
    from sem_abundance.api.fit import Fit
    from sem_abundance.api.model import Model

_LINE = ("n", "loading", "error_sd", "reliability", "weight")


def factor(evidence: Evidence, options: Options) -> Finding:
    """Rosenberg et al. (1992): fit the earlier year classes by `wls`, then take the new one's Bartlett score."""
    reasons = _reasons_to_leave_out(evidence)
    table = _fitted_table(evidence, reasons)
    if len(table.columns) < 3:
        raise TooLittleData(
            f"factor analysis needs two indices that each share {FEWEST_POINTS} earlier year classes with "
            f"{evidence.names[0]}. Choose another method."
        )
    if np.isnan(table.values[-1]).all():
        raise no_index({"series": name, "left_out": reasons.get(name, NO_VALUE)} for name in evidence.names[1:])
    with _refusals_as_too_little_data():
        fit = _plain_model(table.columns).fit(_rows(table, slice(-1)), estimator="wls")
        row = fit.abundance(method="bartlett", level=options.level, data=_rows(table, slice(-1, None))).iloc[-1]
    figures = evidence.transform.summary(row["estimate"], row["se"], options.level)
    series = _series(fit, evidence, reasons)
    notes = [*_fit_notes(fit), *_slope_notes(series)]
    if row["se"] == 0:
        notes.append("An index's error variance is estimated as zero, so the interval has no width. Use posterior.")
    return Finding(figures, series, notes, series[0]["error_sd"])


def posterior(evidence: Evidence, options: Options) -> Finding:
    """The true year class on the reference's scale, averaged over the parameters' uncertainty."""
    g = evidence.transform
    if options.spec is not None:
        first, last = inside(options.spec).spec.settings.years or (evidence.year_class, evidence.year_class)
        if not first <= evidence.year_class <= last:
            raise TooLittleData("it lies outside the spec's `years`. Widen them.")
        with _refusals_as_too_little_data():
            return _posterior_of(
                options.spec.fit(_seen_rows(evidence.table, evidence), transform=g.name), evidence, {}, options
            )

    reasons = _reasons_to_leave_out(evidence)
    table = _fitted_table(evidence, reasons)
    if len(table.columns) < 2:
        raise no_index({"series": name, "left_out": reason} for name, reason in reasons.items())
    with _refusals_as_too_little_data():
        found = _posterior_of(_plain_model(table.columns).fit(_seen_rows(table, evidence)), evidence, reasons, options)
    figures = g.summary(found.figures["mean"], found.figures["se"], options.level)
    figures |= {name: g.inverse(found.figures[name]) for name in ("estimate", "lower", "upper")}
    notes, reference = list(found.notes), table.columns[0]
    if len(table.columns) == 2:
        notes.append(f"{reference} is taken to be exact, because its error cannot be estimated from only one index.")
    return replace(found, figures=figures, notes=notes)


def following_spec(options: Options, data: Any) -> Options:
    """The options with the spec read, and its series, transform and ways of reading in place of the defaults."""
    from sem_abundance.api.model import Model, read_model

    if not isinstance(options.spec, Model | str | os.PathLike):
        raise SpecError(f"spec is of type {type(options.spec).__name__}. Give a Model, or the path of a .sem file.")
    model = options.spec if isinstance(options.spec, Model) else read_model(options.spec)
    indicators, settings = inside(model).spec.indicators, inside(model).spec.settings
    if len(inside(model).spec.latents) > 1:
        raise SpecError(
            "the spec has several latent variables, but a prediction needs only one: the strength of the year class. "
            "Keep only the one that the reference measures."
        )
    for name in ("reference", "indices", "index_transform"):
        if getattr(options, name) is not None:
            raise SpecError(f"the spec names the series, and gives them one transform. Leave {name} out.")
    return replace(
        options,
        spec=model,
        reference=indicators[0],
        indices=indicators[1:],
        transform=options.transform or settings.transform,
        reading=vars(inside(model).source(data, options.reading)[1]),
    )


def _posterior_of(fit: "Fit", evidence: Evidence, reasons: Mapping[str, str], options: Options) -> Finding:
    """In the units of the data that were fitted."""
    from sem_abundance.posterior.prediction import MAX_HORIZON

    sampled, data = fit.posterior(seed=options.seed), inside(fit).problem.data
    series = _series(fit, evidence, reasons)
    notes = [*_fit_notes(fit), *sampled.notes, *_slope_notes(series)]
    if ahead := evidence.year_class - int(data.years[-1]):
        if ahead > MAX_HORIZON:
            raise TooLittleData(f"the data end over {MAX_HORIZON} years before it. Choose another year class.")
        history = sampled.project(ahead, assume="reversion", level=options.level)
        notes.append("No index has a value for the year class, so the prediction uses the earlier ones alone.")
    else:
        history = sampled.abundance(level=options.level)
    with np.errstate(divide="ignore"):
        errors = data.values[:, 0] - data.transform.forward(sampled.draws.to_numpy())  # (draws, years)
    reference_sd = float(np.sqrt(np.mean(errors[np.isfinite(errors)] ** 2)))
    return Finding(history.iloc[-1][list(FIGURES)].to_dict(), series, notes, reference_sd)


def _fit_notes(fit: "Fit") -> list[str]:
    """On the data and the search. The cautions about single parameters do not bear on a prediction."""
    solution = inside(fit).solution
    return [*solution.notes, *filter(None, [solution.spike_note])]


def _slope_notes(series: list[dict[str, Any]]) -> list[str]:
    falling = [row["series"] for row in series if row["loading"] < 0]
    if not falling:
        return []
    return [f"A negative slope for {listing(falling)}. It is used as fitted; consider leaving it out."]


def _reasons_to_leave_out(evidence: Evidence) -> dict[str, str]:
    reasons, past = {}, evidence.fitted[:-1]
    for name, index in zip(evidence.names[1:], past.T[1:], strict=True):
        paired = index[~np.isnan(index + past[:, 0])]
        if len(paired) < FEWEST_POINTS:
            reasons[name] = f"fewer than {FEWEST_POINTS} earlier points"
        elif np.ptp(paired) == 0:
            reasons[name] = "a flat slope, which says nothing of the year class"
    return reasons


def _fitted_table(evidence: Evidence, reasons: Mapping[str, str]) -> Table:
    """The usable series, transformed here because the reference and the indices may differ in that."""
    kept = [position for position, name in enumerate(evidence.names) if name not in reasons]
    names, source = tuple(evidence.names[position] for position in kept), evidence.table
    return Table(source.years, evidence.fitted[:, kept], names, source.time, source.name)


def _rows(table: Table, rows: slice) -> Table:
    return replace(table, years=table.years[rows], values=table.values[rows])


def _seen_rows(table: Table, evidence: Evidence) -> Table:
    """Without the year class to predict if nothing has seen it."""
    return _rows(table, slice(-1)) if np.isnan(evidence.values[-1]).all() else table


@lru_cache(maxsize=64)
def _plain_model(names: tuple[str, ...]) -> "Model":
    """Independent year classes and errors, and a free slope for each index."""
    from sem_abundance.api.model import Model

    latent = "strength"
    while latent in (name.lower() for name in names):
        latent += "_"
    reference = quoted(names[0])
    exact = f"{reference} ~~ 0*{reference}\n" if len(names) == 2 else ""
    return Model(f"{latent} =~ {' + '.join(map(quoted, names))}\n{exact}")


def _series(fit: "Fit", evidence: Evidence, reasons: Mapping[str, str]) -> list[dict[str, Any]]:
    lines = iter(fit.indicators[list(_LINE)].to_dict("records"))
    counts = (~np.isnan(evidence.values)).sum(axis=0)
    rows = []
    for name, count in zip(evidence.names, counts, strict=True):
        line = {**dict.fromkeys(_LINE, nan), "n": int(count), "weight": 0.0} if name in reasons else next(lines)
        rows.append({"series": name, **line, "left_out": reasons.get(name, "")})
    return rows


@contextmanager
def _refusals_as_too_little_data() -> Iterator[None]:
    """The early years of a hindcast may not carry a model that the later ones do."""
    try:
        yield
    except (DataError, IdentificationError) as error:
        raise TooLittleData(str(error)) from None
