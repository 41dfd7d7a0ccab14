"""One fleet with several observations in a year, parted into a series for each time of the year."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from statistics import median_low

_NEAR = 1.5  # months between the dates of what is still one survey
_FEW = 1 / 4  # of a survey's rows may be extra ones


def series_names(fleet: str, times: Sequence[tuple[int, float]], near: float = _NEAR) -> list[str]:
    """The series of each (year, month). A survey whose month shifts a little from year to year stays whole."""
    if len({year for year, _ in times}) == len(times):
        return [fleet] * len(times)
    months, spell = sorted({month for _, month in times}), dict[float, int]()
    for before, month in zip([months[0], *months], months, strict=False):
        spell[month] = spell.get(before, 0) + (month - before > near)
    rows = sorted(range(len(times)), key=lambda row: times[row][1])
    names = [month_name(fleet, month) for _, month in times]
    for _, close in groupby(rows, lambda row: spell[times[row][1]]):
        for group in _without_repeats(list(close), times):
            first, last = min(times[row][1] for row in group), max(times[row][1] for row in group)
            if first < last:
                is_main = len(group) >= (1 - _FEW) * len(times)
                for row in group:
                    names[row] = fleet if is_main else f"{month_name(fleet, first)}to{last:g}"
    return names


def month_name(fleet: str, month: float) -> str:
    return f"{fleet}_month{month:g}"


def _without_repeats(rows: list[int], times: Sequence[tuple[int, float]]) -> list[list[int]]:
    """Groups of these rows, which are in order of month, with one row a year. A row in none keeps to its own month."""
    usual = median_low(times[row][1] for row in rows)
    nearest = {times[row][0]: row for row in sorted(rows, key=lambda row: -abs(times[row][1] - usual))}
    if len(rows) - len(nearest) <= max(1, _FEW * len(rows)):
        repeated = Counter(times[row] for row in rows)  # left together, for the reader to refuse
        return [[row for row in rows if nearest[times[row][0]] == row or repeated[times[row]] > 1]]
    groups = [list(group) for _, group in groupby(rows, lambda row: round(times[row][1]))]
    return [group for group in groups if len({times[row][0] for row in group}) == len(group)]
