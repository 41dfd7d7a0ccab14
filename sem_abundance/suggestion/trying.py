"""From the fullest sensible plan, step by step, to one that the data can carry."""

from collections.abc import Callable, Iterable

from sem_abundance.data import Table
from sem_abundance.errors import Error
from sem_abundance.estimation.estimators import ESTIMATORS, problem_for
from sem_abundance.spec import parse
from sem_abundance.structure.compiler import compile_spec
from sem_abundance.structure.problem import Problem
from sem_abundance.suggestion.plan import Plan
from sem_abundance.suggestion.writing import spec_of


def first_admitted(
    plan: Plan, table: Table, steps: Iterable[Callable[[Plan], Plan | None]], values_per_unknown: float = 0
) -> tuple[Plan, Problem]:
    """The first plan that is admitted and has enough values for its unknowns, or else the last that is admitted."""
    admitted, refusal = None, None
    for step in steps:
        if (simpler := step(plan)) is None:
            continue
        plan = simpler
        try:
            spec = parse(spec_of(plan, table), f"the model for {table.name}")
            problem, _ = problem_for(compile_spec(spec, plan.settings), table)
        except Error as error:
            # Of another estimator's refusals the first is kept, since it says when fiml would do.
            refusal = error if ESTIMATORS[plan.settings.estimator].filters else refusal or error
            continue
        admitted = plan, problem
        if problem.used.sum() >= values_per_unknown * len(problem.reported):
            break
    if admitted is None:
        raise refusal or AssertionError("the first step always gives a plan")
    return admitted
