"""fit, reconstruct and compare as commands: exit codes, messages, JSON and output files."""

import json
import os
import select
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from core.cases import FOUR, TERRA_NOVA, THREE, one_factor, terra_nova
from numpy.testing import assert_allclose


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(TERRA_NOVA, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def write(spec, frame):
    frame.to_csv("d.csv")
    Path("m.sem").write_text(f"data: d.csv\n{spec}\n", encoding="utf-8")


def changed(value):
    frame = one_factor().astype(object)
    frame.loc[1985, "b"] = value
    return frame


GOOD = one_factor()
BAD_INPUT = {
    "missing column": ("x =~ a + b + cc", GOOD, ['no column "cc"', "m.sem:2:14", 'Did you mean "c"']),
    "text": (THREE, changed("12 fish"), ["12 fish", "d.csv", '"b"', "missing"]),
    "constant": (THREE, GOOD.assign(b=3.0), ["constant", 'd.csv: "b"', "Leave it out"]),
    "duplicate": (THREE, GOOD.assign(c=GOOD.a), ["duplicates", 'd.csv: "c"', "Leave one out"]),
    "rescaled duplicate": (THREE, GOOD.assign(c=1000 * GOOD.a + 5), ["duplicates", '"a"', "Leave one out"]),
    "named twice": ("x =~ a + b + A", GOOD, ["named twice", "m.sem:2:14", "Remove one"]),
    "empty indicator": (THREE, GOOD.assign(b=np.nan), ["d.csv", '"b"', "no value"]),
    "too few years": (THREE, GOOD.head(3), ["too few years", "d.csv", "Add years"]),
    "too few for adf": (f"{FOUR}; estimator: adf", GOOD.head(9), ["too few years", "d.csv", "fiml"]),
    "years outside": (f"{THREE}; years: 1900..1910", GOOD, ["no value", "1900..1910", "1981 to 2010"]),
    "zero under log": (f"{THREE}; transform: log", changed(0), ["zero has no log", '"b"', "1985", "zeros: missing"]),
    "negative under sqrt": (f"{THREE}; transform: sqrt", changed(-2), ["cannot take", '"b" is -2 in 1985', "missing"]),
    "repeated year": (THREE, GOOD.rename(index={1986: 1985}), ["1985", "d.csv"]),
    "unknown setting": (f"{THREE}\ntransfrom: log", GOOD, ["unknown setting", "m.sem:3:1", '"transform"']),
    "not identified": ("x =~ a + b", GOOD, ["not identified", "m.sem", "third indicator"]),
    "gap in a covariate": ("x =~ a + c + d; x ~ b", changed(np.nan), ["no value for 1985", "m.sem:2:21", "Fill"]),
    "negative error": ("x =~ a + c + d; a ~~ cv(b)", changed(-0.2), ["negative in 1985", "m.sem:2:25", "missing"]),
}


@pytest.mark.parametrize("command", ["fit", "reconstruct"])
@pytest.mark.parametrize("fault", BAD_INPUT)
def test_bad_input_gives_its_cause_place_and_remedy(cli, command, fault):
    spec, frame, phrases = BAD_INPUT[fault]
    write(spec, frame)
    run = cli(command, "m.sem", "-o", "out.json")
    assert (run.code, run.out, Path("out.json").exists()) == (2, "", False)
    assert [phrase for phrase in phrases if phrase not in run.err] == []


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ("fit absent.sem", "absent.sem"),
        ("fit model2.sem absent.csv", "absent.csv"),
        ("fit terra_nova.csv model2.sem", "not a spec file"),
        ("fit model2.sem model3.sem", "model3.sem"),
        ("fit model2.sem --estimator glss", 'Did you mean "gls"'),
        ("fit model2.sem --estimater gls", "estimator"),
        ("fit model2.sem --replicates -1", "replicates is -1"),
        ("fit model2.sem --seed -1", "seed is -1"),
        ("fit model2.sem --replicates 0 -o absent/out.txt", "no folder"),
        ("reconstruct model2.sem --level 95", "give 0.95"),
        ("reconstruct model2.sem --method bartlet", 'Did you mean "bartlett"'),
        ("reconstruct model2.sem --method bartlett --project 2", "--method posterior"),
        ("compare model2.sem", "two or more"),
        ("compare model1.sem model2.sem", "different data"),
    ],
)
def test_bad_arguments(cli, arguments, phrase):
    run = cli(*arguments.split())
    assert (run.code, run.out) == (2, "")
    assert phrase in run.err


def test_a_failed_fit_exits_with_1(cli):
    write(f"{FOUR}; a ~~ 0*a; b ~~ 0*b", one_factor())
    run = cli("fit", "m.sem")
    assert (run.code, run.out) == (1, "")
    assert "Free a variance" in run.err


def test_a_fit_that_did_not_converge_is_shown_marked_and_exits_with_1(cli, monkeypatch):
    monkeypatch.setattr("sem_abundance.estimation.optimiser.MAX_ITERATIONS", 1)
    run = cli("fit", "model6.sem", "--replicates", 0)
    assert run.code == 1
    assert "DID NOT CONVERGE" in run.out


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_fit_as_json(cli):
    run = cli("fit", "model3.sem", "--json", "--replicates", 20)
    record, fit = strict(run.out), terra_nova(3)
    assert (run.code, record["format"], record["notes"]) == (0, 1, list(fit.notes))
    assert record["chi_square"]["statistic"] == fit.chi_square.statistic
    assert [row["estimate"] for row in record["parameters"]] == list(fit.parameters.estimate)
    assert record["indicators"][1]["error_sd"] is None
    assert cli("fit", "model3.sem", "--json", "--replicates", 20) == run


def test_reconstruct_as_json_and_csv(cli):
    record = strict(cli("reconstruct", "model2.sem", "--json", "--project", 2).out)
    history = terra_nova(2).abundance()
    assert [row["estimate"] for row in record["history"]] == list(history.estimate)
    assert [row["year"] for row in record["projection"]] == [1984, 1985]
    run = cli("reconstruct", "model2.sem", "--method", "bartlett", "-o", "out.csv")
    assert (run.code, run.out) == (0, "")
    assert_allclose(pd.read_csv("out.csv", index_col="year"), terra_nova(2).abundance("bartlett"), rtol=1e-9)


def test_compare_as_json(cli):
    record = strict(cli("compare", "model4.sem", "model5.sem", "terra_nova.csv", "--json", "--replicates", 0).out)
    (test,) = record["tests"]
    assert (test["restricted"], test["full"], test["df"], test["p_calibrated"]) == ("model4", "model5", 1, None)


def test_results_and_notes_go_to_different_streams(cli):
    run = cli("fit", "model2.sem", "--replicates", 0)
    assert "χ² = 11.91 on 2 df" in run.out
    assert "1974–1977" in run.err
    assert "note:" not in run.out


def test_an_option_overrides_the_spec_and_data_lie_beside_it(cli, monkeypatch):
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    record = strict(cli("fit", "../model2.sem", "--estimator", "gls", "--replicates", 0, "--json").out)
    assert record["chi_square"]["statistic"] == terra_nova(2, estimator="gls").chi_square.statistic


@pytest.mark.parametrize(
    "arguments",
    [
        "fit model2.sem --replicates 0 -o model2.sem",
        "fit model2.sem --replicates 0 -o ./terra_nova.csv",
        "fit model2.sem new.csv --replicates 0 -o new.csv",
        "fit model2.sem --replicates 0 --errors errors.csv -o errors.csv",
        "reconstruct model2.sem --method bartlett -o link.csv",
        "reconstruct model2.sem --score new.csv -o new.csv",
        "compare model4.sem model5.sem --replicates 0 -o model5.sem",
    ],
)
def test_output_never_replaces_an_input(cli, arguments):
    shutil.copy("terra_nova.csv", "new.csv")
    (pd.read_csv("terra_nova.csv", index_col="year") / 10).to_csv("errors.csv")
    os.link("terra_nova.csv", "link.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run = cli(*arguments.split())
    assert run.code == 2
    assert "is an input" in run.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_stops_cleanly():
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "sem_abundance", "fit", "model6.sem", "--replicates", "1000000", "-o", "out.txt"]
    process = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=theirs,
        env={**os.environ, "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
    )
    os.close(theirs)
    screen, interrupted = b"", False
    try:
        while select.select([ours], [], [], 120)[0]:
            try:
                screen += (chunk := os.read(ours, 4096))
            except OSError:
                break
            if not chunk:
                break
            if b"replicates" in screen and b"%" in screen and not interrupted:
                process.send_signal(signal.SIGINT)
                interrupted = True
        output, _ = process.communicate(timeout=60)
    finally:
        process.kill()
        os.close(ours)
    assert (interrupted, process.returncode, output) == (True, 130, b"")
    assert b"Traceback" not in screen
    assert screen.rfind(b"\x1b[?25h") > screen.rfind(b"\x1b[?25l")  # the cursor is shown again
    assert not [path for path in Path().iterdir() if "out" in path.name or "partial" in path.name]


def test_the_data_that_a_spec_names_are_safe_even_when_others_are_fitted(cli, tmp_path):
    own, other, spec = (tmp_path / name for name in ("own.csv", "other.csv", "model.sem"))
    spec.write_text("data: own.csv\nx =~ a + b + c\n")
    for path in (own, other):
        path.write_text(text := one_factor().to_csv())
    assert cli("fit", spec, other, "--replicates", 0, "-o", own).code == 2
    assert own.read_text() == text
