"""How often the fit is the best finite optimum that 20 random starts find, over simulated gappy tables."""

import argparse
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from running import count, mapped

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.estimation.optimiser import Status
from sem_abundance.estimation.search import descend, make_objective
from sem_abundance.spec import Kind

STARTS, CLOSE = 20, 1e-4
TERMS = ("", "x ~ year", "x ~ lag(x)", "x ~ lag(x) + year", "x ~ 1*lag(x)", "x ~ lag(x) + lag(x, 2)")
EXTRAS = ("", "", "", "b ~ year", "b ~~ lag(b)", "b ~~ c")


def draw(rng: np.random.Generator) -> tuple[str, pd.DataFrame]:
    """15 to 40 years of 3 to 6 indicators in any units, with scattered gaps and one series that starts late."""
    years, p, lag = rng.integers(15, 41), rng.integers(3, 7), rng.uniform(0, 0.9)
    x = rng.standard_normal(years)
    for t in range(1, years):
        x[t] = lag * x[t - 1] + np.sqrt(1 - lag**2) * x[t]
    x += rng.normal() * np.linspace(-0.5, 0.5, years)
    y = x[:, None] + rng.standard_normal((years, p)) * np.sqrt(1 / rng.uniform(0.2, 0.95, p) - 1)
    y[rng.random(y.shape) < rng.uniform(0.05, 0.35)] = np.nan
    y[: rng.integers(years // 3), rng.integers(p)] = np.nan
    names = list("abcdef"[:p])
    extra = rng.choice(EXTRAS[: 5 + (p > 3)])
    table = pd.DataFrame(
        (20 + y) * 10 ** rng.uniform(-2, 4, p), pd.Index(range(1980, 1980 + years), name="year"), names
    )
    return f"x =~ {' + '.join(names)}; {rng.choice(TERMS)}; {extra}", table


def random_starts(kinds: list[Kind], rng: np.random.Generator) -> np.ndarray:
    """On standardised data, and sharing nothing with the package's own starts."""
    ranges = {
        Kind.LOADING: (-0.5, 1.2),
        Kind.VARIANCE: (0.1, 1.2),
        Kind.ERROR_VARIANCE: (0.05, 1.2),
        Kind.ERROR_COVARIANCE: (-0.05, 0.05),
        Kind.AR: (-0.45, 0.45) if kinds.count(Kind.AR) == 2 else (-0.9, 0.95),
        Kind.ERROR_AR: (-0.8, 0.8),
    }
    return np.column_stack([rng.uniform(*ranges.get(kind, (-0.5, 0.5)), STARTS) for kind in kinds])


def outcome(seed: int) -> str:
    warnings.simplefilter("ignore", UserWarning)
    rng = np.random.default_rng(seed)
    spec, table = draw(rng)
    try:
        fit = sa.Model(spec).fit(table)
    except sa.Error as error:
        return f"refused with {type(error).__name__}"
    problem, search = inside(fit).problem, inside(fit).problem.search
    starts = random_starts([one.kind for one in search.parameters], rng)
    found = descend(problem, search, make_objective(problem, search, problem.sample), starts, np.zeros(STARTS, int))
    best = found.value[found.status == Status.CONVERGED].min(initial=np.inf)
    if not fit.converged:
        return "did not converge"
    return "the best" if inside(fit).solution.value <= best + CLOSE else "beaten"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=count, default=1000)
    parser.add_argument("--jobs", type=count, default=1)
    arguments = parser.parse_args()
    outcomes = list(mapped(outcome, range(arguments.tables), arguments.jobs))
    for name, number in Counter(outcomes).most_common():
        seeds = [seed for seed, one in enumerate(outcomes) if one == name]
        print(f"{name}: {number} ({number / len(outcomes):.1%})" + (f", seeds {seeds}" if number <= 30 else ""))


if __name__ == "__main__":
    main()
