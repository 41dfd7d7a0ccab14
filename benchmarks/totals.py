"""Do a total's 95% intervals hold, when its strata have gaps and change together?

The model of `sa.suggest(total=True)` stands beside independent walks at their maximum-likelihood estimates, as rema
fits them. The strata are simulated here, without the package's own simulator. Width and error are on logs.
"""

import argparse
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from peers import rema
from running import count, mapped, markdown

import sem_abundance as sa

OURS, PEER = "total=True", "independent walks"


@dataclass(frozen=True)
class Design:
    correlation: float  # between any two strata's yearly changes
    missing: float = 0.4  # the chance that a stratum is not counted in a year
    interval: int = 1  # years from one survey to the next
    rare: int = 0  # strata that are counted only three times
    strata: int = 6
    years: int = 30

    def draw(self, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
        """The counts, their CVs, and the true total. Strata differ in size, in their steps, and in their CVs."""
        shape = self.years, self.strata
        changes = np.sqrt(self.correlation) * rng.standard_normal((self.years, 1))
        changes = changes + np.sqrt(1 - self.correlation) * rng.standard_normal(shape)
        truth = rng.lognormal(8, 0.8, self.strata) * np.exp(
            np.cumsum(changes * rng.uniform(0.08, 0.22, self.strata), axis=0)
        )
        cvs = rng.uniform(0.12, 0.35, self.strata) * rng.lognormal(0, 0.25, shape)
        counts = truth * rng.lognormal(0, np.sqrt(np.log1p(cvs**2)))

        surveys = np.arange(self.years)[:: -self.interval]
        seen = np.zeros(shape, bool)
        seen[surveys] = rng.random((len(surveys), self.strata)) >= self.missing
        for j in range(self.rare):
            seen[:, j] = np.isin(np.arange(self.years), rng.choice(surveys, 3, replace=False))
        years = pd.RangeIndex(2020 - self.years, 2020, name="year")
        names = [f"area{j + 1}" for j in range(self.strata)]
        counts, cvs = (pd.DataFrame(values, years, names).where(seen) for values in (counts, cvs))
        return counts, cvs, pd.Series(truth.sum(1), years)


DESIGNS = {
    "correlation 0": Design(0),
    "correlation 0.5": Design(0.5),
    "correlation 0.8": Design(0.8),
    "0.5, a survey every third year": Design(0.5, missing=0.1, interval=3),
    "0.5, two strata counted three times": Design(0.5, rare=2),
}


def replicate(design: Design, seed: int) -> list[dict]:
    """Both methods are judged on every year from the first count to the last."""
    warnings.simplefilter("ignore", UserWarning)
    counts, cvs, truth = design.draw(np.random.default_rng([seed, 2022]))
    years = slice(counts.first_valid_index(), counts.last_valid_index())
    counts, cvs, truth = counts.loc[years], cvs.loc[years], truth.loc[years]
    posterior = sa.suggest(counts.join(cvs.add_suffix("_cv")), total=True).fit().posterior()
    return [
        {"method": OURS, **scores(posterior.abundance(), truth), "converged": posterior.converged},
        {"method": PEER, **scores(rema.total(counts, cvs), truth), "converged": True},
    ]


def scores(history: pd.DataFrame, truth: pd.Series) -> dict[str, float]:
    held = (history.lower <= truth) & (truth <= history.upper)
    return {
        "held": held.mean(),
        "last_held": float(held.iloc[-1]),
        "width": np.log(history.upper / history.lower).mean(),
        "square": (np.log(history.estimate / truth) ** 2).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=count, default=200, help="of each design")
    parser.add_argument("--jobs", type=count, default=1)
    arguments, rows, rough = parser.parse_args(), [], 0
    for name, design in DESIGNS.items():
        pairs = mapped(partial(replicate, design), range(arguments.replicates), arguments.jobs)
        for method, runs in pd.DataFrame([row for pair in pairs for row in pair]).groupby("method", sort=False):
            rough += (~runs.converged).sum()
            rows.append(
                {
                    "design": name,
                    "method": method,
                    "covers": f"{runs.held.mean():.3f} ± {runs.held.sem():.3f}",
                    "covers the last year": runs.last_held.mean(),
                    "width": runs.width.mean(),
                    "error": f"{np.sqrt(runs.square.mean()):.3f}",
                }
            )
    print(markdown(rows))
    print(f"\n{arguments.replicates} replicates of each design; ± is a standard error.", end=" ")
    print(f"The sampler did not converge in {rough} of {arguments.replicates * len(DESIGNS)}.")


if __name__ == "__main__":
    main()
