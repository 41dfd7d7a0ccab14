"""Run a BUGS model in JAGS. One R process serves every fit, since starting it takes longer than many of them."""

import atexit
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

HERE = Path(__file__).parent


class MissingPeer(Exception):
    """Its message names what is not installed."""


class Run(NamedTuple):
    chains: int
    burn_in: int
    kept: int  # iterations of each chain
    glm: bool = True  # JAGS's module that draws all the linear terms in one block


class Sample(NamedTuple):
    draws: dict[str, np.ndarray]  # each (chains, kept, elements)
    seconds: float  # of the processor, from compiling the model to the last draw


def sample(
    model: str, data: Mapping[str, ArrayLike], start: Mapping[str, ArrayLike], wanted: Sequence[str], run: Run
) -> Sample:
    server = _server()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.bug").write_text(model, encoding="utf-8")
        job = {"data": data, "start": start, "wanted": wanted, **run._asdict()}
        (folder / "job.R").write_text(_as_r(job), encoding="utf-8")
        print(folder, file=server.stdin, flush=True)
        if not (reply := server.stdout.readline()):
            _server.cache_clear()
            raise RuntimeError("JAGS stopped. Its message is above.")
        draws = {node: np.fromfile(folder / f"{node}.bin").reshape(run.chains, run.kept, -1) for node in wanted}
    return Sample(draws, float(reply))


@cache
def _server() -> subprocess.Popen:
    if not shutil.which("Rscript"):
        raise MissingPeer("R with rjags")
    server = subprocess.Popen(["Rscript", HERE / "jags.R"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(server.communicate)
    if not server.stdout.readline():
        raise MissingPeer("R with rjags")
    return server


def _as_r(value: object) -> str:
    if isinstance(value, Mapping):
        return f"list({', '.join(f'{name} = {_as_r(item)}' for name, item in value.items())})"
    if isinstance(value, bool):
        return str(value).upper()
    return f"c({', '.join(map(repr, np.ravel(value).tolist()))})"
