"""The transform, and what becomes of zeros."""

from dataclasses import replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data import Table
from sem_abundance.data.options import setting
from sem_abundance.errors import DataError, listing, year_ranges
from sem_abundance.notes import Note, warning
from sem_abundance.spec import Settings
from sem_abundance.suggestion.plan import Series, has

_RARE = 0.05  # the share of a series that stray zeros may make up; one zero is always rare
_COMMON = 1 / 3  # above this share, the number put in their place would decide the result
_TRACE = 0.1  # of a series' usual size
_ALIKE = 4  # series whose least values are within this factor can share one stand-in for zero


def choose_scale(
    series: Series, table: Table, settings: Settings, stated: set[str], notes: list[str], is_new: bool
) -> Settings:
    """Logs if the values allow it. What the user has `stated` stands. Unless `is_new`, the rules are those of 1.0."""
    if "transform" not in stated:
        negative = [name for name, values in series.items() if (values < 0).any()]
        if negative:
            _refuse_codes(series, negative, table)
            notes.append(_negative_note(negative, len(negative) < len(series)))
            return settings
        settings = replace(settings, transform="log")
    holding = {name: values for name, values in series.items() if (values == 0).any() and (values > 0).any()}
    if settings.transform != "log" or "zeros" in stated or not holding:
        return settings
    names = listing(holding)
    ending = [name for name, values in holding.items() if _ends_in_zeros(values)]
    least = [float(values[values > 0].min()) for values in holding.values()]
    half = float(f"{min(least) / 2:.3g}")
    share = max((values == 0).sum() / (values >= 0).sum() for values in holding.values())
    if not (is_new and ending) and not all(map(_are_stray, holding.values())):
        if max(least) <= _ALIKE * min(least) and (share <= _COMMON or "transform" in stated):
            notes.append(
                f"Zero has no log, so the zeros in {names} are given half the least value above zero. To see how "
                f"much that matters, give another number as `zeros`, or {setting('transform', 'sqrt')}."
            )
            return replace(settings, zeros=half)
        if "transform" not in stated:
            notes.append(
                f"{names} {has(list(holding))} zeros that no one small number can stand for, so the series are fitted "
                "as square roots, with free loadings, and not as logs. If the zeros mark years with no survey, give "
                f"{setting('zeros', 'missing')}."
            )
            return replace(settings, transform="sqrt")
    if ending:
        notes.append(_closing_note(ending, closing_zeros(series, table)))
        return replace(settings, zeros="censored")
    notes.append(
        f"Zero has no log, so the zeros in {names} are taken as gaps. If they are true zeros, the history is too high "
        f"in those years: put a small number in their place, as in {setting('zeros', f'{half:g}')}."
    )
    return replace(settings, zeros="missing")


def usable(series: Series, settings: Settings) -> Series:
    """The values that the fit will see."""
    if settings.transform == "log" and settings.zeros == "missing":
        return {name: np.where(values == 0, np.nan, values) for name, values in series.items()}
    return series


def _ends_in_zeros(values: Array) -> bool:
    """Whether nothing more than a trace follows its last zero."""
    afterwards = values[np.flatnonzero(values == 0)[-1] :]
    return bool(np.nanmax(afterwards) < _TRACE * np.median(values[values > 0]))


def closing_zeros(series: Series, table: Table) -> Array:
    """The years with data after the last value above zero."""
    values = np.column_stack(list(series.values()))
    return table.years[(values == 0).any(1) & (table.years > table.years[(values > 0).any(1)].max())]


def _closing_note(ending: list[str], all_zero: Array) -> Note:
    text = f"{listing(ending)} {'ends' if len(ending) == 1 else 'end'} in zero or near it, as after a collapse."
    if len(all_zero):
        text = f"Every value in {year_ranges(all_zero)} is zero, as if the stock had gone."
    return warning(
        "zeros",
        f"{text} Each zero is taken as a real value that was too small to record. If a zero marks a year with no "
        f"survey, give {setting('zeros', 'missing')}.",
    )


def _are_stray(values: Array) -> bool:
    """Whether zeros are few, and no natural end of a run of small counts."""
    positive = values[values > 0]
    small_counts = positive.min() <= 3 and not (positive % 1).any()
    return not small_counts and (values == 0).sum() <= max(1, _RARE * (values >= 0).sum())


def _refuse_codes(series: Series, negative: list[str], table: Table) -> None:
    """A series' only negative number is likely a code if it dwarfs the rest, or is whole and the table's only one."""
    below = {name: set(series[name][series[name] < 0].tolist()) for name in negative}
    alone = len(set().union(*below.values())) == 1
    for name, (code, *others) in below.items():
        if not others and ((alone and code.is_integer()) or -code > np.nanmax(series[name])):
            raise DataError(
                f'{table.name}: "{name}" is {code:.10g} in {year_ranges(table.years[series[name] == code])}, and has '
                f"no other negative value. If it marks a gap, give {setting('missing', f'{code:.10g}')}. If it is a "
                f"value, give {setting('transform', 'none')}."
            )


def _negative_note(negative: list[str], mixed: bool) -> str:
    note = (
        f"{listing(negative)} {has(negative)} negative values, as anomalies and logs do, so every series is fitted "
        "as it is, with a free loading."
    )
    advice = (
        " If only some series are on logs, they do not follow the others in a straight line: undo those logs in the "
        "file, or take the others' too."
    )
    return note + advice * mixed
