"""The workers of a dask.distributed cluster. Every call to it has a time limit."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from sem_abundance._version import __version__
from sem_abundance.errors import FitError, SpecError
from sem_abundance.parallel.workers import AHEAD, POLL_SECONDS, Result, Workers, on_one_thread

CONNECT_SECONDS = 10
IDLE_SECONDS = 60  # how long a run waits for a cluster that has no workers left, or does not answer


class Cluster(Workers):
    """A connection to a dask scheduler, which itself reruns what a dead worker held. The cluster outlives it."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise SpecError(
                'a scheduler needs dask.distributed. Install it: pip install "sem-abundance[cluster]"'
            ) from None
        self._address, self.deaths, self._last_staffed = address, (KilledWorker,), time.monotonic()
        try:
            with ThreadPoolExecutor(1) as thread:  # the caller's may have an event loop already, as in a notebook
                thread.submit(asyncio.run, _greet(address)).result()
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise SpecError(
                f"cannot reach a dask scheduler at {address} ({str(error) or 'no answer'}). Start one with "
                "`dask scheduler`, and give the address that it prints, which is not that of its dashboard."
            ) from None
        self._executor = self._client.get_executor(pure=False)
        try:
            self._check_workers()
        except OSError:
            self.shutdown()
            raise FitError(f"the cluster at {address} does not answer. Restart it, and run again.") from None
        except BaseException:
            self.shutdown()
            raise

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        if self._client.status != "running":
            raise self._disconnected()
        self._last_staffed = time.monotonic()
        return self._executor.submit(on_one_thread, fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Withdraw the tasks that are left, and disconnect."""
        with suppress(OSError):
            self._client.close(timeout=CONNECT_SECONDS)

    def finish(self, future: Future[Any]) -> bool:
        try:
            return super().finish(future)
        except CancelledError:
            raise self._disconnected() from None

    def _check_workers(self) -> None:
        start = time.monotonic()
        while not (threads := self._threads()):
            if time.monotonic() - start > CONNECT_SECONDS:
                raise SpecError(
                    f"the scheduler at {self._address} has no workers. Start some with `dask worker {self._address}`."
                )
            time.sleep(0.1)

        def installed() -> str:  # nested, so that it travels by value to a worker that lacks this package
            try:
                return __import__("sem_abundance").__version__
            except ImportError:
                return "none"

        for worker, version in self._client.run(installed, on_error="ignore", callback_timeout=IDLE_SECONDS).items():
            if version != __version__:
                raise SpecError(
                    f"the worker at {worker} needs sem-abundance {__version__}, and has {version}. Install it there."
                )
        self.in_flight = AHEAD * max(2, threads)

    def _threads(self) -> int:
        return sum(self._client.nthreads(callback_timeout=CONNECT_SECONDS).values())

    def _await(self, future: Future[Any]) -> None:
        if wait([future], POLL_SECONDS).done:
            self._last_staffed = time.monotonic()
            return
        if self._client.status != "running":
            raise self._disconnected()
        try:
            if self._threads():
                self._last_staffed = time.monotonic()
        except OSError:  # a busy scheduler may miss one call
            if time.monotonic() - self._last_staffed > IDLE_SECONDS:
                raise self._disconnected() from None
            return
        if time.monotonic() - self._last_staffed > IDLE_SECONDS:
            raise FitError(f"the scheduler at {self._address} has lost all its workers. Restart them, and run again.")

    def _disconnected(self) -> FitError:
        return FitError(f"the connection to the scheduler at {self._address} was lost. Restart it, and run again.")


async def _greet(address: str) -> None:
    """Raise unless a scheduler answers. A Client waits without limit on a port that accepts and then says nothing."""
    from distributed import Security, rpc

    async with rpc(address, timeout=CONNECT_SECONDS, connection_args=Security().get_connection_args("client")) as peer:
        identity = await asyncio.wait_for(peer.identity(), CONNECT_SECONDS)
    if "Scheduler" not in identity["type"]:
        raise OSError(f"a {identity['type'].lower()} answers there")
