"""How the loops are compiled."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.cpu import CPUTargetOptions

from sem_abundance.progress import announce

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


class _Announcer(event.Listener):
    def on_start(self, event: Any) -> None:
        announce("Preparing the fast code for this computer. This takes a few seconds, and is done only once.")

    def on_end(self, event: Any) -> None:
        pass


def compiled(function: Function) -> Function:
    """Compile on first use, say so, and keep the result on disk where there is a place to."""
    try:
        loop = njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        loop = njit(**_OPTIONS)(function)

    @wraps(function)
    def run(*arguments: Any) -> Any:
        if loop.overloads:
            return loop(*arguments)
        with event.install_listener("numba:compile", _Announcer()):
            return loop(*arguments)

    return cast(Function, run)
