"""The test of fit: each estimator's statistic, its degrees of freedom, and why there is sometimes none."""

import math
from dataclasses import replace

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import counted, listing
from sem_abundance.estimation.observed import distinct_moments, observed_moments
from sem_abundance.estimation.solution import Solution
from sem_abundance.inference.criteria import parameter_count
from sem_abundance.records import Test
from sem_abundance.structure.problem import Problem, Sample


def chi_square_tail(statistic: float, df: int) -> float:
    """P(χ² > statistic), by the finite series for whole df; importing scipy would slow the command by a quarter."""
    half = statistic / 2
    if not 0 < half < math.inf:
        return math.nan if math.isnan(half) else float(half <= 0)
    powers = (df % 2 / 2 + i for i in range(df // 2))
    terms = (math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers)
    return min(1.0, math.fsum(terms) + df % 2 * math.erfc(math.sqrt(half)))


def needs_simulation(problem: Problem) -> bool:
    """Whether the statistic has no χ² distribution, even in long series."""
    return problem.lagged or not problem.estimator.test_is_chi_square


def asymptotic_test(solution: Solution) -> Test:
    """The p-value is NaN where `needs_simulation`."""
    problem = solution.problem
    if reason := why_no_test(problem):
        return Test(math.nan, math.nan, math.nan, "none", f"There is no test of fit: {reason}.")
    df, method = degrees_of_freedom(problem), problem.estimator.test
    statistic = float(statistics(problem, problem.sample, solution.slots[None], np.array([solution.value]), 1e-8)[0])
    if math.isnan(statistic):
        return Test(
            math.nan, math.nan, math.nan, "none", "There is no test of fit: the saturated model has no maximum."
        )
    if df <= 0:
        return Test(statistic, 0, math.nan, method, "There is no test of fit: the model has no degrees of freedom.")
    return Test(statistic, df, math.nan if needs_simulation(problem) else chi_square_tail(statistic, df), method)


def statistics(problem: Problem, sample: Sample, slots: Array, value: Array, tolerance: float = 1e-4) -> Array:
    """(B,): the statistic for each data set's optimum."""
    with np.errstate(all="ignore"):
        return problem.estimator.statistic(problem, sample, slots, value, tolerance)


def degrees_of_freedom(problem: Problem) -> int:
    seen, layout = problem.used.astype(int), problem.layout
    if problem.estimator.by_moments:
        return distinct_moments(problem, observed_moments(problem, problem.sample).together[0]) - len(problem.reported)
    if problem.estimator.conditional:
        return int(seen.sum()) - parameter_count(problem)
    return int(np.count_nonzero(np.tril(seen.T @ seen))) + layout.p * (1 + layout.q) - len(problem.reported)


def why_no_test(problem: Problem) -> str:
    if not problem.estimator.filters:
        return ""
    advice = "To check this model, use diagnose and compare"
    if problem.structure.dynamic:
        return f"the test is for models in which the years are independent. {advice}"
    if problem.structure.has_priors:
        return f"the test needs maximum-likelihood estimates, and this spec has priors. {advice}"
    if problem.structure.spec.sampling:
        return f"the test is for models without known sampling errors. {advice}"
    # The saturated likelihood is unbounded if some set of indicators is seen in so few years that they lie on a plane.
    patterns = problem.used[problem.used.any(1)].astype(int)
    sizes = patterns.sum(1)
    years = (patterns @ patterns.T == sizes[:, None]).sum(1)
    worst = int((years - sizes).argmin())
    if years[worst] <= sizes[worst] + problem.layout.q:
        names = listing(
            (name for name, seen in zip(problem.structure.indicators, patterns[worst], strict=True) if seen), most=6
        )
        few = counted(years[worst], "year")
        return f"the saturated model has no maximum, since {names} are together in only {few}. {advice}"
    return ""


def simulated_p_value(observed: float, simulated: Array) -> tuple[float, str]:
    """(1 + those at least as large) / (1 + those that succeeded), and a note on how far failures could move it."""
    total, failed = len(simulated), int(np.isnan(simulated).sum())
    larger = int((simulated >= observed - 1e-6 * min(1, observed)).sum())
    if not failed:
        return (1 + larger) / (1 + total), ""
    note = (
        f"{failed:,} of {total:,} replicates failed; whatever they would have given, p lies between "
        f"{(1 + larger) / (1 + total):.3f} and {(1 + larger + failed) / (1 + total):.3f}."
    )
    return (1 + larger) / (1 + total - failed) if failed < total else np.nan, note


def calibrated(test: Test, simulated: Array) -> Test:
    """The test with its p-value from the statistics of data simulated under the model."""
    p_value, note = simulated_p_value(test.statistic, simulated)
    return replace(
        test, p_value=p_value, method=f"{test.method}, calibrated on {len(simulated):,} replicates", note=note
    )
