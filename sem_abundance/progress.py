"""A progress bar on standard error, shown only on a terminal and only once work has taken a second."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from multiprocessing import parent_process

DELAY_SECONDS = 1.0
_showing = threading.Lock()  # the outermost piece of work owns the terminal


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the bar by some steps. Without a total the bar only pulses."""
    if not _on_terminal() or not _showing.acquire(blocking=False):
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(escape(description), total=total)
    timer = threading.Timer(DELAY_SECONDS, bar.start)
    timer.daemon = True
    try:
        timer.start()
        yield lambda steps: bar.advance(task, steps)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
        _showing.release()


@cache
def announce(message: str) -> None:
    """Say once, on a terminal, why there will be a wait."""
    if _on_terminal():
        print(message, file=sys.stderr, flush=True)


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and parent_process() is None
