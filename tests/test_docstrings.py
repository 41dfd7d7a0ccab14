"""Every public name and every command explains itself, with an example that works when it is pasted."""

import dataclasses
import doctest
import inspect
import re
import shlex
import warnings

import griffe
import pytest
import typer

import sem_abundance as sa
from sem_abundance.cli import COMMANDS, build_app
from sem_abundance.cli.examples import copy_example, find_example
from sem_abundance.records import Ratio, RedList
from sem_abundance.recruitment.functional import Calibration, FunctionalLine
from sem_abundance.recruitment.history import RelativeHistory

# Public functions return these, though no module exports them.
RETURNED = (Ratio, RedList, Calibration, FunctionalLine, RelativeHistory)


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    fields += list(kind.__annotations__) if issubclass(kind, str) else []
    names = sorted({*fields, *dir(kind)} - set(dir(Exception)) - set(dir(str) if issubclass(kind, str) else ()))
    return {name: getattr(kind, name, None) for name in names if not name.startswith("_")}


def public():
    found = {kind.__name__: kind for kind in RETURNED}
    for module in (sa, sa.recruitment, sa.forecast):
        prefix = module.__name__.replace("sem_abundance", "sa")
        found |= {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
    for name, kind in list(found.items()):
        if inspect.isclass(kind):
            found |= {f"{name}.{member}": value for member, value in members(kind).items()}
    return found


PUBLIC = public()
CLASSES = [name for name, value in PUBLIC.items() if inspect.isclass(value)]
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]


@pytest.fixture(scope="module")
def package():
    return griffe.load("sem_abundance", docstring_parser="numpy")


@pytest.fixture
def sections(package, caplog):
    """A docstring's sections as the manual's site reads them, which must give no warning."""

    def parse(value):
        docstring = package.modules_collection[f"{value.__module__}.{value.__qualname__}"].docstring
        assert docstring, "there is no docstring"
        parsed = {section.kind.value: section.value for section in docstring.parse()}
        assert caplog.messages == []
        assert "admonition" not in parsed, "a heading is misspelt"
        return parsed

    return parse


def described(entries):
    return {name.strip() for entry in entries if entry.description.strip() for name in entry.name.split(",")}


def check_parameters(function, parsed):
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    wanted = {stars.get(one.kind, "") + one.name for one in inspect.signature(function).parameters.values()}
    assert described(parsed.get("parameters", [])) == wanted - {"self"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_parameters_and_its_result(name, sections):
    function = PUBLIC[name]
    parsed = sections(function)
    check_parameters(function, parsed)
    if inspect.signature(function).return_annotation is not None:
        assert [bool(entry.description) for entry in parsed.get("returns", [])] == [True]
    assert "examples" in parsed


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_attributes(name, sections):
    kind = PUBLIC[name]
    parsed = sections(kind)
    attributes = {member: value for member, value in members(kind).items() if not inspect.isfunction(value)}
    assert described(parsed.get("attributes", [])) == set(attributes)
    assert all(value.__doc__ for value in attributes.values() if isinstance(value, property))
    assert "examples" in parsed


def test_the_one_class_that_users_construct_describes_its_parameters(sections):
    check_parameters(sa.Model, sections(sa.Model))


@pytest.mark.parametrize("function", [sa.Model.fit, sa.recruitment.predict, sa.forecast.catch])
def test_every_keyword_option_is_named(function):
    (keywords,) = [*inspect.signature(function).parameters.values()][-1].annotation.__args__
    explained_elsewhere = set(inspect.signature(sa.read_data).parameters)
    assert [
        name for name in set(keywords.__annotations__) - explained_elsewhere if f"`{name}`" not in function.__doc__
    ] == []


@pytest.mark.parametrize("name", ["sa", *CLASSES, *FUNCTIONS])
def test_the_example_runs_when_pasted(name, tmp_path, monkeypatch):
    """It starts with no names defined, and with only the files that it tells the reader to get."""
    text = inspect.getdoc(PUBLIC.get(name, sa))
    monkeypatch.chdir(tmp_path)
    for example in re.findall(r"`sem-abundance example ([\w-]+)`", text):
        copy_example(find_example(example), tmp_path / example)
    test, report = doctest.DocTestParser().get_doctest(text, {}, name, None, 0), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE).run(
            test, out=report.append
        )
    assert result.attempted > 1
    assert not result.failed, "".join(report)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_ends_with_an_example_of_it(name, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    run = cli(name, "--help")
    shown = re.sub(r"\x1b\[[\d;]*m", "", run.out).strip()
    assert run.code == 0
    assert "Example" in shown
    program, command, *words = shlex.split(shown.splitlines()[-1])
    assert (program, command) == ("sem-abundance", name)
    assert words
    typer.main.get_command(build_app()).commands[name].make_context(name, words)  # raises if they do not parse
