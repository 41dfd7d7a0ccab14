"""What each trial hides. That depends on the pattern of gaps alone, so every method meets the same trials.

They are the trials of `fit.cross_validate()`, but cut the table itself, so that a method chooses its model afresh from
what is left. A trial is made only if what is left is linked, since least squares cannot bridge a break.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from peers.indices import ERROR, Wanted, index_names
from scipy.sparse.csgraph import connected_components

MOST_GAPS, MOST_SPLITS, SHUFFLES = 4, 3, 60
YEARS_FROM_THE_END = (1, 3, 5)


class Prediction(NamedTuple):
    shown: pd.DataFrame
    wanted: Wanted


class Split(NamedTuple):
    halves: tuple[pd.DataFrame, pd.DataFrame]
    common_years: list[int]


def gaps(table: pd.DataFrame) -> list[Prediction]:
    """The longest indices in turn lose their last third; every third index loses its first third instead."""
    seen, found = table[index_names(table)].notna(), []
    longest_first = seen.sum().sort_index().sort_values(ascending=False, kind="stable")
    for turn, (name, count) in enumerate(longest_first[longest_first >= 9].items(), 1):
        own = seen.index[seen[name]]
        hidden = own[-(count // 3) :] if turn % 3 else own[: count // 3]
        shown = table.copy()
        shown.loc[hidden, _columns(table, [name])] = np.nan
        covered = [year for year in hidden if seen.loc[year].sum() > 1]
        if len(covered) >= 3 and _is_linked(shown):
            found.append(Prediction(_only(shown, list(seen)), {name: covered}))
    return found[:MOST_GAPS]


def ahead(table: pd.DataFrame) -> list[Prediction]:
    """A year is predicted from those before it, by the indices that have five values there."""
    found = []
    for row in (len(table) - back for back in YEARS_FROM_THE_END if back < len(table)):
        past, values = table.iloc[:row], table.iloc[row]
        names = [name for name in index_names(table) if past[name].count() >= 5]
        wanted = {name: [values.name] for name in values[names].dropna().index}
        if wanted and len(names) > 1 and _is_linked(shown := _only(past, names)):
            found.append(Prediction(shown, wanted))
    return found


def halves(table: pd.DataFrame) -> list[Split]:
    """Random divisions of the indices into two groups that share ten years."""
    found = []
    for groups in _divisions(index_names(table)):
        first, second = (_only(table, group) for group in groups)
        common = sorted(set(_years_seen(first)) & set(_years_seen(second)))
        if len(common) >= 10 and _is_linked(first) and _is_linked(second):
            found.append(Split((first, second), common))
        if len(found) == MOST_SPLITS:
            break
    return found


def _divisions(names: list[str]) -> Iterator[tuple[list[str], list[str]]]:
    rng, tried = np.random.default_rng(0), set()
    for _ in range(SHUFFLES if len(names) >= 4 else 0):
        chosen = set(rng.permutation(names)[::2])
        first, second = [name for name in names if name in chosen], [name for name in names if name not in chosen]
        if tuple(first) not in tried:
            tried |= {tuple(first), tuple(second)}
            yield first, second


def _columns(table: pd.DataFrame, names: list[str]) -> list[str]:
    return [column for column in table.columns if column.removesuffix(ERROR) in names]


def _years_seen(table: pd.DataFrame) -> pd.Index:
    return table[index_names(table)].dropna(how="all").index


def _only(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """These indices, from their first year to their last."""
    table = table[_columns(table, names)]
    years = _years_seen(table)
    return table.loc[years.min() : years.max()]


def _is_linked(table: pd.DataFrame) -> bool:
    """Every index has four values, and overlaps of three years join them all."""
    seen = table[index_names(table)].notna().to_numpy(float)
    overlaps = seen.T @ seen
    return overlaps.diagonal().min() >= 4 and connected_components(overlaps >= 3)[0] == 1
