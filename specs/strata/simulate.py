"""Write strata.csv, a survey in four strata of a stock that does not exist, and truth.csv, its true total."""

from pathlib import Path

import numpy as np
import pandas as pd

# Each stratum's biomass at the start, in tonnes, and its mean yearly change on logs.
STRATA = {"north": (9000, -0.07), "bank": (5000, -0.03), "south": (2500, 0.0), "deep": (3000, 0.0)}
MISSED = {"north": [2008, 2015, 2016], "bank": [2021], "deep": list(range(2002, 2025, 2))}


def simulate(seed: int = 1) -> tuple[pd.DataFrame, pd.Series]:
    rng = np.random.default_rng(seed)
    years = pd.Index(range(2001, 2025), name="year")
    shared_steps = rng.normal(0, 0.06, len(years))
    survey, total = pd.DataFrame(index=years), pd.Series(0.0, years, name="total")
    for name, (start, change) in STRATA.items():
        biomass = start * np.exp(np.cumsum(change + shared_steps + rng.normal(0, 0.06, len(years))))
        cv = rng.uniform(0.15, 0.35, len(years)).round(2)
        survey[name] = (biomass * np.exp(rng.normal(0, np.sqrt(np.log1p(cv**2))))).round()
        survey[f"{name}_cv"] = cv
        survey.loc[MISSED.get(name, []), [name, f"{name}_cv"]] = np.nan
        total += biomass
    return survey, total.round()


if __name__ == "__main__":
    for table, name in zip(simulate(), ("strata.csv", "truth.csv"), strict=True):
        table.to_csv(Path(__file__).with_name(name), float_format="%g", lineterminator="\n")
