"""The `sem-abundance` command: arguments in, a library call, output. No statistics."""

import atexit
import gc
import os
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from sem_abundance._version import __version__
from sem_abundance.errors import Error, FitError

# Each command is the function of that name in its module. The modules import the library only when they run.
# Beside the module stand the arguments of the example that ends the command's help.
COMMANDS = {
    "fit": ("fitting", "model.sem surveys.csv --plot fit.png"),
    "reconstruct": ("fitting", "surveys.csv -o history.csv --plot history.png"),
    "compare": ("fitting", "steady.sem trend.sem surveys.csv --average"),
    "verify": ("verifying", "model.sem surveys.csv"),
    "diagnose": ("diagnosing", "surveys.csv --plot runs.png --kind retrospective"),
    "report": ("reporting", "surveys.xlsx -o report.html"),
    "check": ("starting", "surveys.xlsx --sheet Indices"),
    "init": ("starting", "surveys.csv -o model.sem"),
    "example": ("starting", "terra-nova"),
    "predict": ("recruitment", "recruits.csv --reference vpa --year-class 1988"),
    "hindcast": ("recruitment", "recruits.csv --method rct3,posterior"),
    "forecast": ("forecast", "catches.csv --multiplier 0.8,1,1.2 --years 2"),
    "reference-points": ("forecast", "ages.csv --percent 35 --plot yield.png"),
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sem-abundance {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Reconstruct a stock's abundance from several noisy indicators. To begin: sem-abundance example terra-nova"""


def build_app(only: str | None = None) -> typer.Typer:
    """The application, with every command or, to start sooner, `only` one."""
    app = typer.Typer(callback=_root, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    for name, (module, example) in COMMANDS.items():
        if only in (name, None):
            command = getattr(import_module(f"{__name__}.{module}"), name.replace("-", "_"))
            app.command(name, epilog=f"Example:\n\nsem-abundance {name} {example}")(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 for a result, 1 for a fit that failed, 2 for bad input and 130 on Ctrl-C."""
    arguments = sys.argv[1:] if arguments is None else arguments
    os.environ.setdefault("MPLBACKEND", "Agg")
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the matrices are tiny: BLAS threads only cost time
    gc.set_threshold(100_000)  # libraries load many lasting objects, and searching them for garbage only costs time
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a redirected stream may default to a code page without χ
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        with warnings.catch_warnings():
            # What the library warns of is among the notes that each command prints.
            warnings.filterwarnings("ignore", category=UserWarning, module="sem_abundance")
            build_app(arguments[0] if arguments and arguments[0] in COMMANDS else None)(arguments, "sem-abundance")
    except Error as error:
        from sem_abundance.output.text.tables import printable

        print(printable(str(error)), file=sys.stderr)
        sys.exit(1 if isinstance(error, FitError) else 2)
    except OSError as error:  # files have messages of their own; this is a full disk or the like
        print(f"cannot go on: {error}. Check the disk, and where the output is sent.", file=sys.stderr)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python tries the failed write again as it exits
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
