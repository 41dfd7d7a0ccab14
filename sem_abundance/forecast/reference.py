"""Biological reference points from a table by age. Section 5.3."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from sem_abundance.data import ReadOptions
from sem_abundance.errors import SpecError, listing
from sem_abundance.forecast.ages import COLUMNS, read_ages
from sem_abundance.forecast.constants import check_number, option
from sem_abundance.forecast.inputs import column_roles, read_inputs
from sem_abundance.forecast.per_recruit import PerRecruit
from sem_abundance.forecast.regression import check_length
from sem_abundance.forecast.results import ReferencePoints
from sem_abundance.forecast.year_classes import stock_recruit_pairs

# Quantiles of recruits per unit of spawning biomass: the rates often, half the time and rarely exceeded.
REPLACEMENT = {"Flow": 0.1, "Fmed": 0.5, "Fhigh": 0.9}
HIGH_F = 3.0  # at the most selected age, 95% a year


def reference_points(
    ages: Any,
    stock_recruit: Any = None,
    *,
    percent: float | Iterable[float] = (30, 40),
    plus_group: bool = True,
    spawning_time: float = 0.0,
    lag: int | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> ReferencePoints:
    """Find F0.1, Fmax and other reference points from the yield and the spawning biomass per recruit.

    Parameters
    ----------
    ages : path or DataFrame
        A table with a row for each age, and the columns `age`, `weight`, `maturity`, `selection` and
        `natural_mortality`.
    stock_recruit : path or DataFrame, optional
        A table with a row for each year, and the columns `ssb` and `recruits`. It adds Flow, Fmed and Fhigh.
    percent : float or list of float
        For each percentage, find the F that leaves this much of the unfished spawning biomass per recruit.
    plus_group : bool
        Whether the last age includes all older fish.
    spawning_time : float
        The share of the year's mortality that comes before spawning, from 0 to 1.
    lag : int, optional
        The number of years from a row's `ssb` to the row of its recruits. By default they are in the same row.
    columns : dict, optional
        Your own names for columns, as in `{"natural_mortality": "M"}`.
    sheet : str, optional
        The worksheet that holds `ages`.
    decimal, encoding : str, optional
        How to read a text file, as in `read_data`.

    Returns
    -------
    ReferencePoints
        The values of F, the curves per recruit, and notes.

    Examples
    --------
    First get the files, with the command `sem-abundance example simulated-stock`.

    >>> import sem_abundance as sa
    >>> points = sa.forecast.reference_points("simulated-stock/ages.csv", percent=35)
    >>> round(points.f01, 2), round(points.f_percent[35], 2)
    (0.18, 0.21)
    """
    check_number("spawning_time", spawning_time, "the share of the year before spawning", 1, zero=True)
    percents = list(percent) if isinstance(percent, Iterable) and not isinstance(percent, str) else [percent]
    for share in percents:
        check_number("percent", share, "a percentage of the unfished spawning biomass per recruit", 100)
    names, text = column_roles(columns), {"decimal": decimal, "encoding": encoding}
    reading = ReadOptions.from_settings({"sheet": sheet, **text})
    by_age, notes = read_ages(ages, {role: names.pop(role) for role in COLUMNS if role in names}, plus_group, reading)
    if stock_recruit is None and (lag is not None or names):
        unused = option("lag") if lag is not None else f"a column for {listing(names)}"
        raise SpecError(f"{unused} has no use without {option('stock_recruit')}. The ages have {listing(COLUMNS)}.")
    notes += [f"F{share:g}% leaves under 1% of the stock. For 40% give 40." for share in percents if share < 1]
    arrays = {name: by_age[name].to_numpy() for name in COLUMNS[1:]}
    stock = PerRecruit(**arrays, plus_group=plus_group, spawning_time=spawning_time)

    unfished, tenth = float(stock.ssb(0.0)), 0.1 * stock.slope(0.0)
    found = {"F0.1": stock.falls_through_zero(lambda f: stock.slope(f) - tenth)[0], "Fmax": _fmax(stock, notes)}
    targets = {f"F{share:g}%": unfished * share / 100 for share in percents}
    pairs = None
    if stock_recruit is not None:
        inputs = read_inputs(stock_recruit, {"lag": lag, "columns": names, **text})
        notes += inputs.notes
        pairs = stock_recruit_pairs(inputs, lag, notes)
        check_length(len(pairs), 5, "Add stock and recruit pairs")
        if len(pairs) < 10:
            notes.append(f"Flow and Fhigh depend on the most extreme of only {len(pairs)} pairs.")
        rates = (pairs["recruits"] / pairs["ssb"]).quantile(list(REPLACEMENT.values()))
        targets |= dict(zip(REPLACEMENT, 1 / rates, strict=True))
    for name, target in targets.items():
        found[name] = stock.at_ssb(target)
        if np.isnan(found[name]):
            notes.append(_out_of_reach(name, target, stock))

    points = _per_recruit(stock, np.array(list(found.values()))).set_axis(pd.Index(list(found), name="point"))
    full = points["f"] * stock.selection.max()
    if (full > HIGH_F).any():
        notes.append(f"An F above {HIGH_F:g} a year is no guide to management: {listing(full.index[full > HIGH_F])}.")
    reach = max(1.0, 1.5 * full.where(full <= HIGH_F, 0).max()) / stock.selection.max()
    return ReferencePoints(
        f01=found["F0.1"],
        fmax=found["Fmax"],
        f_percent=MappingProxyType({share: found[f"F{share:g}%"] for share in percents}),
        flow=found.get("Flow"),
        fmed=found.get("Fmed"),
        fhigh=found.get("Fhigh"),
        _points=points,
        _curve=_per_recruit(stock, np.linspace(0, reach, 101)).set_index("f"),
        notes=tuple(notes),
        _pairs=pairs,
    )


def _fmax(stock: PerRecruit, notes: list[str]) -> float:
    peaks = stock.falls_through_zero(stock.slope)
    if not peaks:
        notes.append("Fmax does not exist: yield per recruit rises with F and has no peak.")
        return np.nan
    highest = max(peaks, key=lambda f: float(stock.catch(f)))
    if len(peaks) > 1:
        notes.append(f"Yield per recruit has peaks at F = {listing(f'{f:.3g}' for f in peaks)}. Fmax is the highest.")
    if stock.catch(stock.grid[-1]) > stock.catch(highest):
        notes.append("Fmax is a local peak: at a far greater F, yield per recruit rises above it again.")
    return highest


def _out_of_reach(name: str, target: float, stock: PerRecruit) -> str:
    unfished = stock.ssb(0.0)
    units = " Check that recruits × weight is in the units of ssb." if name in REPLACEMENT else ""
    if target > unfished:
        return f"{name} does not exist: at that rate of recruitment even an unfished stock would shrink.{units}"
    least = 100 * stock.ssb(stock.grid[-1]) / unfished
    return (
        f"{name} does not exist: {least:.3g}% of the unfished spawning biomass per recruit comes from fish that spawn "
        f"before they can be caught, so no F leaves {100 * target / unfished:.3g}%.{units}"
    )


def _per_recruit(stock: PerRecruit, f: np.ndarray) -> pd.DataFrame:
    ssb = stock.ssb(f)
    return pd.DataFrame(
        {"f": f, "yield_per_recruit": stock.catch(f), "ssb_per_recruit": ssb, "percent_ssb": 100 * ssb / stock.ssb(0.0)}
    )
