"""Time sem-abundance beside its peers on the same data, check that the answers agree, and print the ratios."""

import os

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))

import argparse
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from speed_rows import dynamic, posterior, scale, static
from speed_rows.measuring import MissingPeer, hardware, versions

from sem_abundance.output.text.tables import bullets, table

ROWS = {
    "fit-lavaan": static.fit_beside_lavaan,
    "fit-semopy": static.fit_beside_semopy,
    "bootstrap": static.bootstrap,
    "ar1-fit": dynamic.fit,
    "ar1-replicate": dynamic.replicate,
    "posterior-static": posterior.static,
    "posterior-ar1": posterior.autoregressive,
    "command": static.command,
    "stocks": scale.stocks,
    "years": scale.years,
    "replicates": scale.replicates,
    "wide": scale.wide,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"names, or their beginnings: {', '.join(ROWS)}. All when absent.")
    wanted = tuple(parser.parse_args().rows) or ("",)
    if unknown := [start for start in wanted if not any(name.startswith(start) for name in ROWS)]:
        parser.error(f"no row is called {unknown[0]}. The rows are {', '.join(ROWS)}.")
    warnings.simplefilter("ignore")
    machine, figures, remarks, agreed = hardware(), [], [], True
    for name in (name for name in ROWS if name.startswith(wanted)):
        start = time.perf_counter()
        try:
            with tempfile.TemporaryDirectory() as folder:
                row = ROWS[name](Path(folder))
        except MissingPeer as missing:
            remarks.append(f"{name}: SKIPPED, since {missing} is not installed.")
            continue
        except Exception:  # the other rows' figures are still worth having
            traceback.print_exc()
            remarks.append(f"{name}: FAILED; see the traceback.")
            agreed = False
            continue
        print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
        figures += [{"row": name, **figure.cells(row.agrees)} for figure in row.figures]
        remarks.append(f"{name}: {'' if row.agrees else 'THE ANSWERS DISAGREE: '}{row.evidence}.")
        agreed &= row.agrees
    print(f"{machine}\n{versions()}\n")
    if figures:
        print(table({column: [figure[column] for figure in figures] for column in figures[0]}), end="\n\n")
    print(bullets(remarks))
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main())
