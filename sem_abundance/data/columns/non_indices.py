"""Columns that sit beside indices without being any: limits, flags, effort, sample sizes and the like."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from sem_abundance._types import Array
from sem_abundance.data.cells.years import EARLIEST
from sem_abundance.data.names import (
    error_name,
    is_label_name,
    is_time_name,
    purpose,
    time_rank,
    unglued,
    unlogged,
    words,
)
from sem_abundance.data.table import Table

LIMIT = "a confidence limit"
_NAMED = {
    LIMIT: r".*\b([lu]c[il]|c[il] ?[lu]|lwr|upr|[lu] 9[05]|q 0?(25|975))\b.*"
    r"|(.* )?(2|97) 5 %|.*\b(9[05] (% )?c[il]|conf|confidence)\b.*"
    r"|.*(min|max|low|lower|high|upp?|upper|lo|hi) ?(9[05] )?(% )?(c[il]|limit|bound)\b.*"
    r"|.*\bc[il] ?(9[05] )?(min|max|low|lower|high|upp?|upper|lo|hi)\b.*",
    "a variance": r"(.* )?(var|variance)|variance .*",
    "a relative weight": r"stdevfac\w?( .*)?",
    "a flag": r"(.* )?(flag|qc|use|used|include|included|exclude)|(flag|is) .*",
    "effort": r"(.* )?(effort|hooks|hours|days fished|rod days)|effort .*",
    "a sample size": r"(.* )?(sample size|samples|hauls|tows|stations|sets|trips)"
    r"|n ?(obs|samp|samples?|hauls?|tows?|stations?|sets?|trips?)|.+ n|n",
    "a position": r"lat|latitude|lon|long|longitude|depth",
    "an environmental covariate": r"(.* )?(temp|temperature|sst|salinity|nao|pdo|enso)( anomaly| c)?",
    "a proportion": r"frac ?\w*|(prop|proportion|fraction)( .*)?",
    "a label": r"id|row|row (id|no|number)",
}
_PATTERNS = {reason: re.compile(pattern) for reason, pattern in _NAMED.items()}
_FISHERY = {
    "removals": re.compile(r"(.* )?(landings?|landed|discards?|removals|total catch(es)?)( .*)?"),
    "a catch limit": re.compile(r"(.* )?(tacs?|quotas?|catch limit)( .*)?"),
    "a mortality": re.compile(
        r"(.* )?(f ?bar|mean f|f ?msy|mortality|fishing pressure|(harvest|exploitation) rate)( .*)?|f \d+ \d+"
    ),
}
_SIDES = {
    -1: {"lower", "low", "lo", "min", "lb", "ll"},
    1: {"upper", "high", "hi", "max", "ub", "ul", "up"},
}


@lru_cache(maxsize=4096)
def by_name(name: str) -> str | None:
    """What a column is, if its name alone shows that it is not an index."""
    spaced = " ".join(words(name))
    if purpose(name) == "calendar" or spaced == "quarter":
        return "a time within the year"
    if is_time_name(name):
        return "a time"
    found = next(
        (reason for reason, pattern in _PATTERNS.items() if len(spaced) < 200 and pattern.fullmatch(spaced)), None
    )
    return None if _is_rate(name) and found in ("effort", "a sample size") else found


def of_the_fishery(name: str, columns: Collection[str]) -> str | None:
    """What a column is, if its name shows a measure of the fishery. Unlike those above, it may have its own errors."""
    if name == "F":
        return None if "E" in columns else "a mortality"  # or the sixth of a lettered set
    if unglued(name)[:2] in (["obs", "c"], ["obs", "e"]):  # SPiCT's catch and effort, or two of a lettered set
        letters = {parts[1] for parts in map(unglued, columns) if len(parts) > 1 and parts[0] == "obs"}
        if "i" in letters and "b" not in letters:
            return "removals" if unglued(name)[1] == "c" else "effort"
    spaced = " ".join(words(name))
    if _is_rate(name) or len(spaced) > 200:
        return None
    return next((reason for reason, pattern in _FISHERY.items() if pattern.fullmatch(spaced)), None)


def logged_copies(columns: Collection[str]) -> dict[str, str]:
    """By a name such as log_est, the column of which it says that it is the log."""
    plain = {words(name): name for name in columns}
    return {
        name: plain[rest] for name in columns if (rest := unlogged(name)) and rest in plain and not error_name(name)
    }


def _is_rate(name: str) -> bool:
    """Such as catch per unit effort."""
    return "/" in name or not {"per", "cpue", "lpue"}.isdisjoint(words(name))


@lru_cache(maxsize=8192)
def limit_side(name: str) -> int:
    """−1 or 1 for a name that might be that of a lower or an upper limit, else 0."""
    own = words(re.sub(r"(?i)(/|\bper\b) ?\d* ?min\b", "", name))  # a tow of 30 minutes is no minimum
    return next((side for side, known in _SIDES.items() if not known.isdisjoint(own)), 0)


def non_indices(table: Table, candidates: Sequence[str]) -> dict[str, str]:
    """Those of the candidates that are not indices, each with what it is."""
    known = of_rtrim(table.columns) | table.stated_others
    found: dict[str, str] = {}
    logs = logged_copies(candidates)
    for name in candidates:
        values = table.column(name)
        stated = table.kinds.get(name) == "index"
        reason = None if stated else known.get(name) or _by_name_and_values(name, values)
        reason = reason or _by_values(values, table.years, stated)
        if not reason and not stated:
            reason = f"the log of {logs[name]}" if name in logs else of_the_fishery(name, table.columns)
            reason = None if name == "F" and np.nanmax(values) > 5 else reason  # females
        if reason:
            found[name] = reason
    rest = [name for name in candidates if name not in found and name not in table.kinds]
    # "lower" and "upper" may be two fishways. They are limits only if some other column always lies between them.
    plain = [name for name in rest if not limit_side(name)]
    middles = table.values[:, [table.columns.index(name) for name in plain]]
    highs = {_unsided(name): name for name in rest if limit_side(name) > 0}
    for low in rest:
        high = highs.get(_unsided(low)) if limit_side(low) < 0 else None
        if high and _any_between(table.column(low)[:, None], middles, table.column(high)[:, None]):
            found[low] = found[high] = LIMIT
    return found


def of_rtrim(columns: Collection[str]) -> dict[str, str]:
    """rtrim gives up to three versions of one series. The imputed one keeps closest to the counts."""
    versions = [name for name, error in (("imputed", "se_imp"), ("fitted", "se_fit")) if {name, error} <= set(columns)]
    if not versions:
        return {}
    return {"observed": "the sum over the counted sites alone"} | dict.fromkeys(
        versions[1:], "a smoothed version of the imputed series"
    )


def _by_name_and_values(name: str, values: Array) -> str | None:
    seen = values[~np.isnan(values)]
    reason = by_name(name)
    if (
        reason == "a sample size"
        and words(name)[-1] == "n"
        and (name[-1] == "N" or (seen % 1).any() or (seen > 2000).any())
    ):
        return None  # numbers of fish, or the north
    if reason is None and time_rank(name) > 1 and len(seen) and ((seen % 1 == 0) & (abs(seen - 1950) < 150)).all():
        return "another column of years"
    if reason is None and is_label_name(name) and not (seen % 1).any() and 3 * len(set(seen)) <= len(seen):
        return "a label"
    return reason


def _by_values(values: Array, years: Array, stated: bool) -> str | None:
    seen = ~np.isnan(values)
    distinct = set(values[seen].tolist())
    if not distinct:
        return "empty"
    if len(distinct) == 1:
        return "a single value" if seen.sum() == 1 else "constant"
    if stated:
        return None
    if distinct <= {-1, 0, 1}:
        return "a flag"
    if len(distinct) > 3 and years[0] >= EARLIEST:
        for digits in (1, 100, 10_000):  # 2001.5, 200106 and 20010630
            if (values[seen] // digits == years[seen]).all():
                return "a time"
    steps = np.diff(values[seen])
    return (
        "a count of the rows or years"
        if len(steps) > 3 and ((steps == 1).all() or (steps == np.diff(years[seen])).all())
        else None
    )


def _unsided(name: str) -> tuple[str, ...]:
    return tuple(word for word in words(name) if word not in _SIDES[-1] | _SIDES[1])


def _any_between(low: Array, middles: Array, high: Array) -> bool:
    inside = ((low <= middles) & (middles <= high)).sum(axis=0)
    outside = ((middles < low) | (high < middles)).any(axis=0)
    return bool(((inside > 2) & ~outside).any())
