"""The simulation of Rosenberg et al. (1992), with the methods of sa.recruitment."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sem_abundance as sa

YEARS, MEAN, SD = 10, 100, 45  # from the paper
SURVEY_SD, VPA_SDS = 20, (10, 20, 40)  # the paper gives no error sizes
SHORT_NAMES = {
    "calibration": "calib.",
    "shrunk-calibration": "shrunk",
    "multiplicative": "multipl.",
    "historic-mean": "mean",
}
PUBLISHED = ["rct3", "calibration", "shrunk-calibration", "predictive", "factor", "multiplicative"]
METHODS = [*PUBLISHED, "posterior", "historic-mean"]
COLUMNS = ["case", "vpa_sd", "run", "method", "error", "covered"]


class Case(NamedTuple):
    shift: int  # of the eleventh year's mean, in standard deviations
    gaps: int = 0  # earlier years missing from each survey
    survey_sds: tuple = (SURVEY_SD, SURVEY_SD)


CASES = {
    1: Case(0),
    2: Case(1),
    3: Case(2),
    4: Case(1, gaps=3),
    5: Case(1, survey_sds=(SURVEY_SD, SURVEY_SD, 3 * SURVEY_SD)),
}


def sample(seed, case, vpa_sd, run):
    """A table of eleven years, and the true strength of the last."""
    rng, design = np.random.default_rng([seed, case, vpa_sd, run]), CASES[case]
    truth = rng.normal(MEAN, SD, YEARS + 1)
    truth[-1] += design.shift * SD
    sds = (vpa_sd, *design.survey_sds)
    values = truth[:, None] + rng.normal(size=(YEARS + 1, len(sds))) * sds
    values[-1, 0] = np.nan
    for survey in values.T[1:]:
        survey[rng.choice(YEARS, design.gaps, replace=False)] = np.nan
    years = pd.Index(range(2001, 2002 + YEARS), name="year")
    return pd.DataFrame(values, years, ["vpa", "a", "b", "c"][: len(sds)]), truth[-1]


def outcomes(frame, truth, seed, with_posterior):
    """For each method: its name, its error, and whether its interval holds the truth."""
    calls = {name: (frame, name, "none") for name in METHODS if with_posterior or name != "posterior"}
    calls["multiplicative"] = (frame.where(frame > 0), "multiplicative", "log")
    # Off logs the same analysis is additive: it is told, correctly here, that every slope is 1.
    calls["additive"] = (frame, "multiplicative", "none")
    for name, (data, method, transform) in calls.items():
        try:
            result = sa.recruitment.predict(data, frame.index[-1], method, transform=transform, seed=seed)
            yield name, result.estimate - truth, float(result.lower <= truth <= result.upper)
        except sa.Error:
            yield name, np.nan, np.nan  # counted in the report


def one_run(run, seed, posterior_runs):
    """One sample from every cell. Each has its own seed, so the result does not depend on the workers."""
    return [
        (*cell, run, *outcome)
        for cell in product(CASES, VPA_SDS)
        for outcome in outcomes(*sample(seed, *cell, run), run, run < posterior_runs)
    ]


@contextmanager
def mapper(jobs, scheduler):
    """A function like `map` that runs here, in local processes, or on a dask cluster."""
    if scheduler:
        from distributed import Client

        with Client(scheduler) as client:
            yield client.get_executor().map
    elif jobs > 1:
        with ProcessPoolExecutor(jobs) as pool:
            yield pool.map
    else:
        yield map


def simulate(map_runs, runs, posterior_runs, seed=0):
    found = map_runs(partial(one_run, seed=seed, posterior_runs=posterior_runs), range(runs))
    return pd.DataFrame([row for rows in found for row in rows], columns=COLUMNS)


def by_cell(results, column, statistic):
    """Cells down, methods across."""
    cells = results.groupby(["case", "vpa_sd", "method"])[column].agg(statistic).unstack()
    return cells[results["method"].unique()].rename_axis(columns=None)


def rmse(errors):
    return np.sqrt((errors**2).mean())


def with_means(cells, decimals):
    shown = cells.set_axis(pd.Index([f"{case}, {sd}" for case, sd in cells.index], name="case, VPA sd"))
    shown.loc["mean"] = shown.mean()
    shown = shown.rename(columns=SHORT_NAMES)
    return shown.reset_index().to_string(index=False, float_format=f"%.{decimals}f")


def verdict(shared):
    """`posterior` against the best published method, with a standard error from resampling the runs."""
    cells = by_cell(shared, "error", rmse)
    best = cells[PUBLISHED].mean().idxmin()
    squares = shared.pivot(index="run", columns=["method", "case", "vpa_sd"], values="error") ** 2
    picks = np.random.default_rng(0).integers(len(squares), size=(500, len(squares)))
    ours, theirs = (
        np.sqrt(np.nanmean(squares[name].to_numpy()[picks], axis=1)).mean(axis=1) for name in ("posterior", best)
    )
    ratio = cells["posterior"].mean() / cells[best].mean()
    wins = (cells["posterior"] <= cells[PUBLISHED].min(axis=1)).sum()
    coverage = shared.loc[shared["method"] == "posterior", "covered"].mean()
    return (
        f"The mean RMSE of posterior is {ratio:.3f} (se {np.std(ours / theirs):.3f}) of that of {best}, "
        f"the best published method.\nIt beats every published method in {wins} of {len(cells)} cells. "
        f"Its 95% intervals cover {coverage:.3f}."
    )


def report(results):
    everywhere = results[results["method"] != "posterior"]
    shared = results[results["run"].isin(results.loc[results["method"] == "posterior", "run"])]
    parts = []
    for subset in [everywhere] if shared.empty else [everywhere, shared]:
        runs = f"{subset['run'].nunique()} runs a cell"
        parts += [f"RMSE, {runs}", with_means(by_cell(subset, "error", rmse), 1)]
        parts += [f"Bias, {runs}", with_means(by_cell(subset, "error", "mean"), 1)]
        parts += [f"Coverage of 95% intervals, {runs}", with_means(by_cell(subset, "covered", "mean"), 2)]
    refused = results.loc[results["error"].isna(), "method"].value_counts()
    parts.append(f"Runs with no prediction: {', '.join(f'{name} {n}' for name, n in refused.items()) or 'none'}.")
    return "\n\n".join(parts + ([] if shared.empty else [verdict(shared)])) + "\n"


def draw(results, path):
    """Every method on the samples that all of them saw."""
    shared = results[results["run"] <= results.groupby("method")["run"].max().min()]
    errors, coverage = by_cell(shared, "error", rmse), by_cell(shared, "covered", "mean")
    order = errors.mean().sort_values(ascending=False).index
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.5, 4.2), sharey=True, layout="constrained")
    for ax, cells in ((left, errors), (right, coverage)):
        each = ax.plot(cells[order].T.to_numpy(), order, "o", color="#0072B2", alpha=0.3, markersize=4)
        mean = ax.plot(cells[order].mean(), order, "D", color="black")
    right.axvline(0.95, color="grey", linestyle="--")
    right.set(xlabel="Coverage of 95% intervals")
    left.set(xlabel="RMSE, on a log scale", xscale="log")
    left.set_xticks([20, 50, 100], ["20", "50", "100"])
    left.tick_params(which="minor", labelbottom=False)
    labels = [f"one cell of the design, {shared['run'].nunique()} runs", "mean of the cells"]
    figure.legend([each[0], *mean], labels, loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=150)
    plt.close(figure)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).resolve().parent / "output")
    parser.add_argument("--runs", type=int, default=1000, help="runs a cell")
    parser.add_argument("--posterior-runs", type=int, default=400, help="how many of them posterior takes part in")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--scheduler", help="the address of a dask scheduler, in place of --jobs")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if min(given.runs, given.jobs) < 1 or min(given.posterior_runs, given.seed) < 0:
        parser.error("--runs and --jobs must be 1 or more, --posterior-runs and --seed 0 or more")
    if given.scheduler and given.jobs > 1:
        parser.error("give --jobs or --scheduler, not both")
    try:
        given.folder.mkdir(parents=True, exist_ok=True)
        with mapper(given.jobs, given.scheduler) as map_runs:
            results = simulate(map_runs, given.runs, given.posterior_runs, given.seed)
    except (sa.Error, OSError) as error:
        parser.error(str(error))
    results.to_csv(given.folder / "runs.csv", index=False)
    text = report(results)
    (given.folder / "tables.txt").write_text(text, encoding="utf-8")
    draw(results, given.folder / "methods.png")
    print(f"{text}\nThe tables, the figure and every run are in {given.folder}")


if __name__ == "__main__":
    main()
