"""Pope's ANOVA method: carry each year class forward by its usual ratio of successive catches. Section 2.2."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sem_abundance.errors import DataError, counted, listing
from sem_abundance.forecast.constants import Constants, option
from sem_abundance.forecast.inputs import Inputs
from sem_abundance.forecast.recursion import coming_index
from sem_abundance.forecast.regression import OutOfReach, Projection, check_length, coefficient_table


def anova(inputs: Inputs, constants: Constants) -> Projection:
    """The catch at age at the last year's effort, times weight at age where the table has it."""
    ages = inputs.ages("catch")
    if len(ages) < 3 or ages != list(range(ages[0], ages[-1] + 1)):
        raise DataError(
            f"anova needs the numbers caught at three or more consecutive ages, in columns such as catch_age1, "
            f"catch_age2 and catch_age3. {inputs.table.name} has {f'ages {listing(ages)}' if ages else 'none'}."
        )
    effort = inputs.past("effort", positive=True)
    numbers = pd.DataFrame({age: inputs.past(f"catch_age{age}") for age in ages}).loc[effort.index[0] :].dropna()
    check_length(len(numbers), 5)
    notes = []
    if zeros := int((numbers == 0).sum().sum()):
        notes.append(f"The catch at age has {counted(zeros, 'zero')}, left out because the model is fitted to logs.")

    parents = _parents(numbers, constants)
    logs = np.log(numbers.where(numbers > 0)[ages[1:]].shift(-1) / parents.where(parents > 0))
    age_effects, year_effects, variance = _two_way(logs.iloc[:-1])
    year_effect, mortality = _status_quo_effect(year_effects, np.log(effort), constants.fishing_mortality)
    if mortality < -0.01:
        notes.append(f"The year effects imply a negative F, {mortality:.2f}. State {option('fishing_mortality')}.")
    ratios = np.exp(age_effects + year_effect + variance / 2)
    at_age = (parents.iloc[-1] * ratios).to_dict()

    indices = {ages[0]: "recruit_index"} if inputs.has("recruit_index") else {}
    for age in inputs.ages("recruit_index"):
        if age not in ages or age in indices:
            raise DataError(f"recruit_index_age{age} repeats recruit_index, or has no catch_age{age}. Remove it.")
        indices[age] = f"recruit_index_age{age}"
    per_index = {}
    for age in sorted({ages[0], *indices}):
        index = inputs.past(indices[age], positive=True, ahead=1) if age in indices else pd.Series(1.0, effort.index)
        rates = np.log((numbers[age].where(numbers[age] > 0) / effort / index).dropna())
        check_length(len(rates), 3, f"Add years with a catch and an index at age {age}")
        per_index[age] = effort.iloc[-1] * np.exp(rates.mean() + rates.var() / 2)
        at_age[age] = per_index[age] * index.iloc[-1]

    if not inputs.ages("weight"):
        notes.append(f"The forecast is in numbers. For a weight, add columns such as weight_age{ages[0]}.")
    weights = pd.DataFrame({age: _weights(inputs, age) for age in ages}, index=numbers.index)
    terms = {"fishing_mortality": mortality, **{f"catch_age{age}(t+1)": at_age[age] for age in ages}}
    first_year, coming = int(numbers.index[0]), pd.Series(at_age).sort_index()
    ages_on = _YearClasses(
        inputs, constants, first_year, coming, ratios, mortality, indices, per_index, weights.iloc[-1]
    )
    found = Projection(
        float(weights.iloc[-1] @ coming),
        "the catch at age",
        first_year,
        coefficient_table(terms),
        notes=tuple(notes),
        past=(numbers * weights).sum(axis=1, skipna=False),
        catch_at=ages_on.catch_at,
        index_role=indices.get(ages[0], ""),
    )
    if not mortality > 0:
        return found
    scaling = (
        f"The catch of recruits is proportional to F, and that of older fish to 1 − exp(−F), from F = {mortality:.2f}."
    )
    return replace(found, scaling=scaling)


@dataclass(frozen=True)
class _YearClasses:
    """Next year's catch at age at the last effort, and what carries it into later years."""

    inputs: Inputs
    constants: Constants
    first_year: int
    at_age: pd.Series
    ratios: pd.Series  # by age: its catch over that of its parents
    mortality: float  # F̄; NaN or negative where effort does not show it
    indices: Mapping[int, str]  # by age: the role of its index
    per_index: Mapping[int, float]  # by age: the catch for a unit of its index
    weights: pd.Series

    def catch_at(self, multiplier: float, years: int) -> tuple[float, float]:
        """Equations 2.2.6 and 2.2.8, repeated. Pope's C = N exp(−M/2) (1 − exp(−F)) gives the effect of F."""
        known = self.mortality > 0
        if not known and multiplier != 1 and years > 1:
            raise OutOfReach(
                "this year's F cannot be estimated from the changes in effort, and anova needs it to apply a "
                f"{option('multiplier')} beyond the first year. State {option('fishing_mortality')}."
            )
        survival = np.exp((1 - multiplier) * self.mortality) if known else 1.0
        at_age, recruiting = self.at_age, list(self.per_index)
        for ahead in range(2, years + 1):
            at_age = survival * self.ratios * _parents(at_age.to_frame().T, self.constants).iloc[0]
            recruiting = [age for age in self.per_index if age not in at_age or self._has_seen(age, ahead)]
            for age in recruiting:
                at_age[age] = self.per_index[age] * self._index(age, ahead)
            at_age = at_age.sort_index()
        older = np.expm1(-multiplier * self.mortality) / np.expm1(-self.mortality) if known else multiplier
        return float(self.weights @ (at_age * np.where(at_age.index.isin(recruiting), multiplier, older))), np.nan

    def _has_seen(self, age: int, ahead: int) -> bool:
        return self.inputs.last + ahead in self.inputs.whole(self.indices[age]).index

    def _index(self, age: int, ahead: int) -> float:
        if age not in self.indices:
            return 1.0
        return coming_index(self.inputs, self.indices[age], self.first_year, ahead)[0][-1]


def _parents(numbers: pd.DataFrame, constants: Constants) -> pd.DataFrame:
    """[y, a] is the catch in year y of the fish that are aged a a year later."""
    parents = numbers.iloc[:, :-1].set_axis(numbers.columns[1:], axis=1).copy()
    if constants.plus_group is not False:
        parents[numbers.columns[-1]] += numbers.iloc[:, -1]
    return parents


def _two_way(logs: pd.DataFrame) -> tuple[pd.Series, pd.Series, float]:
    """D(y, a) = α(y) + β(a) + ε by least squares, with α of the first year at 0. Gives β, α and var ε."""
    from statsmodels.regression.linear_model import OLS

    cells = logs.rename_axis(index="year", columns="age").melt(ignore_index=False).dropna().reset_index()
    ages, years = pd.get_dummies(cells["age"], dtype=float), pd.get_dummies(cells["year"], dtype=float)
    design = np.hstack([ages, years.iloc[:, 1:]])
    lacking = ages.shape[1] < logs.shape[1] or years.shape[1] < 3 or len(design) <= design.shape[1]
    if lacking or np.linalg.matrix_rank(design) < design.shape[1]:
        raise DataError(
            "the catch at age has too many zeros to separate the effects of age and year. Merge or drop the sparse "
            "ages."
        )
    fit = OLS(cells["value"].to_numpy(), design).fit()
    by_age, by_year = np.split(fit.params, [ages.shape[1]])
    return pd.Series(by_age, ages.columns), pd.Series([0, *by_year], years.columns), float(fit.scale)


def _status_quo_effect(effects: pd.Series, log_effort: pd.Series, mortality: float | None) -> tuple[float, float]:
    """α(y) = a + ln E(y+1) − ln E(y) − F̄ (ln E(y) + ln E(y+1)) / 2, at E(y+1) = E(y) = the last effort. Also F̄."""
    from statsmodels.regression.linear_model import OLS

    before, after = log_effort.loc[effects.index].to_numpy(), log_effort.loc[effects.index + 1].to_numpy()
    rest, shortfall = effects.to_numpy() - (after - before), log_effort.iloc[-1] - (before + after) / 2
    if mortality is not None:
        return float(np.mean(rest - mortality * shortfall)), mortality
    if np.ptp(shortfall) < 1e-9:  # steady effort says nothing of F̄, and the forecast does not need it
        return float(rest.mean()), np.nan
    effect, slope = OLS(rest, np.column_stack([np.ones_like(shortfall), shortfall])).fit().params
    return float(effect), float(slope)


def _weights(inputs: Inputs, age: int) -> pd.Series | float:
    if not inputs.ages("weight"):
        return 1.0
    weights = inputs.whole(f"weight_age{age}")
    if inputs.last not in weights.index:
        raise DataError(f"weight_age{age} has no value for {inputs.last}, whose weights the forecast uses. Fill it in.")
    return weights
