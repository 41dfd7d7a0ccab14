"""What every executor here offers, and the one that runs its tasks in the calling process."""

import os
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import cache
from typing import Any, TypeVar

Result = TypeVar("Result")
AHEAD = 16  # tasks in flight for each worker: enough that a slow one leaves none idle
POLL_SECONDS = 1  # an endless wait would not hear Ctrl-C on Windows


class Workers(Executor):
    """An executor that `ordered_map` can steer. This one runs each task in the calling process."""

    in_flight = 1
    batch = 1  # the most tasks that travel together
    deaths: tuple[type[Exception], ...] = ()  # what a task raises when its worker was killed

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future

    def finish(self, future: Future[Any]) -> bool:
        """Wait for a task. False if its worker died first."""
        while not future.done():
            self._await(future)
        return not isinstance(future.exception(), self.deaths)

    def _await(self, future: Future[Any]) -> None:
        """Wait a short while for a task that runs elsewhere. Raise if it can never finish."""


def on_one_thread(function: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Result:
    _limit_threads()
    return function(*args, **kwargs)


@cache
def _limit_threads() -> None:
    """One BLAS thread a worker: the environment governs libraries yet to load, threadpoolctl those loaded."""
    from threadpoolctl import threadpool_limits

    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    threadpool_limits(1)
