"""Recover a known stock–recruit slope from noisy indices, where regression finds too small a one."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import linregress, t

import sem_abundance as sa

SPEC = """
transform: log
spawners =~ trawl + 1*acoustic + 1*catch_rate
recruits =~ seine + 1*juvenile_trawl + 1*bycatch
spawners ~ lag(spawners)
recruits ~ slope*lag(spawners, 2)
spawners ~~ 0*recruits
"""
YEARS, AGE, SLOPE = 40, 2, 0.7
SPREAD, PERSISTENCE, SCATTER, MISSING = 0.5, 0.7, 0.3, 0.1
SPAWNER_ERRORS = {"trawl": 0.4, "acoustic": 0.35, "catch_rate": 0.45}
RECRUIT_ERRORS = {"seine": 0.4, "juvenile_trawl": 0.35, "bycatch": 0.45}


def simulate(rng):
    """One stock's six indices. The package's own simulator is not used, so that the two cannot share a mistake."""
    spawners = [rng.normal(0, SPREAD)]
    while len(spawners) < YEARS + AGE:
        spawners.append(rng.normal(PERSISTENCE * spawners[-1], SPREAD * np.sqrt(1 - PERSISTENCE**2)))
    spawners = np.array(spawners)
    recruits = rng.normal(SLOPE * spawners[:-AGE], SCATTER)
    logs = {name: rng.normal(spawners[AGE:], error) for name, error in SPAWNER_ERRORS.items()}
    logs |= {name: rng.normal(recruits, error) for name, error in RECRUIT_ERRORS.items()}
    table = 100 * np.exp(pd.DataFrame(logs, pd.RangeIndex(1980, 1980 + YEARS, name="year")))
    return table.mask(rng.random(table.shape) < MISSING)


def regression(table, spawner_indices, recruit_indices):
    """The slope and its 95% limits, by least squares on the means of these log indices."""
    logs = np.log(table) - np.log(table).mean()
    pairs = pd.concat([logs[spawner_indices].mean(axis=1).shift(AGE), logs[recruit_indices].mean(axis=1)], axis=1)
    x, y = pairs.dropna().to_numpy().T
    line = linregress(x, y)
    return line.slope, *t.interval(0.95, len(x) - 2, line.slope, line.stderr)


def latent_model(table, spec):
    parameters = sa.Model(spec).fit(table).parameters
    return parameters.set_index("label").loc["slope", ["estimate", "lower", "upper"]].tolist()


def trial(run):
    table = simulate(np.random.default_rng(run))
    slopes = {
        "one index on another": regression(table, ["trawl"], ["seine"]),
        "mean of three on mean of three": regression(table, list(SPAWNER_ERRORS), list(RECRUIT_ERRORS)),
        "two latent variables": latent_model(table, SPEC),
        "the same, loadings estimated": latent_model(table, SPEC.replace("1*", "")),
    }
    return [(method, *figures) for method, figures in slopes.items()]


def draw(results, path):
    figure, ax = plt.subplots(figsize=(7, 2.6), layout="constrained")
    for method, slopes in results.groupby("method", sort=False)["slope"]:
        ax.plot(slopes.quantile([0.05, 0.95]), [method] * 2, color="C0", linewidth=1)
        ax.plot(slopes.quantile([0.25, 0.75]), [method] * 2, color="C0", linewidth=5, solid_capstyle="butt")
        ax.plot(slopes.median(), method, "o", color="C0", markerfacecolor="white", markersize=8)
    ax.axvline(SLOPE, color="black", linestyle="--", linewidth=0.8, zorder=0)
    ax.text(SLOPE, 1.02, "true slope", ha="center", transform=ax.get_xaxis_transform())
    ax.set(xlabel="Estimated slope: the median, and the middle 50% and 90%", xlim=(0, None), ylim=(3.5, -0.5))
    figure.savefig(path, dpi=100)
    plt.close(figure)


def main(folder, runs):
    folder.mkdir(parents=True, exist_ok=True)
    rows = [row for run in range(runs) for row in trial(run)]
    results = pd.DataFrame(rows, columns=["method", "slope", "lower", "upper"])
    results["square"] = (results["slope"] - SLOPE) ** 2
    results["covered"] = (results["lower"] <= SLOPE) & (results["upper"] >= SLOPE)
    summary = results.groupby("method", sort=False).agg(
        median=("slope", "median"), error=("square", lambda one: np.sqrt(one.mean())), covered=("covered", "mean")
    )
    text = f"The slope in {runs} stocks, whose true slope is {SLOPE}\n\n{summary.to_string(float_format='%.2f')}\n"
    print(text)
    (folder / "tables.txt").write_text(text, encoding="utf-8")
    draw(results, folder / "slopes.png")
    return summary


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).resolve().parent / "output")
    parser.add_argument("--runs", type=int, default=500, help="simulated stocks")
    arguments = parser.parse_args()
    if arguments.runs < 1:
        parser.error("--runs must be 1 or more.")
    main(**vars(arguments))
