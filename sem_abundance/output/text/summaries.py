"""The printed form of a fit, a history and a comparison."""

import math

import numpy as np

from sem_abundance._types import Columns
from sem_abundance.errors import counted, year_ranges
from sem_abundance.output.text.document import Section
from sem_abundance.output.text.tables import Format, number, probability
from sem_abundance.records import ComparisonResult, FitResult, HistoryResult, RedList, Test

METHODS = {
    "posterior": "the posterior median, allowing for uncertainty in the parameters",
    "regression": "regression scores, taking the estimates as exact",
    "bartlett": "Bartlett scores from each year's own data, taking the estimates as exact",
}
HISTORY_FORMATS: dict[str, Format] = {"cv": ".3f", "log_se": ".3f", "uncounted": ".2f"}


def fit_sections(fit: FitResult) -> list[Section]:
    source, parameters = fit.provenance, fit.parameters
    scale = "" if source.transform == "none" else f", on the {source.transform} scale"
    untransformed = " (for the data before the transform)" if scale else ""
    aicc = f"AICc {fit.aicc:.2f}{untransformed}; " if math.isfinite(fit.aicc) else ""
    lines = [
        f"Data: {source.data}, {counted(fit.n_observations, 'value')} in {counted(len(fit.years), 'year')} "
        f"({year_ranges(fit.years)}){scale}.",
        f"Estimator: {source.estimator} ({fit.estimator_title}).{'' if source.converged else ' IT DID NOT CONVERGE.'}",
        _test_line(fit.chi_square, fit.chi_square_calibrated),
        f"Log likelihood {_decimals(fit.log_likelihood)}; {aicc}{counted(fit.n_parameters, 'parameter')}.",
    ]
    remarks = [
        _remark(*row) for row in zip(*(parameters[name] for name in ("op", "at_bound", "free", "label")), strict=True)
    ]
    standardised = fit.standardised["estimate"]
    shown = {
        "parameter": fit.parameter_names,
        **{name: parameters[name] for name in ("estimate", "se", "lower", "upper")},
        "standardised": np.r_[standardised, np.full(len(remarks) - len(standardised), np.nan)],
    }
    return [
        Section(source.name, tuple(lines)),
        Section(
            f"Parameters (standard errors by {fit.standard_errors}; 95% Wald limits)",
            columns={**shown, "": remarks} if any(remarks) else shown,
            formats={"standardised": ".2f"},
        ),
        Section("Indicators", columns=fit.indicators, formats={"reliability": ".2f", "weight": ".2f"}),
    ]


def _remark(op: str, at_bound: bool, free: bool, label: str) -> str:
    if op == ":=":
        return "defined"
    return "at bound" if at_bound else label if free else f"fixed {label}".strip()


def _test_line(test: Test, calibrated: Test | None) -> str:
    if not test.df > 0:
        return test.note
    symbol = "statistic" if test.method.startswith("weighted") else "χ²"
    line = f"Test of fit: {symbol} = {number(test.statistic)} on {test.df} df"
    if "calibrated" not in test.method and not math.isnan(test.p_value):
        line += f", {_p(test.p_value)} (asymptotic)"
    if calibrated is not None and not math.isnan(calibrated.p_value):
        line += f", {_p(calibrated.p_value)} ({calibrated.method.rpartition(', ')[2]})"
    return f"{line}. {calibrated.note if calibrated else ''}".strip()


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {probability(value)}"


def _decimals(value: float) -> str:
    return "undefined" if math.isnan(value) else f"{value:.2f}"


def history_section(result: HistoryResult) -> Section:
    title = f"{result.of or 'Abundance'} in the units of {result.units}, with {result.level * 100:.4g}% intervals"
    return Section(title, (f"By {METHODS.get(result.method, result.method)}.",), result.history, HISTORY_FORMATS)


def comparison_sections(result: ComparisonResult) -> list[Section]:
    models, tests, replicates = result.models, result.tests, result.replicates
    two: dict[str, Format] = dict.fromkeys(("chi_square", "log_likelihood", "aicc", "delta_aicc"), ".2f")
    p_values: dict[str, Format] = {"p_value": probability, "p_calibrated": probability, "df": ".0f"}
    shown = {name: values for name, values in models.items() if name != "equivalent_to"}
    if np.isnan(models["chi_square"]).all():
        shown = {name: values for name, values in shown.items() if name not in ("chi_square", "df", "p_value")}
    if "p_calibrated" in shown and np.isnan(shown["p_calibrated"]).all():
        del shown["p_calibrated"]
    sections = [
        Section(
            "Models", columns=shown, formats={**two, **p_values, "weight": ".3f", "crps": ".3f", "crps_rank": ".0f"}
        )
    ]
    if not len(tests["full"]):
        return [*sections, Section("Nested models", ("No model is nested in another, so there is nothing to test.",))]
    how = f"p_calibrated comes from {replicates:,} data sets simulated under the restricted model."
    prose = (how,) if replicates else ()
    return [*sections, Section("Nested models", prose, tests, {"statistic": ".3f", **p_values})]


def history_sections(result: HistoryResult) -> list[Section]:
    """The history, and then each answer that its method gave."""
    sections = [history_section(result)]
    if ratio := result.ratio:
        line = (
            f"{result.of or 'Abundance'} in {year_ranges(ratio.recent)} was {ratio.estimate:.2f} times that in "
            f"{year_ranges(ratio.earlier)} ({ratio.lower:.2f} to {ratio.upper:.2f}). "
            f"The probability of a decline is {ratio.probability_of_decline:.2f}."
        )
        sections.append(Section("Recent change", (line,)))
    if result.shares:
        sections.append(shares_section(result.shares))
    if columns := result.reliability:
        shown = {name: values for name, values in columns.items() if name != "probability_best" or min(values) < 1}
        sections.append(Section("Reliability", columns=shown, formats=dict.fromkeys(list(columns)[1:], ".2f")))
    if result.projection:
        sections.append(Section("Projection", (result.assumption,), result.projection, HISTORY_FORMATS))
    if result.red_list:
        sections.append(red_list_section(result.red_list, result.level))
    return sections


def shares_section(shares: Columns) -> Section:
    last = np.flatnonzero(shares["year"] == shares["year"][-1])
    shown = {name: [shares[name][i] for i in last] for name in ("part", "estimate", "lower", "upper")}
    return Section(f"Shares of the total in {shares['year'][-1]}", (), shown, dict.fromkeys(list(shown)[1:], ".1%"))


def red_list_section(result: RedList, level: float) -> Section:
    line = (
        f"From {result.years[0]} to {result.years[1]} the reduction is {result.reduction:.0%} ({level * 100:.4g}% "
        f"interval {result.lower:.0%} to {result.upper:.0%}), which falls in the category {result.category}."
    )
    if result.lower < 0:
        line += " A negative reduction is an increase."
    columns = {"category": list(result.probabilities), "probability": list(result.probabilities.values())}
    return Section(
        f"Reduction for the Red List, criterion {result.criterion}", (line,), columns, {"probability": ".2f"}
    )
