"""The methods that are compared. Each takes a table and the values to predict, and gives an Answer."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from peers.bayesian import conn, jara
from peers.indices import Answer, Wanted
from peers.least_squares import year_and_index

import sem_abundance as sa


class Method(NamedTuple):
    title: str
    fit: Callable[[pd.DataFrame, Wanted], Answer]


def suggested(table: pd.DataFrame, wanted: Wanted, **settings: str) -> Answer:
    """The model that is chosen with no spec."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the answer says whether it converged
        posterior = sa.suggest(table, **settings).fit().posterior()
    predictions = {name: np.log(posterior.indicator_draws(name, years).to_numpy()) for name, years in wanted.items()}
    return Answer(np.log(posterior.draws), predictions, posterior.converged)


METHODS = {
    "plain": Method("year + index, by least squares", year_and_index),
    "jara": Method("JARA's model", jara),
    "conn": Method("Conn's model", conn),
    "standard": Method("the choice of version 1.0", partial(suggested, priors="standard")),
    "default": Method("the default", suggested),
}
