"""Which columns hold the sampling errors of which, and on what scale."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sem_abundance.data.columns.non_indices import by_name, limit_side, logged_copies
from sem_abundance.data.names import error_name, stem, time_rank, words
from sem_abundance.data.table import Table
from sem_abundance.errors import listing

_SCALES = {
    "se": "a standard error in the index's own units",
    "log_se": "a standard error on the log scale",
    "cv": "a CV",
}
_COMPASS = ("ne", "nw", "sw")
_UNITS = ("natural", "mt", "kg", "tons", "tonnes")  # se_natural is as bare as se


@dataclass(frozen=True)
class ErrorColumn:
    column: str
    kind: str  # se, cv or log_se, as in a spec
    note: str  # which scale it was taken to be, and why
    judged: bool  # by its size, since neither its name nor the format states the scale


@lru_cache(maxsize=256)
def pairs(columns: tuple[str, ...]) -> tuple[tuple[str, str | None, str], ...]:
    """Each error column, by its name: itself, its index (None if there is none), and the kind that it names."""
    spaced = {" ".join(words(name)): name for name in columns}
    glued = {"".join(words(name)): name for name in columns}
    stems = {stem(name): name for name in reversed(columns) if not error_name(name) and not limit_side(name)}
    found: list[tuple[str, str | None, str]] = []
    previous = None  # the nearest index to the left, to which a bare "cv" belongs
    has_limits = {-1, 1} <= set(map(limit_side, columns))
    for name in columns:
        whole = "".join(words(name))
        kind, rest = error_name(name) or (None, "")
        if kind is None and whole[-2:] in ("se", "cv") and len(whole) > 3 and whole[:-2] in glued:
            found.append((name, glued[whole[:-2]], whole[-2:]))
        elif kind is None or any(f"{rest} {point}".strip() in spaced for point in _COMPASS if kind == "se"):
            previous = (
                previous
                if by_name(name)
                or time_rank(name) == 3
                or (previous and not limit_side(previous) and limit_side(name) and has_limits)
                else name
            )
        else:
            owner = spaced.get(rest) if rest else None
            owner = owner or (stems.get(stem(rest)) if stem(rest) else None)
            if owner is None and (not stem(rest) or rest in _UNITS or (rest.isdecimal() and len(rest) == 1)):
                owner = previous
            if owner is not None or not " ".join(words(name)).endswith(rest) or kind != "se" or not rest:
                found.append((name, owner, kind))
            else:  # SE Alaska, SD 22
                previous = name
    # The error of log_est is that of est, on the log scale.
    logs = logged_copies(columns)
    return tuple(
        (name, logs[owner], "log_se" if kind == "se" and not set(_UNITS) & set(words(name)) else kind)
        if owner in logs
        else (name, owner, kind)
        for name, owner, kind in found
    )


def judge(table: Table, found: list[tuple[str, str, str]]) -> dict[str, ErrorColumn]:
    """By index, its error column and that column's scale. Of two columns, the one whose name is plainer is used."""
    verdicts = {column: _scale(table, column, index, kind) for column, index, kind in found}
    clear = {verdicts[column][0] for column, _, kind in found if kind == "se" and verdicts[column][2]}
    judged = {}
    for column, index, named in sorted(found, key=lambda pair: pair[2] != "se"):
        kind, why, sure = verdicts[column]
        if not sure and len(clear) == 1:
            kind, why = next(iter(clear)), "its size fits either scale, and the table's other errors are on this one"
        other = "" if sure else f" If that is wrong, write {'se' if kind == 'log_se' else 'log_se'}(...) in the spec."
        note = f'"{column}" was taken as {_SCALES[kind]}, since {why}.{other}'
        judged[index] = ErrorColumn(column, kind, note, named == "se" and column not in table.kinds)
    return judged


def scale_notes(errors: Iterable[ErrorColumn]) -> list[str]:
    """The columns' notes, with one for all that were taken on the same scale in the same way."""
    groups: dict[tuple[str, bool], list[ErrorColumn]] = {}
    for error in errors:
        groups.setdefault((error.kind, error.judged), []).append(error)
    notes = []
    for (kind, judged), group in groups.items():
        other = "se" if kind == "log_se" else "log_se"
        why = f"judging by their size. If that is wrong, write {other}(...) in the spec" if judged else "as labelled"
        together = f"{listing(error.column for error in group)} were each taken as {_SCALES[kind]}, {why}."
        notes.append(together if len(group) > 1 else group[0].note)
    return notes


def _scale(table: Table, column: str, index: str, kind: str) -> tuple[str, str, bool]:
    """The kind, the reason, and whether that is beyond reasonable doubt."""
    if table.kinds.get(column) in _SCALES:
        return table.kinds[column], "the file says so", True
    if kind != "se":
        of_logs = kind == "log_se" and (error_name(column) or ("se",))[0] == "se"
        return kind, f'it goes with the logs of "{index}"' if of_logs else "its name says so", True
    values, errors = table.column(index), table.column(column)
    if (values < 0).any():
        return "se", f'"{index}" has negative values', True
    seen = (values > 0) & (errors > 0)
    if not seen.any():
        return "se", "nothing shows otherwise", False
    log_errors, log_shares = np.log(errors[seen]), np.log(errors[seen]) - np.log(values[seen])
    size, share = float(np.median(errors[seen])), float(np.exp(np.median(log_shares).clip(-600, 600)))
    if size > 1.5 or size < 0.02 <= share:
        return "se", f"its typical value, {size:.3g}, is too {'large' if size > 1 else 'small'} for the log scale", True
    if not 0.02 <= share <= 2:
        return "log_se", f'it would otherwise be {100 * share:.2g}% of "{index}"', True
    if len(table.paths) > 1:
        return "log_se", "its size fits either scale, and separate files of errors are usually on this one", False
    if log_shares.std() < log_errors.std():
        return "se", f'its size fits either scale, and it rises and falls with "{index}"', False
    return "log_se", f'its size fits either scale, and it does not rise and fall with "{index}"', False
