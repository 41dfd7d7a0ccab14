"""The user's series by role and year, and the rule that a forecast sees nothing after its last year."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from sem_abundance.data import ReadOptions, Table, read_table
from sem_abundance.data.options import NAMES as READING
from sem_abundance.data.table import fold
from sem_abundance.errors import DataError, SpecError, check_choice, check_count, did_you_mean, listing, year_ranges
from sem_abundance.forecast.constants import option
from sem_abundance.forecast.indices import join, read_index
from sem_abundance.forecast.sources import unwrap

ROLES = ("catch", "catch_number", "effort", "recruit_index", "stock_index", "recruits", "ssb")
OPTIONS = ("recruit_index", "stock_index", "lag", "first_year", "columns", *READING)
_BY_AGE = re.compile(r"(catch|weight|recruit_index)_age0*(\d+)\+?")


class Origin(NamedTuple):
    """Where a series was read, and so where its errors are."""

    table: Table
    column: str
    shift: int = 0  # years from the table's rows to the series'


@dataclass(frozen=True)
class Inputs:
    """Series without their gaps. A recruit index and `ssb` stand in the year in which their fish are recruits."""

    series: Mapping[str, pd.Series]
    table: Table
    last: int = 0  # the last year that a forecast may see
    faults: Mapping[str, str] = field(default_factory=dict)  # by role, the error to give if it is asked for
    index_se: Mapping[int, float] = field(default_factory=dict)  # by year, where the recruit index is a prediction
    notes: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()  # the columns that have no role
    origins: Mapping[str, Origin] = field(default_factory=dict)  # of `recruits` and `ssb`
    accepted: tuple[str, ...] = OPTIONS  # the caller's options
    used: set[str] = field(default_factory=set)  # the roles asked for so far

    def has(self, role: str) -> bool:
        """Whether the user meant to give this series, sound or not."""
        return role in self.series or role in self.faults

    def ages(self, stem: str) -> list[int]:
        """The ages of the columns `<stem>_age<a>`."""
        found = (_BY_AGE.fullmatch(role) for role in (*self.series, *self.faults))
        return sorted(int(match[2]) for match in found if match and match[1] == stem)

    def whole(self, role: str) -> pd.Series:
        """Every value of a series."""
        self.used.add(role)
        if role in self.faults:
            raise DataError(self.faults[role])
        if role not in self.series:
            other = f"give it as {option(role)}, " if role in self.accepted else ""
            raise DataError(
                f'no column "{role}" in {self.table.name}, which has {listing(self.table.columns) or "none"}. '
                f"{did_you_mean(role, set(self.table.columns) - set(self.series))}Add it, {other}"
                f"or say which column holds it: columns={{'{role}': NAME}} (--column {role}=NAME)."
            )
        values = self.series[role]
        if values.empty:
            raise DataError(f"{role} has no values in the years used of {self.table.name}. Fill it in, or remove it.")
        self.refuse(role, values < 0, "negative", "Give it in its own units, not on logs, and leave gaps blank")
        return values

    def past(self, role: str, *, positive: bool = False, ahead: int = 0) -> pd.Series:
        """A series from its first year to `ahead` years after the last, with no year missing."""
        end = self.last + ahead
        values = self.whole(role).loc[:end]
        if end not in values.index:
            remedy = (
                f"That is the year to forecast: add its row with the catch blank, give {option('lag')} if the index "
                "sees the fish before they are caught, or do without the index (shot-a, or remove the column)."
            )
            raise DataError(
                f"{role} has no value for {end}; it covers {year_ranges(self.series[role].index)}. "
                f"{remedy if ahead else 'Fill it in.'}"
            )
        if gaps := sorted(set(range(values.index[0], end)) - set(values.index)):
            raise DataError(
                f"{role} has no value for {year_ranges(gaps)}, and the method needs every year. Fill the gap, or set "
                f"{option('first_year')} to {gaps[-1] + 1}."
            )
        if positive:
            self.refuse(
                role, values == 0, "zero", f"The method divides by it: correct it, or set {option('first_year')}"
            )
        return values

    def unused(self, options: Mapping[str, Any]) -> list[str]:
        """The options given for a series that nothing has asked for."""
        serves = {
            "recruit_index": {"recruit_index"},
            "stock_index": {"stock_index"},
            "ssb": {"ssb"},
            "lag": {"recruit_index", "ssb"},
        }
        return [name for name, roles in serves.items() if options.get(name) is not None and not roles & self.used]

    def refuse(self, role: str, wrong: pd.Series, fault: str, remedy: str) -> None:
        """Refuse a series in which any year is marked as wrong."""
        if wrong.any():
            raise DataError(f"{role} is {fault} in {year_ranges(wrong.index[wrong])}. {remedy}.")


def read_inputs(data: Any, options: Mapping[str, Any], also: Iterable[str] = (), *, unshrunk: bool = False) -> Inputs:
    """Read a table and the indices that go with it. `also` names the options that the caller handles.

    If they include `ssb`, it is a column or a history. With `unshrunk`, a fit gives its Bartlett scores.
    """
    accepted = (*also, *OPTIONS)
    for name in options:
        check_choice("option", name, accepted)
    given_data = unwrap(data, unshrunk=unshrunk)
    table = read_table(given_data.source, ReadOptions.from_settings({name: options.get(name) for name in READING}))
    lag, first_year = options.get("lag"), options.get("first_year")
    check_count(option("lag"), 0 if lag is None else lag, 0, 100)
    check_count(option("first_year"), 0 if first_year is None else first_year)

    names = _column_names(table, column_roles(options.get("columns")))
    given = {role: options[role] for role in ("recruit_index", "stock_index", "ssb") if options.get(role) is not None}
    for role, source in list(given.items()):
        if isinstance(source, str) and (table.find(source) or table.why_unreadable(source)):
            names[role] = table.find(source) or source
            del given[role]
        elif isinstance(source, str) and not os.path.splitext(source)[1] and not os.path.exists(source):
            raise DataError(
                f'"{source}" is neither a file nor a column of {table.name}. {did_you_mean(source, table.columns)}'
                f"The columns are {listing(table.columns)}."
            )
    series = {role: table.frame[name].dropna() for role, name in names.items() if name in table.columns}
    faults = {role: table.why_unreadable(name) or "" for role, name in names.items() if role not in series}
    notes = [*given_data.notes, *table.notes]
    notes += [f"The value for {year} is a prediction, and counts as if it were observed." for year in given_data.se]
    index_se: dict[int, float] = {}
    for role in {"recruit_index", "ssb"} & set(series) - set(given):
        series[role] = series[role].set_axis(series[role].index + (lag or 0))
    shifts = {"recruits": 0, "ssb": lag or 0}
    origins = {role: Origin(table, names[role], shift) for role, shift in shifts.items() if role in series}
    if "ssb" in given:
        spawners = read_index(given.pop("ssb"), "ssb", unshrunk=unshrunk)
        assert spawners.table
        if "ssb" in series:
            notes.append(f'The column "{names["ssb"]}" is not used, because {spawners.name} gives the spawning stock.')
        series["ssb"] = spawners.values.set_axis(spawners.values.index + shifts["ssb"])
        origins["ssb"] = Origin(spawners.table, str(spawners.values.name), shifts["ssb"])
        faults.pop("ssb", None)
        notes += spawners.notes
    for role, sources in given.items():
        index = join(sources, role, series.get(role), lag, table.time)
        series[role] = index.values
        faults.pop(role, None)
        notes += index.notes
        index_se |= index.se if role == "recruit_index" else {}
    series = {role: values.loc[first_year:].rename(role).rename_axis("year") for role, values in series.items()}
    spare = tuple(name for name in table.columns if name not in names.values())
    told = tuple(dict.fromkeys(notes))
    return Inputs(
        series, table, faults=faults, index_se=index_se, notes=told, spare=spare, origins=origins, accepted=accepted
    )


def column_roles(columns: Any) -> dict[str, str]:
    """The option `columns` as a new dict."""
    if columns is not None and not isinstance(columns, Mapping):
        raise SpecError(f"columns is {columns!r}. Give a mapping from role to column, such as {{'catch': 'landings'}}.")
    return dict(columns or {})


def _column_names(table: Table, columns: Mapping[str, str]) -> dict[str, str]:
    """The column for each role: the one the user names, else the one named for the role."""
    names: dict[str, str] = {}
    for name in (*table.unreadable, *table.columns):
        role = fold(name).replace(" ", "_")
        if match := _BY_AGE.fullmatch(role):
            role = f"{match[1]}_age{match[2]}"
        if match or role in ROLES:
            if role in names:
                raise DataError(f'"{names[role]}" and "{name}" in {table.name} both stand for {role}. Rename one.')
            names[role] = name
    if "recruits" not in names and (estimate := table.find("estimate")):  # a history
        names["recruits"] = estimate
    for role, name in columns.items():
        if not _BY_AGE.fullmatch(str(role)):
            check_choice("role", role, ROLES)
        if not table.find(str(name)) and not table.why_unreadable(str(name)):
            raise DataError(
                f'no column "{name}" in {table.name}. {did_you_mean(name, table.columns)}'
                f"The columns are {listing(table.columns)}."
            )
        names[role] = table.find(str(name)) or name
    return names
