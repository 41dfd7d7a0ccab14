"""Coverage, error and test size beside plug-in maximum likelihood, on true and on wrong models."""

import argparse
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from running import count, mapped, markdown

import sem_abundance as sa

NAMES = "abcdefgh"
TESTS_PER_HISTORY, REPLICATES = 3, 99


@dataclass(frozen=True)
class Scenario:
    """Abundance has variance 1 about its trend. A negative reliability is an indicator that runs against it."""

    years: int
    reliabilities: tuple[float, ...]
    fitted: str = ""  # the spec's lines after the first
    lag: float = 0
    trend: float = 0  # standard deviations over the whole span
    missing: float = 0
    correlation: float = 0  # of b's and c's errors
    heavy_tails: bool = False
    drift: float = 0  # of b, in standard deviations of abundance over the whole span

    @property
    def spec(self) -> str:
        return f"x =~ {' + '.join(NAMES[: len(self.reliabilities)])}; {self.fitted}"

    def draw(self, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
        r, time = np.array(self.reliabilities), np.linspace(-0.5, 0.5, self.years)
        x = rng.standard_normal(self.years)
        for t in range(1, self.years):
            x[t] = self.lag * x[t - 1] + (np.sqrt(1 - self.lag**2) if self.lag < 1 else 0.4) * x[t]
        x += self.trend * time
        shape = self.years, len(r)
        errors = rng.standard_t(3, shape) / np.sqrt(3) if self.heavy_tails else rng.standard_normal(shape)
        errors[:, 2] = self.correlation * errors[:, 1] + np.sqrt(1 - self.correlation**2) * errors[:, 2]
        y = 20 + np.sign(r) * x[:, None] + errors * np.sqrt(1 / np.abs(r) - 1)
        y[:, 1] += self.drift * time
        y[1:-1][rng.random(y[1:-1].shape) < self.missing] = np.nan
        return pd.DataFrame(y, pd.Index(range(2025 - self.years, 2025), name="year"), list(NAMES[: len(r)])), 20 + x


FOUR = (0.7, 0.8, 0.5, 0.4)
SCENARIOS = {
    "3 indicators, 12 years": Scenario(12, (0.7, 0.6, 0.5)),
    "4 indicators, 17 years": Scenario(17, FOUR),
    "6 indicators, 20 years": Scenario(20, (0.8, 0.7, 0.6, 0.6, 0.5, 0.4)),
    "one nearly perfect, 17 years": Scenario(17, (0.5, 0.97, 0.5, 0.4)),
    "weak reference, 20 years": Scenario(20, (0.2, 0.8, 0.6, 0.5)),
    "one runs against, 17 years": Scenario(17, (0.7, 0.7, 0.5, -0.6)),
    "trend, correlated pair, 17 years": Scenario(17, FOUR, "x ~ year; b ~~ c", trend=2, correlation=0.5),
    "AR(1), 30% missing, 25 years": Scenario(25, FOUR, "x ~ lag(x)", lag=0.7, missing=0.3),
    "walk, 30% missing, 25 years": Scenario(25, FOUR, "x ~ 1*lag(x)", lag=1, missing=0.3),
    "wrong: t errors, 3 df": Scenario(17, FOUR, heavy_tails=True),
    "wrong: omitted AR(1) of 0.7": Scenario(17, FOUR, lag=0.7),
    "wrong: omitted correlation of 0.6": Scenario(17, (0.6, 0.6, 0.6, 0.5), correlation=0.6),
    "wrong: the same, 50 years": Scenario(50, (0.6, 0.6, 0.6, 0.5), correlation=0.6),
    "wrong: omitted drift of 3 sd": Scenario(17, FOUR, "x ~ year", trend=1, drift=3),
}


def one_run(scenario: Scenario, seed: int) -> dict[str, float]:
    """One history and a few tests, each on data of its own."""
    warnings.simplefilter("ignore", UserWarning)
    rng, model, p_values = np.random.default_rng([seed, 1985]), sa.Model(scenario.spec), []
    data, truth = scenario.draw(rng)
    fit, row = model.fit(data), {}
    for method, name in (("posterior", "ours"), ("regression", "ml")):
        history = fit.abundance(method)
        row[f"covered_{name}"] = np.mean((history.lower <= truth) & (truth <= history.upper))
        row[f"squared_{name}"] = np.mean((history.estimate - truth) ** 2)
    for _ in range(TESTS_PER_HISTORY if fit.chi_square.df > 0 else 0):
        other = model.fit(scenario.draw(rng)[0])
        p_values.append((other.bootstrap(REPLICATES, seed).chi_square.p_value, other.chi_square.p_value))
    rejected = np.mean(np.array(p_values) <= 0.05, axis=0) if p_values else (np.nan, np.nan)
    return {**row, "rejected_ours": rejected[0], "rejected_ml": rejected[1], "mixed": fit.posterior().converged}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=count, default=150)
    parser.add_argument("--jobs", type=count, default=1)
    arguments, rows = parser.parse_args(), []
    for name, scenario in SCENARIOS.items():
        runs = pd.DataFrame(mapped(partial(one_run, scenario), range(arguments.simulations), arguments.jobs))
        mean = runs.mean()
        rows.append(
            {
                "scenario": name,
                "covers": mean.covered_ours,
                "±": runs.covered_ours.sem(),
                "ML covers": mean.covered_ml,
                "error / ML's": np.sqrt(mean.squared_ours / mean.squared_ml),
                "rejects": mean.rejected_ours,
                "χ² rejects": mean.rejected_ml,
                "mixed": mean.mixed,
            }
        )
    print(markdown(rows, ".3f"))


if __name__ == "__main__":
    main()
