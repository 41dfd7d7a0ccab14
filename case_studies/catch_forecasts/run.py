"""Repeat the three-stock comparison of ICES (1985), section 2.6.1, on many simulated stocks."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from simulation import simulate

import sem_abundance as sa

YEARS, FORECASTS = 26, 10
METHODS = {"shot-b": "SHOT", "drop": "DROP", "dope": "DOPE"}
WITH_INTERVALS = {**METHODS, "arima": "ARIMA"}
DECLINING = np.linspace(1.0, 0.7, YEARS)
# The standard deviation of log recruitment, the trend in F, and the standard deviation of log F about it.
# At 1.55, the largest of 26 recruitments is typically about 500 times the smallest, as in the report.
STOCKS = {1: (1.55, DECLINING, 0.0), 2: (0.6, DECLINING, 0.0), 3: (0.3, np.full(YEARS, 0.85), 0.25)}
PUBLISHED = {1: (0.35, 0.59, 0.78), 2: (0.67, 0.78, 0.76), 3: (0.68, 0.48, 0.50)}


def columns(stock: pd.DataFrame, age: int) -> pd.DataFrame:
    return stock[["catch", "catch_number"]].assign(recruit_index=stock[f"number_age{age}"])


def trial(number: int, replicate: int) -> pd.Series:
    """Each method's 1 − D/σ² against the true status quo catch of one simulated stock."""
    rng = np.random.default_rng([number, replicate])
    recruit_sd, trend, effort_sd = STOCKS[number]
    stock = simulate(rng, trend * rng.lognormal(0, effort_sd, YEARS), recruit_sd)
    truth = stock["status_quo"].iloc[-FORECASTS:]

    def forecasts(data: pd.DataFrame, *methods: str) -> pd.DataFrame:
        return sa.forecast.hindcast(data, methods, last=FORECASTS).forecasts

    found = forecasts(columns(stock, 2), *METHODS)[[*METHODS, "mean catch"]].rename(columns=METHODS)
    found["DROP with effort"] = forecasts(columns(stock, 2).join(stock["effort"]), "drop")["drop"]
    found["SHOT on age 1"] = forecasts(columns(stock, 1), "shot-b")["shot-b"]
    skill = 1 - (found.sub(truth, axis=0) ** 2).mean() / truth.var()
    for method, name in WITH_INTERVALS.items():
        last = sa.forecast.catch(columns(stock, 2).assign(catch=stock["catch"].iloc[:-1]), method)
        skill[f"{name} covers"] = float(last.lower <= stock["catch"].iloc[-1] <= last.upper)
    return skill


def conclusions(skills: pd.DataFrame) -> pd.DataFrame:
    """The share of stocks in which each statement is true."""
    three = skills[list(METHODS.values())]
    statements = {
        "all three beat the mean catch": three.min(axis=1) > skills["mean catch"],
        "DROP beats SHOT": skills["DROP"] > skills["SHOT"],
        "DOPE beats SHOT": skills["DOPE"] > skills["SHOT"],
        "SHOT beats both": three.idxmax(axis=1) == "SHOT",
        "effort improves DROP": skills["DROP with effort"] > skills["DROP"],
        **{f"{name}'s 95% interval holds year 26": skills[f"{name} covers"] for name in WITH_INTERVALS.values()},
    }
    return pd.DataFrame(statements).groupby("stock").mean().T.add_prefix("stock ").rename_axis("share of stocks")


def draw(skills: pd.DataFrame, path: Path) -> None:
    figure, ax = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
    for position, name in enumerate(METHODS.values()):
        low, median, high = skills[name].groupby("stock").quantile([0.1, 0.5, 0.9]).unstack().to_numpy().T
        across = np.array(list(STOCKS)) + 0.2 * (position - 1)
        ax.errorbar(across, median, [median - low, high - median], fmt="os^"[position], label=name)
        printed = [row[position] for row in PUBLISHED.values()]
        ax.plot(across + 0.04, printed, "kx", label=None if position else "the report's stock")
    ax.set_xticks(list(STOCKS), ["1: very variable recruits", "2: variable recruits", "3: erratic effort"])
    ax.set(ylabel="1 − D/σ²", title="Simulated stocks: median, and 10% to 90%")
    ax.legend(frameon=False)
    figure.savefig(path, dpi=150)
    plt.close(figure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "output")
    parser.add_argument("--replicates", type=int, default=100, help="simulated stocks of each kind")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    trials = {(number, run): trial(number, run) for number in STOCKS for run in range(arguments.replicates)}
    skills = pd.DataFrame(trials).T.rename_axis(["stock", "replicate"])
    skills.to_csv(arguments.folder / "skills.csv")
    draw(skills, arguments.folder / "skills.png")
    medians = skills.filter(regex="^(?!.* covers)").groupby("stock").median().T.add_prefix("stock ")
    print(f"Simulated data: {arguments.replicates} stocks of each kind")
    for result in (medians.rename_axis("median 1 − D/σ²"), conclusions(skills)):
        print(f"\n{result.to_string(float_format='%.2f')}")


if __name__ == "__main__":
    main()
