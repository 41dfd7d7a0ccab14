"""`where: age=2` and `where: series=NAME`, which pick series in a table that has no such column to pick rows by."""

from collections.abc import Iterable
from dataclasses import replace

from sem_abundance.data.columns.error_columns import pairs
from sem_abundance.data.names import fold
from sem_abundance.data.roles import roles
from sem_abundance.data.table import Table
from sem_abundance.errors import DataError, did_you_mean, listing, year_ranges


def picks(where: Iterable[str], columns: Iterable[str] = ()) -> tuple[str, ...]:
    """The conditions that pick series, given the names of the source's own columns."""
    keys = {"age", "series"}.difference(map(fold, columns)) if where else set()
    return tuple(condition for condition in where if fold(condition.partition("=")[0]) in keys)


def picked(table: Table, conditions: tuple[str, ...]) -> Table:
    """The series asked for, in that order, with their errors and the columns that are no index."""
    if not conditions:
        return table
    wanted: dict[str, list[str]] = {"age": [], "series": []}
    for condition in conditions:
        key, _, value = condition.partition("=")
        wanted[fold(key)].append(value.strip())
    if wanted["series"]:
        names = dict.fromkeys(_column(table, name) for name in wanted["series"])
        errors = [column for column, index, _ in pairs(table.columns) if index in names]
        kinds, unlisted = {**table.kinds, **dict.fromkeys(names, "index")}, table.unlisted.difference(names, errors)
        table = replace(table, kinds=kinds, unlisted=unlisted, mistyped=())
        table = _keeping(table, list(names))
    return _keeping(table, _of_ages(table, wanted["age"])) if wanted["age"] else table


def _column(table: Table, name: str) -> str:
    if (column := table.find(name)) is not None:
        return column
    raise DataError(
        table.why_unreadable(name)
        or f'{table.name}: `where` finds no series "{name}". {did_you_mean(name, table.columns)}'
        f"The series are {listing(roles(table).indices, most=30)}."
    )


def _of_ages(table: Table, ages: list[str]) -> list[str]:
    """An absolute series that states no age is kept too."""
    found = roles(table)
    for age in ages:
        if age not in map(str, found.ages.values()):
            held = f"The ages are {year_ranges(set(found.ages.values()))}."
            remedy = held if found.ages else "Name the series by age, as in survey_age1."
            raise DataError(f'{table.name}: `where` finds no series of age "{age}". {remedy}')
    return [
        name
        for name in found.indices
        if (str(found.ages[name]) in ages if name in found.ages else name == found.absolute)
    ]


def _keeping(table: Table, names: list[str]) -> Table:
    dropped = set(roles(table).indices).difference(names)
    skipped = [f'series "{name}", by `where`' for name in table.columns if name in dropped]
    errors = {column: index for column, index, _ in pairs(table.columns) if column not in names}
    # An error column stays just after its index, to which a bare "cv" belongs.
    kept = [one for name in names for one in (name, *(column for column in errors if errors[column] == name))]
    kept += [name for name in table.columns if name not in kept and dropped.isdisjoint((name, errors.get(name)))]
    values = table.values[:, [table.columns.index(name) for name in kept]]
    return replace(table, columns=tuple(kept), values=values, skipped=(*table.skipped, *skipped))
