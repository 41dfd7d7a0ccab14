"""Local worker processes, which loky runs."""

import gc
import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

from sem_abundance.errors import SpecError
from sem_abundance.parallel.workers import AHEAD, POLL_SECONDS, Result, Workers, on_one_thread

_WHOLE_WRITE = 256  # bytes that, with loky's wrapping, any system writes to a pipe in one piece
_WATCH_SECONDS = 0.2


class Processes(Workers):
    """A worker's death fails every task in flight, and the next task starts new workers."""

    deaths = (BrokenExecutor,)
    batch = AHEAD // 4  # sending a task costs about a millisecond

    def __init__(self, jobs: int) -> None:
        self.in_flight, self._jobs = AHEAD * jobs, jobs
        self._pool: Any = None
        self._folder = tempfile.TemporaryDirectory(prefix="sem-abundance-", ignore_cleanup_errors=True)
        try:
            if not self.finish(self._start()):
                raise SpecError(f"could not start {jobs} processes: they died at once. Use fewer jobs.")
        except BaseException:
            self.shutdown()
            raise

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        task = partial(_answer, self._folder.name, partial(on_one_thread, fn, *args, **kwargs))
        try:
            sent = self._pool.submit(task)
        except BrokenExecutor:
            self._pool.shutdown(kill_workers=True)
            self._start()
            sent = self._pool.submit(task)
        future: Future[Result] = Future()
        future.set_running_or_notify_cancel()
        sent.add_done_callback(partial(_deliver, future))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop at once, running tasks too."""
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        self._folder.cleanup()

    def _await(self, future: Future[Any]) -> None:
        with suppress(TimeoutError):
            future.exception(POLL_SECONDS)

    def _start(self) -> Future[int]:
        """Start the workers, which loky does with a first task."""
        from loky import ProcessPoolExecutor

        # A fork spares each worker its imports, but is safe only on Linux and with no other thread.
        forking = sys.platform == "linux" and threading.active_count() == 1
        try:
            self._pool = ProcessPoolExecutor(
                self._jobs,
                context=multiprocessing.get_context("fork") if forking else None,
                initializer=_prepare,
                initargs=(os.getpid(), self._folder.name),
            )
            with _ctrl_c_held(forking):
                return self._pool.submit(int)
        except (OSError, NotImplementedError) as error:
            raise SpecError(f"could not start {self._jobs} processes ({error}). Use fewer jobs.") from None


@contextmanager
def _ctrl_c_held(forking: bool) -> Iterator[None]:
    """Workers inherit this, so that none prints a traceback before it has begun to ignore Ctrl-C."""
    if sys.platform == "win32":
        yield
        return
    if not forking:
        resource_tracker.ensure_running()  # or loky would start it below, and that releases the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare(parent: int, folder: str) -> None:
    """A worker leaves Ctrl-C to its parent, and ends when that is gone, even in mid-task."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # collecting what a fork shares would copy all its memory
    threading.Thread(target=_end_with_parent, args=(parent, folder), daemon=True).start()


def _end_with_parent(parent: int, folder: str) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's number
        multiprocessing.parent_process().join()
    else:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _answer(folder: str, task: Callable[[], Any]) -> bytes | str:
    """The outcome, pickled, or the file that holds it.

    loky waits for ever on a worker that is killed halfway through writing to the pipe, so little goes that way.
    """
    from cloudpickle import dumps

    try:
        answer = dumps((True, task()))
    except Exception as error:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        answer = dumps((False, error))
    if len(answer) <= _WHOLE_WRITE:
        return answer
    handle, path = tempfile.mkstemp(dir=folder)
    with open(handle, "wb") as file:
        file.write(answer)
    return path


def _deliver(future: Future[Any], sent: Future[bytes | str]) -> None:
    try:
        answer = sent.result()
        if isinstance(answer, str):
            path = Path(answer)
            answer = path.read_bytes()
            path.unlink()
        succeeded, value = pickle.loads(answer)
    except BaseException as error:
        succeeded, value = False, error
    if succeeded:
        future.set_result(value)
    else:
        future.set_exception(value)
