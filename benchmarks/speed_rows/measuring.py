"""Clocks, memory gauges and calls to R, and what a row of the benchmark reports."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple, TypeVar

from peers.jags import MissingPeer

Size = TypeVar("Size")
HERE = Path(__file__).parent
COMMAND = [sys.executable, "-m", "sem_abundance"]
# A child's peak memory starts from its parent's, so a small process stands between. The unit is KiB; on macOS, bytes.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, timeout=900)
print(f"\\n{time.perf_counter() - start} {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss}")
"""
_r_versions: dict[str, str] = {}
_bytecode = tempfile.TemporaryDirectory()


class Bench(NamedTuple):
    folder: Path  # for scratch files
    quick: bool

    def size(self, full: Size, smallest: Size) -> Size:
        return smallest if self.quick else full


class Figure(NamedTuple):
    """Our figure: alone, beside a peer's, or with `is_growth` beside our own on a smaller task."""

    work: str
    ours: float
    beside: float | None = None
    against: str = ""
    is_growth: bool = False
    unit: str = "s"

    def cells(self, agrees: bool) -> dict[str, str]:
        against = ratio = ""
        if self.beside is not None:
            against, ratio = f"{self.against}: {self._amount(self.beside)}", self._ratio(self.ours / self.beside)
        ratio = ratio if agrees else "void"
        return {"work": self.work, "ours": self._amount(self.ours), "against": against, "ratio": ratio}

    def _ratio(self, ratio: float) -> str:
        words = "as much" if self.is_growth else "slower" if ratio > 1 else "faster"
        times = 1 / ratio if words == "faster" else ratio
        return f"{times:.{1 if times < 20 else 0}f} × {words}"

    def _amount(self, value: float) -> str:
        if self.unit == "bytes":
            return f"{value / 1e9:.3g} GB" if value >= 1e9 else f"{value / 1e6:.3g} MB"
        return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"


class Row(NamedTuple):
    figures: list[Figure]
    agrees: bool
    evidence: str


class Process(NamedTuple):
    seconds: float
    peak_bytes: float  # of the largest single process
    printed: str


def forget() -> None:
    """Empty the package's caches of results. Compiled code stays, as a peer's does."""
    for name, module in list(sys.modules.items()):
        if name.startswith("sem_abundance"):
            for member in list(vars(module).values()):
                if hasattr(member, "cache_clear"):
                    member.cache_clear()


def timed(work: Callable[[], Any], repeats: int, warm: bool = True) -> tuple[float, Any]:
    """The median processor time, and the last result. One untimed run first loads the code."""
    times = []
    for _ in range(repeats + warm):
        forget()
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return median(times[warm:]), result


def peak_bytes(work: Callable[[], Any]) -> int:
    """The most that the work allocates, beyond what was held before it."""
    forget()
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def tenfold(
    name: str, against: str, work: Callable[[Any], Any], small: Any, large: Any, repeats: int = 1
) -> tuple[list[Figure], Any]:
    """The time and memory of the large task beside the small one's, and the large one's result."""
    before, _ = timed(lambda: work(small), max(repeats, 3))
    after, result = timed(lambda: work(large), repeats, warm=False)
    memory = peak_bytes(lambda: work(large)), peak_bytes(lambda: work(small))
    return [
        Figure(name, after, before, against, is_growth=True),
        Figure("its memory", *memory, against, is_growth=True, unit="bytes"),
    ], result


def process(*arguments: object) -> Process:
    """Python keeps its bytecode between runs, as after an install, even where the environment forbids that."""
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": _bytecode.name}
    command = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, env=environment)
    if done.returncode:
        raise RuntimeError(f"{arguments} failed:\n{done.stderr.decode()}")
    printed, _, figures = done.stdout.decode().rstrip().rpartition("\n")
    seconds, peak = map(float, figures.split())
    return Process(seconds, peak * (1 if sys.platform == "darwin" else 1024), printed)


def require_in_r(package: str) -> None:
    if package not in _r_versions and shutil.which("Rscript"):
        code = f'if (requireNamespace("{package}", quietly = TRUE)) cat(format(packageVersion("{package}")))'
        _r_versions[package] = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True).stdout
    if not _r_versions.get(package):
        raise MissingPeer(f"R with {package}")


def rscript(package: str, script: str, *arguments: object) -> Process:
    """Run one of the scripts in this folder."""
    require_in_r(package)
    return process("Rscript", HERE / script, *arguments)


def hardware() -> str:
    """With the load, since the timings of a busy machine mean little."""
    chip, about = platform.processor(), Path("/proc/cpuinfo")
    if about.is_file() and (named := re.search(r"model name\s*: (.+)", about.read_text())):
        chip = named[1]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{platform.system()} {platform.machine()}, {chip or 'an unnamed processor'}, {os.cpu_count()} cores, "
        f"{memory:.0f} GiB; load {os.getloadavg()[0]:.1f} at the start"
    )


def versions() -> str:
    """Of Python, and of the packages and peers that were used."""
    used = [name for name in ("numpy", "numba", "semopy", "statsmodels", "arviz_stats") if name in sys.modules]
    known = {"Python": platform.python_version(), **{name: metadata.version(name) for name in used}, **_r_versions}
    return ", ".join(f"{name} {version}" for name, version in known.items() if version)
