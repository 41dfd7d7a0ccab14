"""Write the simulated tables of specs/simulated_stock/ to the folder given."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from simulation import AGES, WEIGHT, simulate


def spawning_stock() -> dict[str, pd.DataFrame]:
    """Another stock, whose recruits at age 2 follow R = 4 S exp(−S / 1000) with a scatter of 0.3 on logs."""
    rng, years = np.random.default_rng(1), pd.RangeIndex(1985, 2025, name="year_class")
    ssb = pd.Series(1000 * rng.lognormal(0, 0.6, len(years)), years)
    recruits = 4 * ssb * np.exp(-ssb / 1000) * rng.lognormal(0, 0.3, len(years))

    def seen(truth: pd.Series, sd: float) -> pd.Series:
        return (truth * rng.lognormal(0, sd, len(truth))).round()

    known = recruits.iloc[:-1]
    spawners = {
        "recruits": seen(known, 0.15),
        "recruits_log_se": pd.Series(0.15, known.index),
        "ssb": seen(ssb, 0.3),
        "ssb_log_se": 0.3,
        "survey": seen(recruits / 5, 0.4),
    }
    at_age_2 = recruits.set_axis(years + 2).loc[:2024]
    surveys = {f"adults_{name}": seen(ssb * q, 0.45) for name, q in zip("abc", (1, 0.5, 2), strict=True)}
    surveys |= {f"young_{name}": seen(at_age_2 * q, 0.25) for name, q in zip("abc", (1, 0.2, 3), strict=True)}
    return {"spawners": pd.DataFrame(spawners), "surveys": pd.DataFrame(surveys).rename_axis("year")}


def tables() -> dict[str, pd.DataFrame]:
    """Catches of 1995–2024 with 5% error, and a survey of age 2 with 15% that has seen 2025."""
    rng = np.random.default_rng(0)
    stock = simulate(rng, 0.6 * rng.lognormal(0, 0.05, 31), 0.7)
    stock.index += 1994
    error = rng.lognormal(0, 0.05, len(stock))
    index = (stock["number_age2"] / 10 * rng.lognormal(0, 0.15, len(stock))).round(1).rename("recruit_index")
    catches = stock[["catch", "catch_number"]].mul(error, axis=0).round(1).iloc[:-1]
    young = (stock["number_age1"] / 10 * rng.lognormal(0, 0.15, len(stock))).round(1).rename("recruit_index")
    at_age = stock.filter(like="catch_age").iloc[:-1, 1:] * rng.lognormal(0, 0.1, (len(stock) - 1, len(AGES) - 1))
    weights = {f"weight_age{age}": WEIGHT[age] for age in AGES.index[1:]}
    at_age = at_age.round(2).assign(effort=(100 * stock["effort"]).round(1), **weights)
    pairs = pd.DataFrame({"ssb": stock["ssb"], "recruits": stock["number_age0"].iloc[:-1]}).round()
    return {
        "catches": pd.concat([catches, index], axis=1),
        "catch_at_age": pd.concat([young, at_age], axis=1),
        "ages": AGES,
        "stock_recruit": pairs.rename_axis("year_class"),
        **spawning_stock(),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "output"
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables().items():
        table.to_csv(folder / f"{name}.csv", float_format="%g")
