"""Time sem-abundance beside its peers on the same data, check that the answers agree, and print the ratios."""

import argparse
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from peers.jags import MissingPeer
from running import markdown, one_thread
from speed_rows import dynamic, posterior, scale, static, strata
from speed_rows.measuring import Bench, hardware, versions

ROWS = {
    "fit-lavaan": static.fit_beside_lavaan,
    "fit-semopy": static.fit_beside_semopy,
    "bootstrap": static.bootstrap,
    "ar1-fit": dynamic.fit,
    "ar1-replicate": dynamic.replicate,
    "posterior-static": posterior.static,
    "posterior-ar1": posterior.autoregressive,
    "posterior-default": posterior.default_beside_jara,
    "command": static.command,
    "stocks": scale.stocks,
    "years": scale.years,
    "replicates": scale.replicates,
    "wide": scale.wide,
    "strata-independent": strata.independent,
    "strata-correlated": strata.correlated,
    "strata-twenty": strata.twenty,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"names, or their beginnings: {', '.join(ROWS)}. All when absent.")
    parser.add_argument("--quick", action="store_true", help="at the smallest sizes, only to see that the rows run")
    arguments = parser.parse_args()
    wanted = tuple(arguments.rows) or ("",)
    if unknown := [start for start in wanted if not any(name.startswith(start) for name in ROWS)]:
        parser.error(f"no row is called {unknown[0]}. The rows are {', '.join(ROWS)}.")
    one_thread()
    warnings.simplefilter("ignore")
    machine, figures, remarks, agreed = hardware(), [], [], True
    for name in (name for name in ROWS if name.startswith(wanted)):
        start = time.perf_counter()
        try:
            with tempfile.TemporaryDirectory() as folder:
                row = ROWS[name](Bench(Path(folder), arguments.quick))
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
        print(markdown(figures), end="\n\n")
    print(*(f"- {remark}" for remark in remarks), sep="\n")
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main())
