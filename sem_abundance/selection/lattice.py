"""Which of several fits are nested or equivalent, and the test of each nested pair."""

from collections.abc import Sequence
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.errors import DataError, FitError, SpecError, listing, year_ranges
from sem_abundance.estimation.solution import Solution, solve
from sem_abundance.inference.goodness import chi_square_tail, simulated_p_value
from sem_abundance.selection import ratios
from sem_abundance.selection.nesting import is_nested
from sem_abundance.structure.structure import Structure


class Pair(NamedTuple):
    small: int
    large: int
    restricted: Solution  # both on the same covariates
    full: Solution


def check_same_data(solutions: Sequence[Solution], names: Sequence[str]) -> None:
    """Refuse fits that did not use the very same values."""
    first = solutions[0].problem
    for solution, name in zip(solutions[1:], names[1:], strict=True):
        other, fault = solution.problem, ""
        years = [problem.data.years[problem.used.any(1)] for problem in (first, other)]
        if lone := sorted(set(first.data.columns) ^ set(other.data.columns)):
            fault = f"only one of them has {listing(lone)}"
        elif len(apart := np.setxor1d(years[0], years[1])):
            fault = f"only one of them uses {year_ranges(apart)}"
        else:
            order = [other.data.columns.index(column) for column in first.data.columns]
            ours, theirs = (np.where(one.used, one.data.raw, np.nan)[one.used.any(1)] for one in (first, other))
            differs = ~np.isclose(ours, theirs[:, order], rtol=1e-12, atol=0, equal_nan=True)
            for row, j in np.argwhere(differs)[:1]:
                fault = f"their values of {first.data.columns[j]} differ in {years[0][row]}"
        for covariate in sorted(set(first.covariate_keys) & set(other.covariate_keys)) if not fault else ():
            ours, theirs = (
                one.data.covariates[one.used.any(1), one.covariate_keys.index(covariate)] for one in (first, other)
            )
            fault = fault if np.allclose(ours, theirs, rtol=1e-12, atol=0) else f"their values of {covariate} differ"
        if fault:
            raise DataError(
                f"{names[0]} and {name} were fitted to different data: {fault}. Neither a test nor AICc can compare "
                "them. Fit them to the same indicators and years, with the same estimator."
            )
        if first.estimator.conditional != other.estimator.conditional:
            raise SpecError(
                f"{names[0]} and {name} cannot be compared: the functional likelihood is conditional on abundance, "
                "and the others are not. Fit both by one estimator."
            )


def relate(
    solutions: Sequence[Solution], names: Sequence[str], stated: Sequence[Structure]
) -> tuple[list[Pair], Array, list[str]]:
    """The strictly nested pairs, an (n, n) matrix of which models are equivalent, and notes.

    `stated` are the models as their specs have them, with any priors.
    """
    import networkx as nx

    within, pairs, notes = nx.DiGraph(), [], []
    within.add_nodes_from(range(len(solutions)))
    widened: dict[tuple[int, frozenset[str]], Solution] = {}

    def on_shared_covariates(i: int, j: int) -> Solution:
        problem = ratios.with_covariates(solutions[i].problem, solutions[j].problem)
        key = i, frozenset(problem.covariate_keys)
        if key not in widened:
            widened[key] = ratios.refitted(solutions[i], problem)
        return widened[key]

    for i, j in permutations(range(len(solutions)), 2):
        small, large = solutions[i].problem, solutions[j].problem
        same_scale = small.data.transform == large.data.transform
        if same_scale and is_nested(ratios.with_covariates(small, large), ratios.with_covariates(large, small)):
            within.add_edge(i, j)
    same = np.eye(len(solutions), dtype=bool)
    for group in sorted(map(sorted, nx.strongly_connected_components(within))):
        same[np.ix_(group, group)] = True
        if len({_posterior_terms(stated[i]) for i in group}) > 1:
            notes.append(
                f"{listing(names[i] for i in group)} differ only in their tails or priors, which do not change the "
                "likelihood, so AICc cannot rank them. They share one model's weight. To rank them, cross-validate."
            )
        elif len(group) > 1:
            notes.append(_equivalence_note([solutions[i] for i in group], [names[i] for i in group]))
    for i, j in sorted(edge for edge in within.edges if not same[edge]):
        if not ratios.comparable_objectives(solutions[i].problem, solutions[j].problem):
            notes.append(
                f"{names[i]} is nested in {names[j]}, but there is no test: they differ in estimator, in the setting "
                '"variances", or in the moments they fit. Fit both by fiml.'
            )
            continue
        restricted, full = on_shared_covariates(i, j), on_shared_covariates(j, i)
        if full.value > restricted.value + 1e-6:
            full = solve(full.problem, guesses=full.problem.adopt(restricted.slots, restricted.problem)[None, None])
        if full.value > restricted.value + 1e-6 * (1 + abs(full.value)):
            notes.append(f"{names[j]} could reproduce {names[i]} only outside its bounds, so there is no test.")
        else:
            pairs.append(Pair(i, j, restricted, full))
            if restricted is not solutions[i]:
                notes.append(
                    "Where only the fuller model has a covariate, the other is refitted with that slope at zero."
                )
    return pairs, same, notes


def _posterior_terms(structure: Structure) -> tuple[object, ...]:
    return (
        structure.settings.tails,
        structure.settings.priors,
        *(term.prior for term in structure.spec.terms if term.prior),
    )


def _equivalence_note(solutions: list[Solution], names: list[str]) -> str:
    note = f"{listing(names)} are equivalent: they imply the same covariances, so no data can choose between them."
    alike = [(a, b) for a, b in combinations(solutions, 2) if ratios.comparable_objectives(a.problem, b.problem)]
    if any(abs(a.value - b.value) > 1e-4 for a, b in alike):
        note += " Their fits differ here only because one is held at a bound."
    return note + " They share one model's weight."


def ratio_table(pairs: list[Pair], names: Sequence[str], replicates: int, seed: int) -> tuple[Columns, list[str]]:
    problems, notes = [pair.full.problem for pair in pairs], []
    statistic = [
        max(0.0, float(ratios.ratio_statistic(p.full.problem, p.restricted.value, p.full.value))) for p in pairs
    ]
    df = [len(pair.full.problem.reported) - len(pair.restricted.problem.reported) for pair in pairs]
    asymptotic = [
        chi_square_tail(value, count) if count and ratios.has_chi_square(problem) else np.nan
        for value, count, problem in zip(statistic, df, problems, strict=True)
    ]
    if np.isnan(asymptotic).any():
        notes.append("Some of these statistics have no χ² distribution, so only the calibrated p-value applies.")
    calibrated = np.full(len(pairs), np.nan)
    for restricted in dict.fromkeys(pair.restricted for pair in pairs) if replicates else ():
        rows = [row for row, pair in enumerate(pairs) if pair.restricted is restricted]
        try:
            simulated = ratios.simulated_ratios(restricted, [pairs[row].full for row in rows], replicates, seed)
        except FitError as error:
            notes.append(f"The tests of {names[pairs[rows[0]].small]} are not calibrated: {error}")
            continue
        for row, values in zip(rows, simulated, strict=True):
            calibrated[row], note = simulated_p_value(statistic[row], values)
            if note:
                notes.append(f"{names[pairs[row].small]} against {names[pairs[row].large]}: {note}")
    columns = {
        "restricted": [names[pair.small] for pair in pairs],
        "full": [names[pair.large] for pair in pairs],
        "statistic": np.array(statistic),
        "df": np.array(df, dtype=int),
        "p_value": np.array(asymptotic),
        "p_calibrated": calibrated,
    }
    return columns, notes
