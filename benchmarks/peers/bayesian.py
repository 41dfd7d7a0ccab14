"""JARA's model and Conn's, at their default priors. In both, log index = x[year] + level[index] + an error."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from peers import jags
from peers.effective_size import effective_sizes
from peers.indices import Answer, Wanted, index_names, sampling_variances

# Each run is tried only if the one before it fell short.
RUNS = [jags.Run(chains=2, burn_in=kept // 5, kept=kept) for kept in (600, 2500, 10_000)]
ENOUGH = 100  # effective draws of every year; the scores are means over many fits, so each can be rough


def jara(table: pd.DataFrame, wanted: Wanted) -> Answer:
    table = _every_year(table, wanted)
    return _answer(partial(sample_jara, table), table, _known_to_jara(table), wanted)


def conn(table: pd.DataFrame, wanted: Wanted) -> Answer:
    table = _every_year(table, wanted)
    known = sampling_variances(table)
    start = {"sigma": np.full(known.shape[1], 0.4)}
    return _answer(partial(_sample, "conn.bug", table, known, start), table, known, wanted)


def sample_jara(table: pd.DataFrame, run: jags.Run) -> jags.Sample:
    """The table has a row for every year."""
    return _sample("jara.bug", table, _known_to_jara(table), {"step_precision": 25, "error_precision": 10}, run)


def _known_to_jara(table: pd.DataFrame) -> pd.DataFrame:
    """It adds a fixed error: 0.01 to an index with standard errors, and 0.15 to one without."""
    variances = sampling_variances(table)
    return variances + np.where(variances.any(), 0.01, 0.15) ** 2


def _every_year(table: pd.DataFrame, wanted: Wanted) -> pd.DataFrame:
    years = [*table.index, *(year for own in wanted.values() for year in own)]
    return table.reindex(range(min(years), max(years) + 1))


def _sample(model: str, table: pd.DataFrame, known: pd.DataFrame, start: dict, run: jags.Run) -> jags.Sample:
    values = table[index_names(table)]
    logs = np.log(values / values.mean()).to_numpy()
    seen = ~np.isnan(logs)
    year, index = np.nonzero(seen)
    data = {"y": logs[seen], "known": known.to_numpy()[seen], "year": year + 1, "index": index + 1}
    data |= {"years": logs.shape[0], "indices": logs.shape[1]}
    return jags.sample((jags.HERE / model).read_text(encoding="utf-8"), data, start, ["x", "level", "variance"], run)


def _answer(
    sample: Callable[[jags.Run], jags.Sample], table: pd.DataFrame, known: pd.DataFrame, wanted: Wanted
) -> Answer:
    for run in RUNS:
        draws = sample(run).draws
        if converged := bool(effective_sizes(draws["x"] - draws["x"].mean(2, keepdims=True)).min() >= ENOUGH):
            break
    x, level, variance = (np.vstack(draws[node]) for node in ("x", "level", "variance"))
    history, rng, predictions = pd.DataFrame(x, columns=table.index), np.random.default_rng(0), {}
    for name, years in wanted.items():
        j = known.columns.get_loc(name)
        centre = history[list(years)].to_numpy() + level[:, [j]] + np.log(table[name].mean())
        predictions[name] = rng.normal(centre, np.sqrt(variance[:, [j]] + known.loc[list(years), name].to_numpy()))
    return Answer(history, predictions, converged)
