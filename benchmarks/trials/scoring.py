"""One method's scores on one stock, and their summary over stocks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import sem_abundance as sa
from trials import hiding
from trials.methods import Method

PAIRS = 20_000
KEY = ["stock", "trial", "number", "index"]
COLUMNS = [*KEY[1:], "crps", "cover_95", "cover_50", "long", "recent", "converged", "refusal"]


def stock_scores(method: Method, table: pd.DataFrame) -> pd.DataFrame:
    """A row for each predicted index of a trial, for each split, and for each trial that the method refused."""
    rows = []
    for trial, make, score in (
        ("gaps", hiding.gaps, _predicted),
        ("ahead", hiding.ahead, _predicted),
        ("halves", hiding.halves, _compared),
    ):
        for number, task in enumerate(make(table)):
            try:
                found = list(score(method, task, table))
            except sa.Error as error:
                found = [{"refusal": str(error)}]
            rows += [{"trial": trial, "number": number, **row} for row in found]
    return pd.DataFrame(rows, columns=COLUMNS)


def _predicted(method: Method, task: hiding.Prediction, table: pd.DataFrame) -> Iterator[dict]:
    answer = method.fit(*task)
    for name, years in task.wanted.items():
        draws, values = answer.predictions[name], np.log(table.loc[years, name].to_numpy())
        yield {
            "index": name,
            "crps": crps(draws, values).mean(),
            "cover_95": holds(draws, values, 0.95).mean(),
            "cover_50": holds(draws, values, 0.5).mean(),
            "converged": float(answer.converged),
        }


def _compared(method: Method, task: hiding.Split, table: pd.DataFrame) -> Iterator[dict]:
    """The long change is from the first three common years to the last three. The recent one is the last two years
    against the three before them."""
    answers = [method.fit(half, {}) for half in task.halves]
    first, second = (answer.history[task.common_years].to_numpy() for answer in answers)
    # The two fits have one seed, and may differ in length, so their draws are paired at random.
    rng = np.random.default_rng(0)
    apart = rng.choice(first, PAIRS) - rng.choice(second, PAIRS)
    yield {
        "long": float(holds(apart[:, -3:].mean(1) - apart[:, :3].mean(1), 0, 0.95)),
        "recent": float(holds(apart[:, -2:].mean(1) - apart[:, -5:-2].mean(1), 0, 0.95)),
        "converged": float(all(answer.converged for answer in answers)),
    }


def holds(draws: np.ndarray, values: np.ndarray | float, level: float) -> np.ndarray:
    """Whether the central interval of each column of draws holds its value."""
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return (lower <= values) & (values <= upper)


def crps(draws: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of each column: twice the mean quantile loss of its ordered draws."""
    misses = values - np.sort(draws, axis=0)
    levels = (np.arange(len(draws))[:, None] + 0.5) / len(draws)
    return 2 * (misses * (levels - (misses < 0))).mean(0)


def summary(scores: pd.DataFrame, plain: pd.DataFrame) -> dict[str, float]:
    """Each stock counts once. CRPS is the geometric mean of its ratio to the plain model's, on the same values."""
    figures = {}
    scores = scores[scores.refusal.isna()]
    for trial in ("gaps", "ahead"):
        paired = scores[scores.trial == trial].merge(plain[[*KEY, "crps"]], on=KEY, suffixes=("", "_plain"))
        means = paired.groupby("stock")[["cover_95", "cover_50", "crps", "crps_plain"]].mean().astype(float)
        figures[f"{trial}: 95% cover"] = means.cover_95.mean()
        if trial == "gaps":
            figures[f"{trial}: 50% cover"] = means.cover_50.mean()
        figures[f"{trial}: CRPS"] = np.exp(np.log(means.crps / means.crps_plain).mean())
    means = scores[scores.trial == "halves"].groupby("stock")[["long", "recent"]].mean().astype(float)
    return figures | {f"halves agree: {change} change": means[change].mean() for change in means}
