"""Independent tasks in this process, on local processes or on a dask cluster, behind one Executor.

with executor(jobs=4) as workers:
    for result in ordered_map(workers, function, items): ...
"""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from itertools import islice
from typing import TypeVar

from sem_abundance.errors import FitError, SpecError, check_count
from sem_abundance.parallel.cluster import Cluster
from sem_abundance.parallel.processes import Processes
from sem_abundance.parallel.workers import Result, Workers

__all__ = ["Workers", "executor", "ordered_map"]

Item = TypeVar("Item")
MAX_JOBS = 61 if sys.platform == "win32" else 256


def executor(jobs: int = 1, scheduler: str | None = None) -> Workers:
    """This process, `jobs` local ones, or the cluster of a dask `scheduler`. Leaving `with` stops the work."""
    check_count("jobs", jobs, 1, MAX_JOBS)
    if scheduler is None:
        return Workers() if jobs == 1 else Processes(jobs)
    if jobs != 1:
        raise SpecError("jobs and scheduler both say where to run. Give one: a cluster has its own number of workers.")
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise SpecError(f"scheduler is {scheduler!r}. Give its address, such as tcp://127.0.0.1:8786.")
    return Cluster(scheduler.strip())


def ordered_map(
    workers: Workers,
    function: Callable[[Item], Result],
    items: Iterable[Item],
    lost: Callable[[Item], Result] | None = None,
) -> Iterator[Result]:
    """`map`, with few tasks in flight, so that `items` may be long and lazy. The function must be picklable.

    The task of a killed worker is run again. One that keeps killing its worker gives `lost(item)`, or a FitError.
    """
    pending: deque[tuple[list[Item], Future[list[Result]]]] = deque()

    def send(batch: list[Item]) -> Future[list[Result]]:
        return workers.submit(_each, function, batch)

    def alone(item: Item) -> Result:
        """Run alone, a task can be blamed for a death."""
        for _ in range(2):
            if workers.finish(future := send([item])):
                return future.result()[0]
        if lost is None:
            raise FitError("a task's worker died each time it ran. It may need more memory: use fewer jobs.")
        return lost(item)

    def oldest() -> list[Result]:
        batch, future = pending.popleft()
        if workers.finish(future):
            return future.result()
        finished = [workers.finish(other) for _, other in pending]
        results = [alone(item) for item in batch]
        for at, (other, _) in enumerate(list(pending)):
            if not finished[at]:
                pending[at] = other, send(other)
        return results

    remaining, sent = iter(items), 0
    # Batches grow only as the items prove many, so that a few long tasks still spread over every worker.
    while batch := list(islice(remaining, size := min(workers.batch, 1 + sent // workers.in_flight))):
        pending.append((batch, send(batch)))
        sent += len(batch)
        while (len(pending) + 1) * size > workers.in_flight:
            yield from oldest()
    while pending:
        yield from oldest()


def _each(function: Callable[[Item], Result], batch: list[Item]) -> list[Result]:
    return [function(item) for item in batch]
