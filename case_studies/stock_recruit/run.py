"""How far errors in the spawning stock bias a stock–recruit curve, by least squares and when allowed for."""

import argparse
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sem_abundance as sa

A, B, SIGMA = 4.0, 0.001, 0.3
CURVES = {"ricker": lambda ssb: A * ssb * np.exp(-B * ssb), "beverton-holt": lambda ssb: A * ssb / (1 + B * ssb)}
# The true stock: log-normal, as the method assumes, or falling steadily over a like range.
STOCKS = {
    "log-normal": lambda rng, n: 1000 * rng.lognormal(0, 0.5, n),
    "declining": lambda rng, n: np.append(np.geomspace(2400, 420, n - 1), 1000),
}
YEARS, SSB_ERROR, RECRUIT_ERROR = 40, 0.3, 0.2
FITS = {"least_squares": "least squares", "estimate": "errors in both"}


def trial(curve, stock, run):
    """Each estimate over its true value, and whether the interval holds the next year class."""
    rng = np.random.default_rng(run)
    ssb = STOCKS[stock](rng, YEARS + 1)
    recruits = CURVES[curve](ssb) * rng.lognormal(0, SIGMA, YEARS + 1)
    seen = {
        "year_class": range(1980, 1981 + YEARS),
        "ssb": ssb * rng.lognormal(0, SSB_ERROR, YEARS + 1),
        "ssb_log_se": SSB_ERROR,
        "recruits": np.append(recruits[:-1] * rng.lognormal(0, RECRUIT_ERROR, YEARS), np.nan),
        "recruits_log_se": RECRUIT_ERROR,
    }
    forecast = sa.forecast.recruits(pd.DataFrame(seen), curve)
    ratios = forecast.table[list(FITS)].div([A, B, SIGMA], axis=0)
    covered = float(forecast.lower <= recruits[-1] <= forecast.upper)
    return [
        {
            "curve": curve,
            "stock": stock,
            "fit": name,
            **ratios[column],
            "covered": covered if column == "estimate" else np.nan,
        }
        for column, name in FITS.items()
    ]


def draw(results, path):
    figure, axes = plt.subplots(1, 3, figsize=(9, 3.6), layout="constrained")
    for ax, term in zip(axes, ("a", "b", "sigma"), strict=True):
        for shift, (fit, rows) in zip((-0.1, 0.1), results.query("stock == 'log-normal'").groupby("fit"), strict=True):
            low, median, high = np.array(
                [rows[rows["curve"] == name][term].quantile([0.25, 0.5, 0.75]) for name in CURVES]
            ).T
            ax.errorbar(
                np.arange(2) + shift, median, [median - low, high - median], fmt="o" if shift < 0 else "s", label=fit
            )
        ax.axhline(1, color="grey", linewidth=0.8)
        ax.set(title=term, xticks=[0, 1], xticklabels=list(CURVES), xlim=(-0.5, 1.5))
    axes[0].set_ylabel("Estimate / truth: median and quartiles")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=150)
    plt.close(figure)


def main(folder, runs):
    folder.mkdir(parents=True, exist_ok=True)
    results = pd.DataFrame([row for case in product(CURVES, STOCKS, range(runs)) for row in trial(*case)])
    summary = results.groupby(["curve", "stock", "fit"], sort=False).agg(
        {"a": "median", "b": "median", "sigma": "median", "covered": "mean"}
    )
    text = f"Median of estimate / truth in {runs} stocks\n\n{summary.to_string(float_format='%.2f', na_rep='-')}\n"
    print(text)
    (folder / "tables.txt").write_text(text, encoding="utf-8")
    draw(results, folder / "bias.png")
    return summary


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).resolve().parent / "output")
    parser.add_argument("--runs", type=int, default=500, help="simulated stocks of each kind")
    main(**vars(parser.parse_args()))
