"""Each method on simulated stocks, whose true biomass is known. `trials/fishery.py` makes them.

The recent change is the mean of the last two years over that of the three before. The long change is that of the last
three years over the first three. Errors are root mean squares on logs, and coverage is that of a 95% interval.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from running import count, mapped, markdown
from trials.fishery import FLEETS, Scenario, stock
from trials.methods import METHODS, Method, suggested

SCENARIOS = {
    "three surveys that never wander": Scenario(wander=0),
    "three surveys that wander": Scenario(wander=0.08),
    "three surveys and two fleets": Scenario(has_fleets=True),
    "80% die before the last year": Scenario(die_off=0.8),
    "every survey misses 60% in the last year": Scenario(unseen=0.6),
    "every survey creeps by 2% a year": Scenario(creep=0.02),
}
CHANGES = {"recent": (slice(-2, None), slice(-5, -2)), "long": (slice(-3, None), slice(3))}
TOLD = {"told": Method("the default, with `--fleets`", partial(suggested, fleets=",".join(FLEETS)))}


def log_change(abundance: np.ndarray, later: slice, earlier: slice) -> np.ndarray:
    return np.log(abundance[..., later].mean(-1) / abundance[..., earlier].mean(-1))


def replicate(method: str, scenario: Scenario, seed: int) -> dict[str, float]:
    table, truth = stock(scenario, np.random.default_rng(seed))
    answer = (METHODS | TOLD)[method].fit(table, {})
    draws = np.exp(answer.history.to_numpy())
    found = {"rough": float(not answer.converged)}
    for name, periods in CHANGES.items():
        lower, median, upper = np.quantile(log_change(draws, *periods), [0.025, 0.5, 0.975])
        true = log_change(truth, *periods)
        found[f"{name} square"] = (median - true) ** 2
        found[f"{name} held"] = float(lower <= true <= upper)
        found[f"{name} width"] = upper - lower
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=count, default=200, help="stocks in each scenario")
    parser.add_argument("--methods", nargs="+", choices=METHODS | TOLD, default=["plain", "jara", "default", "told"])
    parser.add_argument("--jobs", type=count, default=1)
    arguments = parser.parse_args()
    rows = []
    for title, scenario in SCENARIOS.items():
        for method in arguments.methods:
            if method in TOLD and not scenario.has_fleets:
                continue
            runs = pd.DataFrame(
                mapped(partial(replicate, method, scenario), range(arguments.replicates), arguments.jobs)
            )
            row: dict[str, object] = {"scenario": title, "method": (METHODS | TOLD)[method].title}
            for name in CHANGES:
                row[f"{name}: error"] = np.sqrt(runs[f"{name} square"].mean())
                row[f"{name}: coverage"] = runs[f"{name} held"].mean()
                row[f"{name}: width"] = runs[f"{name} width"].mean()
            rows.append(row | {"not converged": int(runs["rough"].sum())})
    print(markdown(rows))


if __name__ == "__main__":
    main()
