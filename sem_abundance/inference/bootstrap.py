"""Refits to simulated or resampled data, and the p-values that they calibrate."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.errors import FitError, SpecError, check_choice, check_count, check_level, listing
from sem_abundance.estimation.optimiser import Status
from sem_abundance.estimation.solution import Solution
from sem_abundance.inference.estimates import row_names, row_values
from sem_abundance.inference.goodness import asymptotic_test, calibrated, statistics
from sem_abundance.inference.simulation import replicate
from sem_abundance.progress import progress
from sem_abundance.records import Test
from sem_abundance.structure.problem import Problem, Sample

MAX_REPLICATES = 1_000_000
_REASONS = {
    Status.STOPPED: "did not converge",
    Status.RUNAWAY: "had no finite optimum",
    Status.SPIKE: "had an unbounded likelihood",
    Status.INFEASIBLE: "were too degenerate to fit",
}


class Replicates(NamedTuple):
    estimates: Array  # (B, rows of the parameter table) on the fitted scale
    statistic: Array  # (B,) of the test of fit, where asked for
    status: Array  # (B,)


def batches(problem: Problem, total: int, description: str) -> Iterator[int]:
    """Batch sizes that add up to `total` and keep memory flat, under a progress bar."""
    per_row = 20 * len(problem.search) ** 2 + 10 * problem.used.size
    if not problem.estimator.optimal_weights or problem.estimator.fourth_moments or problem.estimator.conditional:
        per_row += len(problem.search) * problem.layout.p * max(problem.layout.p, len(problem.used)) * 4
    size = int(np.clip(4_000_000 // per_row, 8, 1000))
    with progress(description, total) as advance:
        for done in range(0, total, size):
            yield min(size, total - done)
            advance(min(size, total - done))


def affordable_replicates(problem: Problem) -> int:
    """How many replicates a summary runs unasked: 999, or fewer where that would take more than seconds."""
    work = len(problem.search) ** 2 * (30 if problem.estimator.by_moments else problem.used.sum())
    if problem.estimator.filters and not problem.used[problem.used.any(1)].all():
        work *= 3  # the saturated model needs EM
    return next((count for count, most in ((999, 3e5), (499, 1e6)) if work <= most), 199)


def run_replicates(
    solution: Solution, count: int, seed: int, *, resample: bool = False, testing: bool = False
) -> Replicates:
    """Keep the estimates, and with `testing` the statistic of the test of fit."""
    problem, rng, parts = solution.problem, np.random.default_rng(seed), []
    for size in batches(problem, count, "Refitting replicates"):
        sample, degenerate = _resampled(problem, size, rng) if resample else (replicate(solution, size, rng), False)
        found = solution.refit(sample)
        status = np.where(degenerate, Status.INFEASIBLE, found.status)
        statistic = statistics(problem, sample, found.slots, found.value) if testing else np.zeros(size)
        with np.errstate(all="ignore"):
            estimates = row_values(problem, found.slots)
        finite = np.isfinite(statistic) & np.isfinite(estimates[:, : len(problem.entries)]).all(1)
        status[(status == Status.CONVERGED) & ~finite] = Status.STOPPED
        failed = status != Status.CONVERGED
        estimates[failed], statistic[failed] = np.nan, np.nan
        parts.append((estimates, statistic, status))
    return Replicates(*map(np.concatenate, zip(*parts, strict=True)))


def _resampled(problem: Problem, count: int, rng: np.random.Generator) -> tuple[Sample, Array]:
    """Whole years drawn with replacement, and which data sets leave some indicator almost without values."""
    if problem.structure.dynamic:
        raise SpecError(
            "years cannot be resampled under a model with dynamics, since they are not independent. "
            'Use the method "parametric".'
        )
    years = np.flatnonzero(problem.used.any(1))
    picks = years[rng.integers(len(years), size=(count, len(years)))]
    chosen = np.zeros((count, len(problem.used)), dtype=int)
    np.put_along_axis(chosen, picks, 1, axis=1)
    degenerate = (chosen @ problem.used < np.minimum(problem.used.sum(0), 3)).any(1)
    return Sample(*(part[0][picks] for part in problem.sample)), degenerate


def failure_note(status: Array) -> list[str]:
    reasons = Counter(_REASONS[Status(code)] for code in status[status != Status.CONVERGED].tolist())
    note = (
        f"{reasons.total():,} of {len(status):,} replicates failed and are left out: "
        f"{listing(f'{count:,} {reason}' for reason, count in reasons.most_common())}."
    )
    return [note] if reasons else []


def calibrated_test(solution: Solution, test: Test, count: int, seed: int) -> Test:
    """The asymptotic test, calibrated by simulation where there is something to test."""
    if not test.df > 0:
        return test
    try:
        return calibrated(test, run_replicates(solution, count, seed, testing=True).statistic)
    except FitError as error:
        return replace(test, p_value=np.nan, note=f"There is no calibrated p-value: {error}")


class Bootstrapping:
    def __init__(self, solution: Solution, table: Columns, count: int, seed: int, method: str, level: float) -> None:
        """`table` is the fit's own table of parameters."""
        check_count("replicates", count, 1, MAX_REPLICATES)
        check_count("seed", seed)
        check_choice("method", method, ("parametric", "years"))
        check_level(level)
        self.solution, self.table, self.seed, self.level = solution, table, seed, level
        self.test, self.resampled = asymptotic_test(solution), method == "years"
        testing = self.test.df > 0 and not self.resampled
        self.replicates = run_replicates(solution, count, seed, resample=self.resampled, testing=testing)
        self.failures, self.notes = (
            int(np.count_nonzero(self.replicates.status)),
            tuple(failure_note(self.replicates.status)),
        )
        self.varies = table["free"] | (np.array(table["op"]) == ":=")
        if self.failures == count:
            raise FitError(f"{self.notes[0]} The model is too frail for these data: simplify it.")

    @property
    def draws(self) -> Columns:
        columns = zip(row_names(self.solution.problem), self.replicates.estimates.T, self.varies, strict=True)
        return {name: values for name, values, varies in columns if varies}

    @property
    def parameters(self) -> Columns:
        good = self.replicates.estimates[self.replicates.status == Status.CONVERGED]
        lower, upper = np.quantile(good, [(1 - self.level) / 2, (1 + self.level) / 2], axis=0)
        spread = {"se": good.std(0, ddof=min(1, len(good) - 1)), "lower": lower, "upper": upper}
        return {**self.table, **{name: np.where(self.varies, values, np.nan) for name, values in spread.items()}}

    @cached_property
    def chi_square(self) -> Test:
        if self.resampled or not self.test.df > 0:
            return calibrated_test(self.solution, self.test, len(self.replicates.status), self.seed)
        return calibrated(self.test, self.replicates.statistic)
