"""The price of allowing for wander, and of not allowing for it, on simulated stocks that halve in 30 years.

Five indices have errors of 0.2 to 0.45 on logs and 15% of gaps, and each one's catchability may be a random walk. The
change is from the first three years to the last three. Its width, and the error of the history about its own mean, are
on logs. A decline is found when its probability is 0.95 or more.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from running import count, mapped, markdown
from trials.methods import METHODS

YEARS = pd.RangeIndex(1990, 2020, name="year")
ERRORS = (0.2, 0.25, 0.3, 0.35, 0.45)
STEP, MISSING, CHANGE = 0.12, 0.15, np.log(0.5)
WANDERS = (0, 0.08, 0.15)


def change(history: np.ndarray) -> np.ndarray:
    return history[..., -3:].mean(-1) - history[..., :3].mean(-1)


def draw(wander: float, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """A table, and the true log abundance: a random walk, tilted to have exactly the stated change."""
    shape, time = (len(YEARS), len(ERRORS)), np.arange(len(YEARS))
    truth = rng.normal(0, STEP, len(YEARS)).cumsum()
    truth += time * (CHANGE - change(truth)) / change(time)
    errors = rng.normal(0, ERRORS, shape) + wander * rng.standard_normal(shape).cumsum(0)
    values = np.exp(truth[:, None] + errors + rng.uniform(0, 8, len(ERRORS)))
    hidden = rng.random(shape) < MISSING
    hidden[[0, -1]] = False
    return pd.DataFrame(values, YEARS, [f"series{j + 1}" for j in range(len(ERRORS))]).mask(hidden), truth


def replicate(method: str, wander: float, seed: int) -> dict[str, float]:
    table, truth = draw(wander, np.random.default_rng(seed))
    answer = METHODS[method].fit(table, {})
    history = answer.history.reindex(columns=YEARS)
    changes = change(history.to_numpy())
    lower, upper = np.quantile(changes, [0.025, 0.975])
    return {
        "held": lower <= CHANGE <= upper,
        "width": upper - lower,
        "found": np.quantile(changes, 0.95) < 0,
        "square": (history.median() - truth).var(ddof=0),
        "rough": not answer.converged,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=count, default=200, help="for each size of wander")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["plain", "standard", "default"])
    parser.add_argument("--jobs", type=count, default=1)
    arguments, rows, rough = parser.parse_args(), [], 0
    for wander in WANDERS:
        for method in arguments.methods:
            runs = pd.DataFrame(mapped(partial(replicate, method, wander), range(arguments.replicates), arguments.jobs))
            rough += runs.rough.sum()
            rows.append(
                {
                    "wander a year": wander or "none",
                    "method": METHODS[method].title,
                    "the change: 95% cover": runs.held.mean(),
                    "its width": runs.width.mean(),
                    "finds the decline": runs.found.mean(),
                    "error of the history": f"{np.sqrt(runs.square.mean()):.3f}",
                }
            )
    print(markdown(rows))
    print(f"\nEvery row has the same {arguments.replicates} stocks. A sampler did not converge in {rough} fits.")


if __name__ == "__main__":
    main()
