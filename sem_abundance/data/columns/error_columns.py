"""Which columns hold the sampling errors of which, and on what scale."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sem_abundance.data.columns.non_indices import by_name, limit_side, logged_copies
from sem_abundance.data.names import (
    error_name,
    is_phrase,
    linkless,
    states_units,
    stem,
    subject,
    time_rank,
    unbracketed,
    unlogged,
    variance_name,
    words,
)
from sem_abundance.data.table import Table
from sem_abundance.errors import listing

Pair = tuple[str, str | None, str]
_SCALES = {
    "se": "a standard error in the index's own units",
    "log_se": "a standard error on the log scale",
    "cv": "a CV",
}
_COMPASS = ("ne", "nw", "sw")
_SHORT_FORMS = {"imp": "imputed", "fit": "fitted"}  # rtrim's se_imp and se_fit


@dataclass(frozen=True)
class ErrorColumn:
    column: str
    kind: str  # se, cv or log_se, as in a spec
    note: str  # which scale it was taken to be, and why
    judged: bool  # by its size, since neither its name nor the format states the scale


@lru_cache(maxsize=256)
def pairs(columns: tuple[str, ...]) -> tuple[Pair, ...]:
    """Each error column, by its name: itself, its index (None if there is none), and the kind that it names."""
    return _paired(columns, error_name)


@lru_cache(maxsize=256)
def variance_pairs(columns: tuple[str, ...]) -> tuple[Pair, ...]:
    """The same for columns of variances, whose kinds are var and log_var."""
    if not any(map(variance_name, columns)):
        return ()
    return tuple(pair for pair in _paired(columns, variance_name) if pair[2].endswith("var"))


def _paired(columns: tuple[str, ...], mention: Callable[[str], tuple[str, str] | None]) -> tuple[Pair, ...]:
    spaced = {" ".join(linkless(name)): name for name in columns}
    glued = {"".join(words(name)): name for name in columns}
    plain = [name for name in columns if not error_name(name) and not variance_name(name) and not limit_side(name)]
    bare = {name: stem(unbracketed(name)) for name in plain}
    counts = Counter(bare.values())
    stems = {key: name for name, key in bare.items() if counts[key] == 1}
    stems |= {key(name): name for key in (subject, stem) for name in reversed(plain)}
    found: list[Pair] = []
    previous = None  # the nearest index to the left, to which a bare "cv" belongs
    has_limits = {-1, 1} <= set(map(limit_side, columns))
    for name in columns:
        whole = "".join(words(name))
        kind, rest = mention(name) or (None, "")
        if kind is None and whole[-2:] in ("se", "cv") and len(whole) > 3 and whole[:-2] in glued:
            found.append((name, glued[whole[:-2]], whole[-2:]))
        elif kind is None or any(f"{rest} {point}".strip() in spaced for point in _COMPASS if kind == "se"):
            is_limit = previous and not limit_side(previous) and limit_side(name) and has_limits
            is_other = by_name(name) or time_rank(name) == 3 or (kind is None and error_name(name))
            previous = previous if is_other or is_limit else name
        else:
            kind, owner = _owner(name, kind, rest, spaced, stems, previous)
            may_be_a_place = kind in ("se", "var") and rest and " ".join(linkless(name)).endswith(rest)
            if owner is None and may_be_a_place and not is_phrase(name):  # SE Alaska, SD 22
                previous = name
            else:
                found.append((name, owner, kind))
    # The error of log_est is that of est, on the log scale.
    logs = logged_copies(columns)
    return tuple(
        (name, logs[owner], f"log_{kind}" if kind in ("se", "var") and not states_units(name) else kind)
        if owner in logs
        else (name, owner, kind)
        for name, owner, kind in found
    )


def _owner(
    name: str, kind: str, rest: str, spaced: dict[str, str], stems: dict[str, str], previous: str | None
) -> tuple[str, str | None]:
    """The kind, and the column that the rest of an error's name means."""
    for form in (rest, _SHORT_FORMS.get(rest)):
        if form and form in spaced:
            return kind, spaced[form]
    if kind.startswith("log_") and (logs := spaced.get(f"log {rest}") or spaced.get(f"ln {rest}")):
        return kind.removeprefix("log_"), logs  # the only column is on logs itself
    if kind in ("se", "var") and (plain := unlogged(rest)) is not None and "10" not in rest.split():
        return f"log_{kind}", _owner(name, "cv", " ".join(plain), spaced, stems, previous)[1]
    if owner := next((stems[key] for key in (stem(rest), subject(rest)) if key and key in stems), None):
        return kind, owner
    own = set(rest.split())
    if own and (is_phrase(name) or not subject(rest)):  # "SE of biomass" beside "Spawning biomass (t)"
        within = [
            other for key, other in spaced.items() if other != name and not error_name(other) and own < set(key.split())
        ]
        if len(within := [other for other in within if not limit_side(other) and not by_name(other)]) == 1:
            return kind, within[0]
    is_suffix = not " ".join(linkless(name)).endswith(rest)  # so not a place, as SE Alaska is
    if own and is_suffix and {other for key, other in stems.items() if own <= set(key.split())} == {previous}:
        return kind, previous  # "Q1 CV" just after "IBTS Q1"
    in_brackets = re.fullmatch(r"(.+?) ?[(\[].*(?:/|\bper\b).*[)\]]", name)  # units, as in SE (fish/100 hooks)
    only_units = in_brackets is not None and not (error_name(in_brackets[1]) or ("", "more"))[1]
    return kind, previous if only_units or not subject(rest) or (rest.isdecimal() and len(rest) == 1) else None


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


def stated_scale(column: str, kind: str) -> str | None:
    """The scale of a standard error, if the names leave no doubt of it."""
    in_units = (error_name(column) or ("", ""))[1] in _SHORT_FORMS or "natural" in words(column)
    return kind if kind != "se" or in_units else None


def _scale(table: Table, column: str, index: str, kind: str) -> tuple[str, str, bool]:
    """The kind, the reason, and whether that is beyond reasonable doubt."""
    if table.kinds.get(column) in _SCALES:
        return table.kinds[column], "the file says so", True
    if kind != "se":
        of_logs = kind == "log_se" and (error_name(column) or ("se",))[0] == "se"
        return kind, f'it belongs to the logs of "{index}"' if of_logs else "its name says so", True
    if stated_scale(column, kind):
        return "se", "its name says so", True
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
