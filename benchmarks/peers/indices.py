"""A table of indices: a row a year, a column an index, and `<index>_log_se` where its sampling errors are known."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

ERROR = "_log_se"
Wanted = Mapping[str, Sequence[int]]  # the years in which each index is to be predicted


class Answer(NamedTuple):
    """What every method gives, on logs, with a row a draw."""

    history: pd.DataFrame  # a column a year
    predictions: dict[str, np.ndarray]  # a column a wanted year
    converged: bool = True


def index_names(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if not name.endswith(ERROR)]


def sampling_variances(table: pd.DataFrame) -> pd.DataFrame:
    """A column an index. A year that gives none has the index's median, and an index that gives none has zeros."""
    names = index_names(table)
    errors = table.reindex(columns=[name + ERROR for name in names]).set_axis(names, axis=1)
    return errors.fillna(errors.median()).fillna(0) ** 2
