"""How the loops are compiled: all of them on the first need, once, and on two cores if there are two."""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.cpu import CPUTargetOptions

from sem_abundance.progress import announce
from sem_abundance.threads import has_second_core

Function = TypeVar("Function", bound=Callable[..., Any])
# Sums may be reordered, for vector instructions; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp"},
    "nogil": True,
    "no_cfunc_wrapper": True,
}
if hasattr(CPUTargetOptions, "_nrt"):  # with no memory to manage, slices need no reference counts
    _OPTIONS["_nrt"] = False
LOOPS: dict[str, Callable[[], None]] = {}  # what makes each loop ready, by its name


class _Compiling(event.Listener):
    """Says why there is a wait, and has another process compile the other loops meanwhile."""

    is_first: ClassVar[bool] = True

    def __init__(self, name: str, is_cached: bool) -> None:
        self.name, self.is_cached = name, is_cached
        self.other: subprocess.Popen[bytes] | None = None

    def on_start(self, event: Any) -> None:
        announce("Preparing the fast code for this computer. This takes a few seconds, and is done only once.")
        is_first, _Compiling.is_first = _Compiling.is_first, False
        if is_first and self.is_cached and has_second_core() and _can_start_python():
            command = [sys.executable, "-P", "-m", "sem_abundance.kernels", self.name]
            path = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
            silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            with suppress(OSError):  # whatever it fails to compile is compiled here, when it is needed
                self.other = subprocess.Popen(command, env={**os.environ, "PYTHONPATH": path}, **silent)

    def on_end(self, event: Any) -> None:
        pass


def _can_start_python() -> bool:
    """A program that embeds Python may not be able to."""
    return Path(sys.executable or "").name.startswith("python")


def helper(function: Function) -> Function:
    """A step of a compiled loop. It must live in that loop's file, or a change to it would not reach the cache."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))


def compiled(function: Function) -> Function:
    """Compile for the annotated types on first use, and keep the result on disk where there is a place to."""
    try:
        loop, is_cached = njit(cache=True, **_OPTIONS)(function), True
    except RuntimeError:
        loop, is_cached = njit(**_OPTIONS)(function), False
    signature = tuple(hint.__metadata__[0] for name, hint in function.__annotations__.items() if name != "return")
    LOOPS[function.__name__] = lambda: loop.compile(signature)

    @wraps(function)
    def run(*arguments: Any) -> Any:
        if not loop.overloads:
            listener = _Compiling(function.__name__, is_cached)
            try:
                with event.install_listener("numba:compile", listener):
                    loop.compile(signature)
                if listener.other:
                    listener.other.wait()
            finally:
                if listener.other:
                    listener.other.kill()
        return loop(*arguments)

    return cast(Function, run)
