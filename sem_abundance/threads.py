"""Work on two cores, for tasks that spend their time in compiled loops. No result depends on whether it happens."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import parent_process
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")


def has_second_core() -> bool:
    """Workers leave the cores to each other."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return cores > 1 and parent_process() is None


def side_by_side(tasks: Sequence[Callable[[], Result]]) -> list[Result]:
    """The result of each task. They must not write to the same memory."""
    if len(tasks) < 2 or not has_second_core():
        return [task() for task in tasks]
    handling = np.geterr()  # a new thread does not inherit it

    def others() -> list[Result]:
        with np.errstate(**handling):
            return [task() for task in tasks[1:]]

    with ThreadPoolExecutor(1) as pool:
        rest = pool.submit(others)
        return [tasks[0](), *rest.result()]
