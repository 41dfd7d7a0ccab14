"""A stock's series, and the part of them that may be used to predict one year class."""

import os
import shlex
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data import ReadOptions, Table, by_name, logged_copies, of_the_fishery, pairs, read_table
from sem_abundance.data.limits import MAX_INDICATORS
from sem_abundance.data.roles import is_absolute_name
from sem_abundance.errors import DataError, SpecError, did_you_mean, listing, year_ranges
from sem_abundance.recruitment.options import Options
from sem_abundance.transforms import TRANSFORMS, Transform

FEWEST_POINTS = 3  # for a line and its residual variance
_SMALL_MEDIAN = 3  # below this, log(1 + value) is a quarter flatter than log(value), or more


class TooLittleData(DataError):
    """This method cannot predict this year class. A hindcast records that, and goes on."""


@dataclass(frozen=True, eq=False)
class Stock:
    """The reference series, then the indices, and the scale on which each is fitted."""

    table: Table
    names: tuple[str, ...]
    transform: Transform
    index_transform: Transform
    ssb: str | None = None  # the column of the stock that spawned each year class

    @cached_property
    def values(self) -> Array:
        """(years, series) in the data's units."""
        return np.column_stack([self.table.column(name) for name in self.names])

    @cached_property
    def seen(self) -> Array:
        """(years, series): where there is a value, with the spawning stock as a last series."""
        return ~np.isnan(np.column_stack([self.values, self.table.column(self.ssb)]) if self.ssb else self.values)

    @property
    def newest(self) -> int:
        """The latest year class that any of the series has seen."""
        return int(self.table.years[self.seen.any(axis=1)][-1])

    def observed(self, year_class: int) -> float:
        """The reference's value, or NaN."""
        return float(next(iter(self.values[self.table.years == year_class, 0]), np.nan))

    def evidence(self, year_class: int) -> "Evidence":
        """Every method sees the data through this, so none can look ahead."""
        earlier = (self.table.years < year_class) & ~np.isnan(self.values).all(axis=1)
        own = self.table.values[self.table.years == year_class]
        last = own.copy() if len(own) else np.full((1, len(self.table.columns)), np.nan)
        last[0, self.table.columns.index(self.names[0])] = np.nan
        years = np.append(self.table.years[earlier], year_class)
        table = replace(self.table, years=years, values=np.vstack([self.table.values[earlier], last]), notes=())
        return Evidence(table, self.names, self.transform, self.index_transform, self.ssb)


class Evidence(Stock):
    """The earlier year classes and, in the last row, the indices of the one to predict."""

    @property
    def year_class(self) -> int:
        return int(self.table.years[-1])

    @cached_property
    def fitted(self) -> Array:
        """(years, series) on the fitted scale."""
        for position, (name, column) in enumerate(zip(self.names, self.values.T, strict=True)):
            _check_domain(name, column, self.table, self.index_transform if position else self.transform)
        return np.column_stack(
            [self.transform.forward(self.values[:, 0]), self.index_transform.forward(self.values[:, 1:])]
        )

    def scale_notes(self) -> list[str]:
        """Name the series whose values are so small that adding 1 distorts them."""
        small = []
        for position, (name, column) in enumerate(zip(self.names, self.values.T, strict=True)):
            positive = column[column > 0]
            shifted = (self.index_transform if position else self.transform).name == "log1p"
            if shifted and 2 * np.sum(positive < _SMALL_MEDIAN) > len(positive):
                small.append(name)
        if not small:
            return []
        return [
            f"Most values of {listing(small)} are below {_SMALL_MEDIAN}, so adding 1 before taking logs distorts them. "
            "Use the transform log or smaller units; for indices that are logs already, the index transform none."
        ]

    def check_reference(self) -> None:
        """Refuse a reference too short, or too even, to calibrate anything."""
        past = self.values[~np.isnan(self.values[:, 0]), 0]
        if len(past) < FEWEST_POINTS:
            raise TooLittleData(
                f"{self.names[0]} has fewer than {FEWEST_POINTS} earlier year classes. Choose a later year class."
            )
        if np.ptp(past) == 0:
            raise TooLittleData(
                f"{self.names[0]} is the same in every earlier year class. Check that it is the absolute series."
            )


def read_stock(data: Any, options: Options) -> Stock:
    """Read the data and settle which column is what."""
    if isinstance(data, str | os.PathLike) and str(data).lower().endswith(".sem"):
        raise SpecError(f"{data} is a spec. Give the data file here, and the spec as `--spec` (`spec=`).")
    reading = ReadOptions.from_settings(options.reading)
    table = read_table(data, reading)
    if options.reference is None or options.indices is None:
        table.check_readable()  # or a mistyped VPA would hand its place to the next column
    reference = find_column(table, options.reference or table.absolute or table.columns[0])
    ssb = _spawning_column(table, options.ssb, reference) if options.ssb is not None else None
    if options.indices is None:
        others = {name: what for name, what in _non_indices(table).items() if name not in (reference, ssb)}
        indices = [name for name in table.columns if name not in (reference, ssb, *others)]
        if others:
            named = listing(f"{name} ({what})" for name, what in others.items())
            table = table.noting(
                f"Because of their names, these columns are not used as indices: {named}. To choose, give `--index`."
            )
    else:
        indices = list(dict.fromkeys(find_column(table, name) for name in options.indices))
    if reference in indices:
        raise SpecError(f"{reference} is the reference, and cannot be an index of itself. Leave it out of the indices.")
    if len(indices) >= MAX_INDICATORS:
        raise DataError(f"{table.name} has {len(indices)} indices. Choose fewer than {MAX_INDICATORS} with `--index`.")
    if np.isnan(table.column(reference)).all():
        raise DataError(f"{reference} has no values in {table.name}. Name the absolute series with `--reference`.")
    if (
        reading.align != "cohort"
        and len({table.ages[name] for name in (reference, *indices) if name in table.ages}) > 1
    ):
        raise DataError(
            f"the series of {table.name} are by survey year and age, so a row mixes year classes. Add `--align cohort`."
        )
    transform = options.transform or "log1p"
    scales = TRANSFORMS[transform], TRANSFORMS[options.index_transform or transform]
    return Stock(table, (reference, *indices), *scales, ssb)


def _spawning_column(table: Table, name: str, reference: str) -> str:
    try:
        column = find_column(table, name)
    except DataError as error:
        raise DataError(
            f"{error} A curve needs the stock that spawned each year class: name it with `--ssb`."
        ) from None
    if column == reference:
        raise SpecError(f"{column} is both the spawning stock and the reference. Name the recruits with `--reference`.")
    return column


def find_column(table: Table, name: object) -> str:
    """The column that a user's name means."""
    found = table.find(str(name))
    if found is None:
        raise DataError(
            table.why_unreadable(str(name))
            or f'no column "{name}" in {table.name}. {did_you_mean(name, table.columns)}'
            f"The columns are {listing(table.columns)}."
        )
    return found


def refuse_later_absolute(stock: Stock, options: Options) -> None:
    """The first column is the reference by rule, which is seldom meant when a later one is called vpa."""
    table, first = stock.table, stock.names[0]
    if options.reference or table.absolute or is_absolute_name(first):
        return
    others, stated = _non_indices(table), stock.names if options.indices else ()
    for name in table.columns:
        if is_absolute_name(name) and name not in others and name not in stated:
            raise DataError(
                f'the first series of {table.name}, "{first}", would be the one predicted, but "{name}" is named like '
                f"the absolute series. Say which to predict, as in `--reference {shlex.quote(name)}`."
            )


def _non_indices(table: Table) -> dict[str, str]:
    """What each column is that is not an index. Names alone decide: values would let later years have a say."""
    errors = {column for column, _, _ in pairs(table.columns)}
    unstated = (name for name in table.columns if table.kinds.get(name) != "index" and name not in table.unlisted)
    logs = {name: f"the log of {plain}" for name, plain in logged_copies(table.columns).items()}
    found = {
        name: table.stated_others.get(name)
        or ("a sampling error" if name in errors or name in table.kinds else None)
        or by_name(name)
        or logs.get(name)
        or of_the_fishery(name, table.columns)
        for name in unstated
    }
    return {name: what for name, what in found.items() if what}


def _check_domain(name: str, column: Array, table: Table, transform: Transform) -> None:
    if transform.name == "none":
        return
    if (column < 0).any():
        raise DataError(
            f"{name} in {table.name} is negative in {year_ranges(table.years[column < 0])}, which {transform.name} "
            "cannot take. If that is a code for a gap, give it as `--missing`. "
            "If the indices are logs already, use `--index-transform none`."
        )
    if transform.name == "log" and (column == 0).any():
        raise DataError(
            f"{name} in {table.name} is zero in {year_ranges(table.years[column == 0])}, which has no log. "
            "Use `--transform log1p`, or `--missing 0`."
        )
