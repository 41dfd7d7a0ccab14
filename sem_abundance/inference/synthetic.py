"""Simulation for users: from a fit, or from a spec and stated values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, cast

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.data.limits import MAX_YEARS
from sem_abundance.data.table import Table
from sem_abundance.errors import FitError, SpecError, check_count, did_you_mean, listing
from sem_abundance.estimation.solution import Solution
from sem_abundance.frames import frame
from sem_abundance.inference.quantities import quantity_of, readings, reference_gains
from sem_abundance.inference.simulation import draw, draw_from_fit
from sem_abundance.inference.smoothing import smoothed
from sem_abundance.spec import Spec
from sem_abundance.structure.observations import Observations, observe, sampling_column
from sem_abundance.structure.structure import Structure
from sem_abundance.terms import KINDS
from sem_abundance.transforms import TRANSFORMS, Transform

if TYPE_CHECKING:
    import pandas as pd

Years = int | range | tuple[int, int]  # a count, a range, or the first and last
MAX_VALUES = 100_000_000


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated data sets and the true abundance behind each, from `Model.simulate` or `Fit.simulate`.

    Attributes
    ----------
    years : ndarray
        The years.
    indicators : tuple of str
        The names of the series.
    values : ndarray
        The data in their own units, with the shape (data sets, years, series). A gap is NaN.
    abundance : ndarray
        The true abundance in the units of the first series, with the shape (data sets, years).
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    >>> import sem_abundance as sa
    >>> simulation = sa.Model("x =~ a + b + c").simulate(5, years=20)
    >>> simulation.abundance.shape
    (5, 20)
    """

    years: Array  # (T,)
    indicators: tuple[str, ...]
    values: Array  # (replicates, T, p), NaN for a gap
    abundance: Array  # (replicates, T), as the first indicator would read it without error
    notes: tuple[str, ...]
    _spec: Spec = field(repr=False)
    _transform: Transform = field(repr=False)
    _known: Array = field(repr=False)
    _covariates: Columns = field(repr=False)
    _time: str = field(repr=False)

    def __post_init__(self) -> None:
        for array in (self.years, self.values, self.abundance):
            array.setflags(write=False)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return "<Simulation: {:,} data sets of {} years and {} indicators>".format(*self.values.shape)

    def table(self, replicate: int = 0) -> "pd.DataFrame":
        """Give one of the data sets as a table that is ready to fit.

        Parameters
        ----------
        replicate : int
            Which data set, counting from 0.

        Returns
        -------
        DataFrame
            A row for each year, with the series, their sampling errors and any covariates.

        Examples
        --------
        >>> import sem_abundance as sa
        >>> model = sa.Model("x =~ a + b + c")
        >>> table = model.simulate(5, years=30).table(0)
        >>> model.fit(table).converged
        True
        """
        check_count("replicate", replicate, 0, len(self) - 1)
        columns = dict(zip(self.indicators, self.values[replicate].T, strict=True))
        for sampling in self._spec.sampling:
            raw, variance = columns[sampling.indicator], self._known[:, self.indicators.index(sampling.indicator)]
            given = np.where(np.isnan(raw), np.nan, sampling_column(sampling.form, variance, raw, self._transform))
            earlier = columns.get(sampling.column, given)  # two indicators may share a column
            columns[sampling.column] = np.where(np.isnan(given), earlier, given)
        return frame({self._time: self.years, **columns, **self._covariates}, self._time)


def simulate_fit(solution: Solution, count: int, seed: int, gaps: bool, of: str | None) -> Simulation:
    problem, data = solution.problem, solution.problem.data
    quantity = quantity_of(problem.structure, of)
    if not solution.proper:
        raise FitError(
            "no abundance and errors have these estimates' negative variances. "
            'Remove "variances: free", and simulate that fit.'
        )
    _check_size(count, data.values.size)
    known = _known(data, gaps)
    y, x = draw_from_fit(solution, known / problem.scaling.sd**2, count, np.random.default_rng(seed))
    if problem.structure.has_walk:  # start where the stock started
        trend = solution.system.trend @ problem.sample.c[0, 0]
        level = np.where(problem.structure.walks, smoothed(problem, solution.slots, problem.sample).x[0] - trend, 0)
        y, x = y + solution.system.loading @ level, x + level
    fitted, truth = problem.scaling.centre + problem.scaling.sd * y, readings(problem, solution.system, x)
    return _packed(problem.structure, data, fitted, quantity.of(truth, data.transform), known, gaps, [])


def simulate_model(
    structure: Structure,
    like: Table | Years,
    parameters: Mapping[str, float],
    count: int,
    seed: int,
    gaps: bool,
    of: str | None,
) -> Simulation:
    quantity = quantity_of(structure, of)
    data = observe(structure, like) if isinstance(like, Table) else _blank(structure, like)
    _check_size(count, data.values.size)
    slots, notes = _stated_slots(structure, parameters)
    system, known = structure.system(slots), _known(data, gaps)
    lasting = [np.abs(np.linalg.eigvals(block.transition)).max() >= 1 for block in system.own if not block.walk]
    if np.isnan(system.latent.first).any() or any(lasting):
        raise SpecError(
            "these lags are not stationary. Give smaller ones, or fix 1*lag() in the spec for a random walk."
        )
    if any(
        np.linalg.eigvalsh(one)[0] < -1e-12 * np.abs(one).max() for one in (system.innovations, system.values.shocks)
    ):
        raise SpecError(
            "no errors have these variances and covariances. Make the variances positive, or the covariances smaller."
        )
    c = np.nan_to_num(data.covariates - np.nanmean(data.covariates, axis=0))
    y, x = draw(system, data, known, c, count, np.random.default_rng(seed))
    truth = system.mean[structure.reference] + np.where(structure.common_scale, 1, reference_gains(system)) * x
    return _packed(structure, data, y, quantity.of(truth, data.transform), known, gaps, notes)


def _blank(structure: Structure, years: Years) -> Observations:
    """Years with nothing missing, for a model that needs nothing else from a table."""
    if isinstance(years, tuple) and len(years) == 2:
        for year in years:
            check_count("a year", year)
        years = range(years[0], years[1] + 1)
    if not isinstance(years, range):
        check_count("years", years, 1, MAX_YEARS)
        years = range(1, cast(int, years) + 1)
    if years.step != 1 or not 0 < len(years) <= MAX_YEARS:
        raise SpecError(f"years is {years}. Give a count, or a range of 1 to {MAX_YEARS:,} consecutive years.")
    time = str(structure.settings.reading.get("time", "year")).casefold()
    needed = [name for name in structure.covariates if name.casefold() not in ("year", time)]
    if needed := needed + [one.column for one in structure.spec.sampling]:
        raise SpecError(
            f"the model needs the columns {listing(needed)} to simulate from. Give a table that has them as data=."
        )
    grid, (p, q) = np.array(years), (structure.layout.p, structure.layout.q)
    zeros, c = np.zeros((len(grid), p)), np.tile(grid[:, None], (1, q)).astype(float)
    table = Table(grid, zeros.copy(), structure.indicators)
    columns, transform = structure.indicators, TRANSFORMS[structure.settings.transform]
    return Observations(
        grid, zeros, zeros, zeros, c, (True,) * q, columns, transform, table, (), (grid,) * p, zeros != 0
    )


def _stated_slots(structure: Structure, parameters: Mapping[str, float]) -> tuple[Array, list[str]]:
    """Each free parameter takes its stated value, else its start(), else a default, which a note reports."""
    known: dict[str, int] = {}
    for entry in structure.entries:
        term = entry.term
        for name in (term.name, term.label, f"{term.rhs} ~~ {term.lhs}" * KINDS[term.kind].is_covariance):
            known["".join(name.split())] = entry.parameter
    if not hasattr(parameters, "items"):
        raise SpecError('parameters must map names to values, as in {"x =~ b": 2, "a ~~ a": 0.5}.')
    stated: dict[int, float] = {}
    for name, value in parameters.items():
        position = known.get("".join(str(name).split()) or "?", -1)
        if position < 0:
            names = [one.name for one in structure.parameters]
            raise SpecError(
                f'"{name}" is no free parameter. {did_you_mean(name, names)}They are {listing(names, most=30)}.'
            )
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise SpecError(f'"{name}" is given as {value!r}. Give a number.')
        parameter = structure.parameters[position]
        if not parameter.lower <= float(value) <= parameter.upper:
            raise SpecError(
                f'"{name}" is given as {value!r}, outside its bounds. Give a value from {parameter.lower:g} to '
                f"{parameter.upper:g}."
            )
        if stated.setdefault(position, float(value)) != float(value):
            raise SpecError(f'"{name}" is given two values, under its own name or one that shares its label. Give one.')
    slots, defaulted = structure.fixed.slots.copy(), []
    for position, parameter in enumerate(structure.parameters):
        chosen = stated.get(position, parameter.start)
        if chosen is None:
            default = KINDS[parameter.kind].default(parameter.entries[0].term)
            chosen = float(np.clip(default, parameter.lower, parameter.upper))
            defaulted.append(f"{parameter.name} = {chosen:g}")
        slots[[slot for entry in parameter.entries for slot in entry.slots]] = chosen
    note = f"These parameters were given no value, and took defaults: {listing(defaulted, most=40)}."
    return slots, [note] if defaulted else []


def _known(data: Observations, gaps: bool) -> Array:
    """Sampling variances; a gap that is to be filled gets its series' mean one."""
    seen = ~np.isnan(data.values)
    return data.known if gaps else np.where(seen, data.known, data.known.sum(0) / np.maximum(seen.sum(0), 1))


def _check_size(count: int, cells: int) -> None:
    check_count("replicates", count, 1, max(1, MAX_VALUES // cells))


def _packed(
    structure: Structure, data: Observations, fitted: Array, truth: Array, known: Array, gaps: bool, notes: list[str]
) -> Simulation:
    transform, lacking = data.transform, np.isnan(data.covariates)
    fitted = np.where((np.isnan(data.values) & gaps) | (lacking @ (structure.pattern.effect != 0).T), np.nan, fitted)
    undefined = lacking @ structure.pattern.trend.any(0)
    if transform.name == "sqrt" and (fitted < 0).any():
        notes.append("Some simulated values fell below zero on the square-root scale, and are zero.")
    covariates = {name: data.covariates[:, m] for m, name in enumerate(structure.covariates) if not data.is_time[m]}
    # The table's index takes the name by which the spec knows the year.
    timed = [name for name, is_time in zip(structure.covariates, data.is_time, strict=True) if is_time]
    time = str(structure.spec.settings.reading.get("time", next(iter(timed), "year")))
    with np.errstate(over="ignore"):
        values, abundance = transform.inverse(fitted), transform.inverse(np.where(undefined, np.nan, truth))
    return Simulation(
        data.years.copy(),
        structure.indicators,
        values,
        abundance,
        tuple(notes),
        structure.spec,
        transform,
        known,
        covariates,
        time,
    )
