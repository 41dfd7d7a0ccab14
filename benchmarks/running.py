"""What every benchmark needs to run: one thread a process, workers, and a Markdown table."""

import argparse
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from math import isnan
from multiprocessing import get_context
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")


def one_thread() -> None:
    """For the libraries that are loaded, those that will be, and child processes."""
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    threadpool_limits(1)


def mapped(work: Callable[[Item], Result], items: Iterable[Item], jobs: int) -> Iterator[Result]:
    """The results in the order of the items."""
    one_thread()
    if jobs == 1:
        yield from map(work, items)
        return
    with ProcessPoolExecutor(jobs, mp_context=get_context("spawn")) as workers:
        yield from workers.map(work, items)


def count(text: str) -> int:
    """The type of an option such as --jobs."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number of 1 or more, not {text}")
    return int(text)


def markdown(rows: Sequence[Mapping[str, object]], floats: str = ".2f") -> str:
    """The first row names the columns. NaN leaves its cell empty."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return "" if isnan(value) else format(value, floats)
        return str(value)

    lines = [f"| {' | '.join(map(cell, row))} |" for row in (rows[0], *(row.values() for row in rows))]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])
