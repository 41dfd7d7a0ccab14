"""The columns that a spec names, transformed and laid on an unbroken run of years."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.table import Table, fold
from sem_abundance.errors import DataError, Error, counted, did_you_mean, listing, year_ranges
from sem_abundance.notes import as_notes, caution
from sem_abundance.spec import Sampling, Settings, Span
from sem_abundance.structure.structure import Structure
from sem_abundance.transforms import TRANSFORMS, Transform

_UNDETECTED = 0.1  # under "zeros: censored", a zero lies below this share of its series' least positive value


@dataclass(frozen=True, eq=False)
class Observations:
    """T consecutive years, p indicators and q covariates. NaN marks a gap."""

    years: Array  # (T,)
    raw: Array  # (T, p) in the data's units
    values: Array  # (T, p) on the fitted scale
    known: Array  # (T, p) sampling variance on the fitted scale, 0 where none is given
    covariates: Array  # (T, q); NaN only in a year with no observation
    is_time: tuple[bool, ...]  # which covariates are the year itself
    columns: tuple[str, ...]  # the indicators as the table spells them
    transform: Transform
    table: Table
    notes: tuple[str, ...]
    own_years: tuple[Array, ...]  # the years that each indicator had when the model was fitted
    censored: Array  # (T, p) the zeros that are only known to lie below a limit; `raw` holds half of it

    @property
    def paths(self) -> tuple[Path, ...]:
        return self.table.paths

    @cached_property
    def seen(self) -> Array:
        """(T, p): where there is a value."""
        return ~np.isnan(self.values)

    @cached_property
    def centring(self) -> Array:
        """(T, p): the weights of each indicator's mean over those of its `own_years` that lie in these data."""
        is_own = np.column_stack([np.isin(self.years, own) for own in self.own_years])
        return is_own / np.maximum(is_own.sum(0), 1)

    def hiding(self, hidden: Array) -> "Observations":
        """These data with gaps in the cells `hidden` (T, p). The years and the centring stay as they were."""
        return replace(
            self,
            raw=np.where(hidden, np.nan, self.raw),
            values=np.where(hidden, np.nan, self.values),
            censored=self.censored & ~hidden,
        )


def observe(
    structure: Structure,
    table: Table,
    like: Observations | None = None,
    *,
    scoring: bool = False,
    every_covariate: bool = False,
) -> Observations:
    """`like` are the data that the model was fitted to. With `scoring`, the table may lack some indicators.

    A covariate is needed where it acts on a value or, with `every_covariate`, in every year that has one.
    """
    spec, settings, covariates = structure.spec, structure.settings, structure.covariates
    notes = list(table.notes)
    absent = [name for name in spec.indicators if scoring and not table.find(name) and not table.why_unreadable(name)]
    if len(absent) == len(spec.indicators):
        raise DataError(
            f"{table.name} has none of the indicators {listing(absent)}. Name its columns as the spec does."
        )
    if absent:
        notes.append(f"{table.name} has no column for {listing(absent)}, so the scores rest on the other indicators.")
    used = {term.rhs for term in spec.terms if term.op != "~~"}
    notes += [
        f'"{name}" is a latent variable in this spec, so the column of that name in {table.name} is not used. '
        "To use the column, give the latent variable another name."
        for name in spec.latents
        if name in used and name not in spec.indicators and table.find(name)
    ]
    columns = tuple(name if name in absent else _find(table, name, spec.span_of(name)) for name in spec.indicators)
    for j, column in enumerate(columns):
        if column in columns[:j]:
            raise _error(spec.span_of(spec.indicators[j]), f'the column "{column}" is named twice', "Remove one.")
    raw = np.column_stack([np.full(len(table.years), np.nan) if c in absent else table.column(c) for c in columns])
    if settings.years and not scoring:
        raw[(table.years < settings.years[0]) | (table.years > settings.years[1])] = np.nan
    transform = TRANSFORMS[settings.transform]
    censored = (raw == 0) & settings.censors_zeros
    _apply_domain(raw, table, columns, transform, settings, notes)
    seen = np.flatnonzero(~np.isnan(raw).all(1))
    if not len(seen):
        within = " in {}..{}".format(*settings.years) if settings.years and not scoring else ""
        span = f"Its rows run from {table.years[0]} to {table.years[-1]}" if len(table.years) else "It has no rows"
        raise DataError(f"{table.name} has no value of {listing(columns, 'or')}{within}. {span}: check the years.")
    years = np.arange(table.years[seen[0]], table.years[seen[-1]] + 1)
    rows = slice(seen[0], seen[-1] + 1)
    if not settings.years and (empty := [*table.years[: rows.start], *table.years[rows.stop :]]):
        notes.append(f"The rows for {year_ranges(empty)} hold no value of any indicator, and are left out.")

    def on_grid(column: Array) -> Array:
        grid = np.full((len(years), *column.shape[1:]), np.nan)
        grid[table.years[rows] - years[0]] = column[rows]
        return grid

    raw, censored = on_grid(raw), on_grid(censored) == 1
    known = np.zeros_like(raw)
    for sampling in spec.sampling:
        if sampling.indicator not in absent:
            j = spec.indicators.index(sampling.indicator)
            given = on_grid(table.column(_find(table, sampling.column, sampling.span)))
            measured = np.where(censored[:, j], np.nan, raw[:, j])
            given = _with_typical_errors(sampling, given, measured, years, transform, notes)
            known[:, j] = _sampling_variance(sampling, given, measured, years, transform)
    is_time = tuple(fold(name) in (fold(table.time), "year") and not table.find(name) for name in covariates)
    c = np.empty((len(years), len(covariates)))
    taken = dict(zip(columns, spec.indicators, strict=True))
    for m, name in enumerate(covariates):
        column = table.time if is_time[m] else _find(table, name, spec.span_of(name))
        if column in taken:
            cause = f'"{name}" and "{taken[column]}" are the same column of {table.name}'
            raise _error(spec.span_of(name), cause, "Spell a covariate one way, and do not use an indicator as one.")
        taken[column] = name
        c[:, m] = years if is_time[m] else on_grid(table.column(column))
        affected = (structure.pattern.effect[:, m] != 0) | every_covariate
        if (lacking := np.isnan(c[:, m]) & ~np.isnan(raw[:, affected]).all(1)).any():
            cause = f'the covariate "{name}" has no value for {year_ranges(years[lacking])} in {table.name}'
            raise _error(spec.span_of(name), cause, 'Fill it in, or leave those years out with "years".')
    fitted_years = dict(zip(like.columns, like.own_years, strict=True)) if like else {}
    own_years = tuple(
        like.own_years[j] if like and scoring else fitted_years.get(column, years[~np.isnan(raw[:, j])])
        for j, column in enumerate(columns)
    )
    values = transform.forward(raw)
    return Observations(
        years,
        raw,
        values,
        known,
        c,
        is_time,
        columns,
        transform,
        table,
        tuple(as_notes(notes, "data")),
        own_years,
        censored,
    )


def _error(span: Span | None, cause: str, remedy: str) -> Error:
    return span.error(cause, remedy, DataError) if span else DataError(f"{cause}. {remedy}")


def _find(table: Table, name: str, span: Span | None) -> str:
    if (column := table.find(name)) is not None:
        return column
    if message := table.why_unreadable(name):
        raise DataError(message)
    if fold(name) == fold(table.time):
        raise _error(span, f'"{name}" is the time column of {table.name}', f'For a trend, put "{name}" after "~".')
    remedy = f"{did_you_mean(name, [*table.columns, table.time])}The columns are {listing(table.listed, most=30)}."
    raise _error(span, f'no column "{name}" in {table.name}', remedy)


def _apply_domain(
    raw: Array, table: Table, columns: tuple[str, ...], transform: Transform, settings: Settings, notes: list[str]
) -> None:
    """Deal with zeros as the setting says, in place, and refuse what the transform cannot take."""
    zeros = settings.zeros
    if transform.name != "log" and zeros != "error":
        notes.append(f'The setting "zeros" has no effect, since the transform is {transform.name} and not log.')
    if settings.censors_zeros and (raw == 0).any():
        _censor_zeros(raw, table, columns, settings, notes)
    for j in np.flatnonzero((raw <= transform.floor).any(0)):
        column, zero = raw[:, j], raw[:, j] == 0
        place = f'{table.name}: "{columns[j]}" is'
        outside = (column <= transform.floor) & ~zero
        if outside.any():
            raise DataError(
                f"{place} {column[outside][0]:g} in {table.years[outside][0]}, which {transform.name} cannot take. "
                'If that is a code for a gap, list it under "missing". If the series is already on logs, '
                'set "transform: none".'
            )
        if transform.name == "log":
            when = year_ranges(table.years[zero])
            if zeros == "error":
                raise DataError(
                    f"{place} zero in {when}, and zero has no log. "
                    'Set "zeros: missing" to treat zeros as gaps, "zeros: 0.5" to put a number in their place, '
                    'or "transform: log1p".'
                )
            column[zero] = np.nan if zeros == "missing" else zeros
            fate = "treated as missing" if zeros == "missing" else f"replaced by {zeros:g}"
            notes.append(f"{counted(int(zero.sum()), 'zero')} in {columns[j]} ({when}): {fate}.")


def _censor_zeros(raw: Array, table: Table, columns: tuple[str, ...], settings: Settings, notes: list[str]) -> None:
    """Put half of its limit in the place of each zero."""
    by_limit: dict[float, list[int]] = {}
    for j in np.flatnonzero((raw == 0).any(0)).tolist():
        limit = settings.zeros_below or _detection_limit(table.column(columns[j]))
        by_limit.setdefault(limit, []).append(j)
    for limit, holding in by_limit.items():
        zeros = counted(int((raw[:, holding] == 0).sum()), "zero")
        notes.append(
            f"{zeros} in {listing(columns[j] for j in holding)}: the posterior takes a zero as some value below "
            f"{limit:g}, and the other methods as {limit / 2:g}."
        )
        raw[:, holding] = np.where(raw[:, holding] == 0, limit / 2, raw[:, holding])


def _detection_limit(values: Array) -> float:
    """The value under which a series is taken to record a zero. A series of whole numbers could have recorded 1."""
    positive = values[values > 0]
    if not len(positive):
        return 1.0
    limit = float(f"{_UNDETECTED * positive.min():.2g}")
    return limit if (positive % 1).any() else max(limit, 1.0)


def _with_typical_errors(
    sampling: Sampling, given: Array, raw: Array, years: Array, transform: Transform, notes: list[str]
) -> Array:
    """The column of errors, with the series' median one wherever a value has none.

    On logs, a standard error is typical in proportion to its value.
    """
    lacking = ~np.isnan(raw) & np.isnan(given)
    stated = ~np.isnan(raw) & ~np.isnan(given)
    if not lacking.any() or not stated.any():
        return given
    is_relative = sampling.form == "se" and transform.is_log and (raw[stated] > 0).all()
    size = raw if is_relative else np.ones_like(raw)
    typical = np.median(given[stated] / size[stated])
    amount = f"{typical:.0%} of the value" if is_relative else f"{typical:.3g}"
    text = (
        f'"{sampling.column}" has no value for {year_ranges(years[lacking])}, so its median, {amount}, is used there. '
        "Fill in the true error if you know it."
    )
    notes.append(caution("data", text))
    return np.where(lacking, typical * size, given)


def _sampling_variance(sampling: Sampling, given: Array, raw: Array, years: Array, transform: Transform) -> Array:
    """se = cv × value and log_se² = log(1 + cv²); the variance is log_se² under log, else (se × g′(value))²."""
    seen = ~np.isnan(raw)
    with np.errstate(all="ignore"):
        if sampling.form == "se":
            se, cv = given, given / raw
        else:
            cv = given if sampling.form == "cv" else np.sqrt(np.expm1(given**2))
            se = cv * raw
        if transform.name == "log":
            variance = given**2 if sampling.form == "log_se" else np.log1p(cv**2)
        else:
            variance = (se * transform.slope(raw)) ** 2
    faults = (
        (np.isnan(given), "has no value", "Fill it in, or blank the indicator in those years."),
        (given < 0, "is negative", 'If that is a code for a gap, list it under "missing".'),
        (~np.isfinite(variance), "gives no finite variance", "Check its scale, and any zeros in the indicator."),
    )
    for wrong, fault, remedy in faults:
        if (wrong & seen).any():
            when = year_ranges(years[wrong & seen])
            raise _error(
                sampling.span,
                f'"{sampling.column}" {fault} in {when}, where "{sampling.indicator}" is observed',
                remedy,
            )
    return np.where(seen, variance, 0.0)


def sampling_column(form: str, variance: Array, raw: Array, transform: Transform) -> Array:
    """The se, cv or log_se that gives this variance on the fitted scale."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if transform.name == "log":
            cv = np.sqrt(np.expm1(variance))
            se = cv * raw
        else:
            se = np.sqrt(variance) / transform.slope(raw)
            cv = se / np.abs(raw)
        return {"se": se, "cv": cv, "log_se": np.sqrt(np.log1p(cv**2))}[form]
