"""The public names, signatures, options and JSON keys are promises. `surface.txt` holds them, one a line.

To record additions: python tests/test_surface.py > tests/surface.txt
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
from pathlib import Path

import typer

import sem_abundance as sa
from sem_abundance.cli import build_app, main

SPECS = Path(__file__).parents[1] / "specs"
RUNS = [
    "fit terra_nova/model6.sem --replicates 19",
    "reconstruct terra_nova/model2.sem --project 1",
    "compare terra_nova/model2.sem terra_nova/model4.sem --replicates 19 --average",
    "diagnose terra_nova/model2.sem",
    "verify terra_nova/model2.sem",
    "check terra_nova/model2.sem",
    "predict irish_sea_plaice/irish_sea_plaice.csv --year-class 1988",
    "hindcast irish_sea_plaice/irish_sea_plaice.csv --year-classes 1985..1990 --method rct3,predictive",
    "forecast simulated_stock/catches.csv --method shot --yield-ratio 0.4",
    "reference-points simulated_stock/ages.csv",
]


def parameters(name, function):
    """A line for each argument, with its place if it has one and its default."""
    yield f"{name}()"
    arguments = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    for place, one in enumerate(arguments):
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        default = "" if one.default is one.empty else f"={one.default!r}"
        yield f"{name}({f'{place}: ' * (one.kind == one.POSITIONAL_OR_KEYWORD)}{stars}{one.name}{default})"


def members(name, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    inherited = dir(str if issubclass(kind, str) else Exception)
    fields += list(kind.__annotations__) if issubclass(kind, str) else []
    for member in sorted({*fields, *dir(kind)} - set(inherited)):
        if not member.startswith("_"):
            value = getattr(kind, member, None)
            yield from parameters(f"{name}.{member}", value) if inspect.isfunction(value) else [f"{name}.{member}"]


def library():
    for module in (sa, sa.recruitment, sa.forecast):
        for name in module.__all__:
            value, name = getattr(module, name), f"{module.__name__.replace('sem_abundance', 'sa')}.{name}"
            yield from parameters(name, value) if inspect.isfunction(value) else [name]
            yield from members(name, value) if inspect.isclass(value) else ()
    yield from parameters("sa.Model", sa.Model)
    fit = sa.read_model(SPECS / "terra_nova/model2.sem").fit()
    posterior = fit.posterior()
    for result in (fit.chi_square, fit.bootstrap(9), fit.simulate(), fit.diagnose(), posterior, posterior.ratio()):
        yield from members(type(result).__name__, type(result))


def options():
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield from (f"{name} {flag}" for one in command.params for flag in (*one.opts, *one.secondary_opts))


def keys(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from keys(item, f"{path}[]")


def records():
    for run in RUNS:
        words = [str(SPECS / word) if re.search(r"\.(sem|csv)$", word) else word for word in run.split()]
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
            main([*words, "--json"])
        yield from keys(json.loads(printed.getvalue()), f"{words[0]} --json ")


def surface():
    return list(dict.fromkeys([*library(), *options(), *records()]))


def test_the_surface_is_the_recorded_one():
    recorded, found = set(Path(__file__).with_name("surface.txt").read_text("utf-8").splitlines()), set(surface())
    assert sorted(recorded - found) == [], "these were promised, and are gone"
    assert sorted(found - recorded) == [], "these would become promises: make them private, or record them"


if __name__ == "__main__":
    print(*surface(), sep="\n")
