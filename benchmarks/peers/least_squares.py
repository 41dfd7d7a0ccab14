"""The plain two-way model: log index = an effect of the year + an effect of the index."""

import numpy as np
import pandas as pd

from peers.indices import Answer, Wanted, index_names

DRAWS = 4000
POOLING = 3  # each index's variance is pulled towards the pooled one with this many degrees of freedom


def year_and_index(table: pd.DataFrame, wanted: Wanted) -> Answer:
    """A year without data is the nearest year with data, give or take a random walk."""
    logs = np.log(table[index_names(table)]).dropna(how="all")
    values = logs.stack().dropna()
    by_year, by_index = (
        np.equal.outer(values.index.get_level_values(level).to_numpy(), labels.to_numpy()).astype(float)
        for level, labels in enumerate(logs.axes)
    )
    design = np.hstack([by_year, by_index])
    solver = np.linalg.pinv(design, rcond=1e-10)
    effects = solver @ values.to_numpy()
    squares = (values.to_numpy() - design @ effects) ** 2 @ by_index
    freedom = (1 - (design * solver.T).sum(1)) @ by_index
    variances = (squares + POOLING * squares.sum() / max(freedom.sum(), 1)) / (freedom + POOLING)

    rng = np.random.default_rng(0)
    draws = effects + rng.normal(0, np.sqrt(by_index @ variances), (DRAWS, len(values))) @ solver.T
    history, levels = np.split(draws, [len(logs)], axis=1)
    step_variance, predictions = np.diff(effects[: len(logs)]).var(), {}
    for name, years in wanted.items():
        j, distance = logs.columns.get_loc(name), np.abs(np.subtract.outer(years, logs.index.to_numpy()))
        centre = history[:, distance.argmin(1)] + levels[:, [j]]
        predictions[name] = rng.normal(centre, np.sqrt(variances[j] + step_variance * distance.min(1)))
    return Answer(pd.DataFrame(history, columns=logs.index), predictions)
