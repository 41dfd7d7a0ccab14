"""SHOT, DROP and DOPE: next year's catch from this year's survivors and the recruits. Sections 2.3 and 2.4."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sem_abundance._types import Array
from sem_abundance.errors import DataError, SpecError
from sem_abundance.forecast.constants import Constants, option
from sem_abundance.forecast.inputs import Inputs
from sem_abundance.forecast.recursion import carry_on
from sem_abundance.forecast.regression import (
    INDEX,
    OutOfReach,
    Projection,
    ahead,
    check_length,
    coefficient_table,
    regress,
)


def shot_a(inputs: Inputs, constants: Constants) -> Projection:
    """Y(t+1) = (1 − h) Y(t) + h Ȳ, with h the yield ratio."""
    return _shot(inputs, inputs.past("catch"), {}, constants.yield_ratio)


def shot_b(inputs: Inputs, constants: Constants) -> Projection:
    """Y(t+1) = (1 − h) Y(t) + h Ȳ r(t+1) / r̄."""
    return _shot(inputs, inputs.past("catch"), {INDEX: inputs.past("recruit_index", ahead=1)}, constants.yield_ratio)


def _shot(inputs: Inputs, catch: pd.Series, recruitment: dict[str, Any], ratio: float | None) -> Projection:
    if ratio is None:
        found = regress(catch, {"intercept": 1.0, "catch(t)": ahead(catch), **recruitment})
        implied = 1 - found.coefficients.loc["catch(t)", "estimate"]
        found = replace(found, catch_at=partial(_shot_at, inputs, found), yield_ratio=implied)
        if 0 < implied <= 1:
            return found
        note = (
            f"The regression implies a yield ratio of {implied:.2f}, which is impossible. Give the yield ratio "
            "yourself."
        )
        return replace(found, notes=(note,))
    years = pd.DataFrame({"catch": catch, **recruitment}).dropna()
    check_length(len(years), 3)
    return _stated_shot(inputs, years, ratio, ratio * years["catch"].mean(), years, recruitment)


def shot_c(inputs: Inputs, constants: Constants) -> Projection:
    """Form B with production corrected for the change in the stock index U, whatever the effort has been."""
    catch, stock = inputs.past("catch"), inputs.past("stock_index", positive=True)
    recruitment, ratio = recruit_term(inputs), constants.yield_ratio
    if ratio is None:
        # B(t+1) = B(t) − Y(t) + P(t+1) is linear in U, and at the status quo Y(t+1) / U(t+1) = Y(t) / U(t).
        terms = {"intercept": 1.0, "stock_index(t)": ahead(stock), "catch(t)": ahead(catch), **recruitment}
        found, per_index = regress(stock, terms), catch.iloc[-1] / stock.iloc[-1]
        return replace(
            found,
            estimate=per_index * found.estimate,
            se=per_index * found.se,
            per_recruit_index=per_index * found.per_recruit_index,
            basis="regression of the stock index",
            catch_at=partial(_stock_at, inputs, found, per_index),
        )
    years = pd.DataFrame({"catch": catch, "stock": stock, **recruitment}).dropna()
    check_length(len(years), 3)
    # Summing the balance over n − 1 steps: h P̄ = h mean(Y(1..n−1)) + Y(n) (1 − U(1)/U(n)) / (n − 1).
    growth = catch.iloc[-1] * (1 - years["stock"].iloc[0] / stock.iloc[-1]) / (len(years) - 1)
    production = ratio * years["catch"].iloc[:-1].mean() + growth
    if production < 0:
        raise DataError(
            f"at a {option('yield_ratio')} of {ratio:g}, the stock index fell by more than the catches can explain, "
            "which would make recruitment negative. Check the ratio and the index, or use shot-b."
        )
    return _stated_shot(inputs, years, ratio, production, years.iloc[1:], recruitment)


def _stated_shot(
    inputs: Inputs,
    years: pd.DataFrame,
    ratio: float,
    production: float,
    produced_in: pd.DataFrame,
    recruitment: dict[str, Any],
) -> Projection:
    """`production` is the catch owed to the recruits of an average year among `produced_in`."""
    slope, term, incoming = production, "intercept", 1.0
    if recruitment:
        if not produced_in[INDEX].any():
            raise DataError("recruit_index is zero in every past year, so it has no scale. Correct it, or remove it.")
        slope, term, incoming = production / produced_in[INDEX].mean(), INDEX, recruitment[INDEX].iloc[-1]
    estimate = (1 - ratio) * years["catch"].iloc[-1] + slope * incoming
    terms = coefficient_table({"catch(t)": 1 - ratio, term: slope})
    found = Projection(float(estimate), "stated constants", int(years.index[0]), terms)
    return replace(found, catch_at=partial(_shot_at, inputs, found))


def _shot_at(inputs: Inputs, found: Projection, multiplier: float, years: int) -> tuple[float, float]:
    """A year at p times F catches the share p h of the stock, and leaves 1 − p h."""
    ratio, stated = 1 - found.coefficients.loc["catch(t)", "estimate"], found.unscaled is None
    if multiplier != 1 and (stated or years > 1):
        if not 0 < ratio <= 1:
            raise _no_effect_of_fishing()
        if multiplier * ratio > 1 + 1e-12:
            raise _more_than_the_stock(multiplier, 1 / ratio)

    def survivors(slopes: Mapping[str, Array], state: Array, p: float) -> Array:
        return (1 - p * (1 - slopes["catch(t)"])) * state

    return carry_on(inputs, [found], [inputs.past("catch").iloc[-1]], survivors, multiplier, years)


def _stock_at(
    inputs: Inputs, found: Projection, per_index: float, multiplier: float, years: int
) -> tuple[float, float]:
    """The regression of the stock index, in which a year at p times F catches p U Y(t) / U(t)."""
    kept, removed = found.coefficients.loc[["stock_index(t)", "catch(t)"], "estimate"] * [1, -per_index]
    if multiplier != 1 and years > 1:
        if removed <= 0 or kept <= 0:
            raise _no_effect_of_fishing()
        if multiplier * removed > kept:
            raise _more_than_the_stock(multiplier, kept / removed)

    def survivors(slopes: Mapping[str, Array], state: Array, p: float) -> Array:
        return (slopes["stock_index(t)"] + p * per_index * slopes["catch(t)"]) * state

    stock, se = carry_on(inputs, [found], [inputs.past("stock_index").iloc[-1]], survivors, multiplier, years)
    return per_index * stock, per_index * se


def _no_effect_of_fishing() -> OutOfReach:
    return OutOfReach(
        "the regression implies an impossible effect of fishing on the stock, so it cannot apply a "
        f"{option('multiplier')} beyond the first year. State {option('yield_ratio')}."
    )


def _more_than_the_stock(multiplier: float, most: float) -> OutOfReach:
    return OutOfReach(
        f"a {option('multiplier')} of {multiplier:g} would catch more than the whole stock. "
        f"At this yield ratio the most is {math.floor(100 * most) / 100:g}."
    )


def drop(inputs: Inputs, constants: Constants) -> Projection:
    """Y(t+1) = (1 + ρ) s Y(t) − ρ s² Y(t−1) + k r(t+1), with survival s = exp(−Z)."""
    catch = _at_last_effort(inputs, "catch")
    survivors = {"catch(t)": ahead(catch), "catch(t-1)": ahead(catch, 2)}
    slopes = []
    if stated := constants.together("drop", "brody", "total_mortality"):
        brody, survival = stated[0], math.exp(-stated[1])
        slopes = [(1 + brody) * survival, -brody * survival**2]
    found = _delay_difference(inputs, catch, survivors, slopes, lags=2)

    def catch_at(multiplier: float, years: int) -> tuple[float, float]:
        mortality = _stated_mortality("drop", constants, multiplier, years)

        def surviving(by_term: Mapping[str, Array], state: Array, p: float) -> Array:
            grown = by_term["catch(t)"] * state[0] + by_term["catch(t-1)"] * state[1]
            return math.exp((1 - p) * mortality) * np.append(grown, state[0])

        return carry_on(inputs, [found], list(catch.iloc[[-1, -2]]), surviving, multiplier, years)

    return replace(found, catch_at=catch_at)


def dope(inputs: Inputs, constants: Constants) -> Projection:
    """Y(t+1) = ρ s Y(t) + (1 − ρ) W∞ s C(t) + k r(t+1), with C the catch in numbers."""
    catch, number = _at_last_effort(inputs, "catch"), _at_last_effort(inputs, "catch_number")
    survivors = {"catch(t)": ahead(catch), "catch_number(t)": ahead(number)}
    slopes, notes = [], []
    if stated := constants.together("dope", "brody", "total_mortality", "asymptotic_weight"):
        brody, survival, limit = stated[0], math.exp(-stated[1]), stated[2]
        weight = (catch / number.where(number > 0)).mean()
        if limit < weight * (1 - 1e-9):
            raise SpecError(
                f"{option('asymptotic_weight')} is {limit:g}, below the mean weight of the fish caught, {weight:.4g}. "
                "Give it in the units of catch divided by catch_number."
            )
        if limit > 100 * weight:
            notes.append(
                f"The asymptotic weight is over 100 times catch / catch_number, {weight:.4g}. Check its units."
            )
        slopes = [brody * survival, (1 - brody) * limit * survival]
    found = _delay_difference(inputs, catch, survivors, slopes, lags=1)

    def catch_at(multiplier: float, years: int) -> tuple[float, float]:
        mortality = _stated_mortality("dope", constants, multiplier, years)
        # A later year needs the numbers too: C(t+1) = s C(t) + k′ r(t+1), on the same years and terms.
        target = number.loc[catch.index[0] :]
        in_numbers = _delay_difference(inputs, target, survivors, [0.0, survival] if stated else [], lags=1)

        def surviving(by_term: Mapping[str, Array], state: Array, p: float) -> Array:
            grown = by_term["catch(t)"] * state[0] + by_term["catch_number(t)"] * state[1]
            return math.exp((1 - p) * mortality) * grown

        return carry_on(inputs, [found, in_numbers], [catch.iloc[-1], number.iloc[-1]], surviving, multiplier, years)

    return replace(found, notes=(*found.notes, *notes), catch_at=catch_at)


def _stated_mortality(method: str, constants: Constants, multiplier: float, years: int) -> float:
    """F. A year at p times F multiplies survival by exp((1 − p) F), which Z alone does not give."""
    mortality, total = constants.fishing_mortality, constants.total_mortality
    if mortality is None and multiplier != 1 and years > 1:
        raise OutOfReach(
            f"{method} cannot apply a {option('multiplier')} beyond the first year without this year's F. State "
            f"{option('fishing_mortality')}, or use shot."
        )
    if mortality and total and mortality > total:
        raise SpecError(
            f"{option('fishing_mortality')} is {mortality:g}, above {option('total_mortality')}, which is F + M. "
            "Correct one of them."
        )
    return mortality or 0.0


def _delay_difference(
    inputs: Inputs, catch: pd.Series, survivors: dict[str, pd.Series], slopes: list[float], lags: int
) -> Projection:
    """Regress on every term or, with the survivors' slopes stated, regress what they leave on recruitment alone."""
    recruitment = recruit_term(inputs)
    notes = [f"Each year's catch was scaled to the effort of {inputs.last}."] if inputs.has("effort") else []
    if not slopes:
        return replace(regress(catch, {"intercept": 1.0, **survivors, **recruitment}, lags), notes=tuple(notes))
    carried = pd.DataFrame(survivors).dropna() @ slopes
    check_length(len(carried) - 1 + lags, 3 + lags)
    found = regress((catch - carried).dropna(), recruitment or {"intercept": 1.0}, lags)
    if found.coefficients["estimate"].iloc[0] < 0:
        notes.append("With these constants the catch of recruits is negative. The total mortality may be too low.")
    return replace(
        found,
        estimate=found.estimate + float(carried.iloc[-1]),
        basis="stated constants",
        coefficients=pd.concat([coefficient_table(dict(zip(survivors, slopes, strict=True))), found.coefficients]),
        notes=tuple(notes),
    )


def _at_last_effort(inputs: Inputs, role: str) -> pd.Series:
    """The factor F(t) / F(t−1) of equation 2.4.2, applied to every year."""
    if not inputs.has("effort"):
        return inputs.past(role)
    effort = inputs.past("effort", positive=True)
    return (inputs.past(role) * effort.iloc[-1] / effort).dropna()


def recruit_term(inputs: Inputs) -> dict[str, Any]:
    """The recruit index as a regression's term, where there is one."""
    return {INDEX: inputs.past("recruit_index", ahead=1)} if inputs.has("recruit_index") else {}
