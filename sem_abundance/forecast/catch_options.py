"""The table of catch options: the catch at multiples of this year's fishing mortality, in each coming year."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from sem_abundance.errors import SpecError, check_count, listing, year_ranges
from sem_abundance.forecast.constants import check_number, option
from sem_abundance.forecast.inputs import Inputs
from sem_abundance.forecast.regression import OutOfReach, Projection

USUAL = (0.5, 0.75, 1.0, 1.25, 1.5)
MOST_YEARS, GREATEST_MULTIPLIER, MOST_MULTIPLIERS = 10, 10, 100


def checked_multipliers(multiplier: float | Iterable[float], years: int) -> list[float]:
    """One multiplier or several, each once and in the order given."""
    check_count(option("years"), years, 1, MOST_YEARS)
    asked = list(multiplier) if isinstance(multiplier, Iterable) and not isinstance(multiplier, str) else [multiplier]
    if not 1 <= len(asked) <= MOST_MULTIPLIERS:
        raise SpecError(f"{option('multiplier')} has {len(asked)} values. Give from 1 to {MOST_MULTIPLIERS}.")
    for one in asked:
        meaning = "the coming fishing mortality divided by this year's, such as 0.8"
        check_number("multiplier", one, meaning, GREATEST_MULTIPLIER, zero=True)
    return list(dict.fromkeys(map(float, asked)))


def catch_options(
    found: Projection, inputs: Inputs, asked: Sequence[float], years: int, level: float, notes: list[str]
) -> pd.DataFrame:
    """By year and multiplier: `estimate, lower, upper, se`. A lone multiplier gets the usual ones beside it."""
    from scipy.special import stdtrit

    status_quo_alone = (list(asked), years) == ([1], 1)
    multipliers = sorted({*asked, *(USUAL if len(asked) == 1 and not status_quo_alone else ())})
    rows, refused, reason = {}, set(), ""
    for ahead in range(1, years + 1):
        for multiplier in multipliers:
            try:
                rows[inputs.last + ahead, multiplier] = _catch(found, inputs, multiplier, ahead)
            except OutOfReach as refusal:
                if multiplier in asked:
                    raise
                refused.add(multiplier)
                reason = reason or str(refusal)
    table = pd.DataFrame(
        rows.values(), pd.MultiIndex.from_tuples(rows, names=["year", "multiplier"]), ["estimate", "se"]
    )
    reach = float(stdtrit(found.df, (1 + level) / 2)) * table["se"]
    table = table.assign(lower=table["estimate"] - reach, upper=table["estimate"] + reach)

    if not status_quo_alone:
        notes += _assumptions(found, inputs, max(table.index.get_level_values("multiplier")), years)
    if refused:
        notes.append(
            f"Some rows for a multiplier of {listing(f'{p:g}' for p in sorted(refused))} are left out: {reason}"
        )
    if (least := table["estimate"].min()) < 0:
        notes.append(f"The equation gives {least:.4g}, reported as 0. The method does not suit these data.")
    if (table["lower"] < 0).any():
        notes.append("The interval reaches below zero, so its lower limit is given as 0.")
    return table[["estimate", "lower", "upper", "se"]].clip(lower=0) + 0.0  # adding 0 turns −0 into 0


def _catch(found: Projection, inputs: Inputs, multiplier: float, ahead: int) -> tuple[float, float]:
    if found.catch_at and (multiplier, ahead) != (1, 1):
        return found.catch_at(multiplier, ahead)
    if ahead > 1:
        raise OutOfReach(
            f"{found.basis} forecasts one year only. For more {option('years')}, use shot, drop, dope or anova."
        )
    # The error of a predicted recruit index adds to the method's own.
    se = math.hypot(found.se, found.per_recruit_index * inputs.index_se.get(inputs.last + 1, 0.0))
    return multiplier * found.estimate, multiplier * se


def _assumptions(found: Projection, inputs: Inputs, greatest: float, years: int) -> list[str]:
    notes, last = [f"A multiplier is the future F divided by the F of {inputs.last}. {found.scaling}"], inputs.last
    if greatest * found.yield_ratio > 1 >= found.yield_ratio:
        notes.append(
            f"The regression implies a yield ratio of {found.yield_ratio:.2f}, so a multiplier above "
            f"{1 / found.yield_ratio:.3g} would catch more than the whole stock. Do not rely on those rows."
        )
    if years == 1:
        return notes
    notes.append(
        f"Each multiplier holds in every year from {last + 1}: a later catch assumes that the earlier catches at the "
        "same multiplier are taken in full."
    )
    seen = inputs.series[found.index_role].index if found.index_role in inputs.used else []
    if unseen := [year for year in range(last + 2, last + years + 1) if year not in seen]:
        doubt = "" if math.isnan(found.se) else " The interval allows for how much recruitment has varied."
        notes.append(f"No index has seen the recruits of {year_ranges(unseen)}, so they are taken as average.{doubt}")
    return notes
