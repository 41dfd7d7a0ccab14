import ast
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from pytest import approx

STUDIES = Path(__file__).resolve().parents[2] / "case_studies"


def load(name):
    return runpy.run_path(str(STUDIES / name / "run.py"))


def test_the_studies_use_only_the_public_interface():
    imported = set()
    for path in STUDIES.glob("*/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {name.name for name in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported |= {f"{node.module}.{name.name}" for name in node.names}
    assert {name for name in imported if name.startswith("sem_abundance")} == {"sem_abundance"}


def test_least_squares_is_biased_by_errors_in_the_stock_and_the_curves_are_not(tmp_path):
    main = load("stock_recruit")["main"]
    main.__globals__["YEARS"] = 150  # long series need fewer runs to show a bias
    del main.__globals__["STOCKS"]["declining"]
    medians = main(tmp_path, 40).xs("log-normal", level="stock")[["a", "b", "sigma"]]
    assert medians.xs("errors in both", level="fit").to_numpy() == approx(1, abs=0.1)
    assert medians.loc[("ricker", "errors in both"), "b"] == approx(1, abs=0.04)
    assert medians.loc[("ricker", "least squares"), "b"] < 0.92
    assert (medians.loc["beverton-holt", "least squares"] > 1.2).all()


def test_mackerel(tmp_path):
    load("mackerel")["main"](tmp_path)
    assert "0.423" in (tmp_path / "tables.txt").read_text()
    assert (tmp_path / "lines.png").read_bytes().startswith(b"\x89PNG")


def test_plaice(tmp_path):
    main = load("irish_sea_plaice")["main"]
    main.__globals__["YEAR_CLASSES"] = [1988]  # the whole of Table 3 is in test_rct3.py
    main(tmp_path)
    assert "posterior" in (tmp_path / "every_method.txt").read_text()
    assert "1988  11166" in (tmp_path / "tables.txt").read_text()
    assert (tmp_path / "figure_1.png").read_bytes().startswith(b"\x89PNG")


def test_the_simulation_draws_what_it_says():
    study = load("simulation_1992")
    frames, truths = zip(*(study["sample"](0, 4, 40, run) for run in range(400)), strict=True)
    values = np.array(frames)
    assert np.isnan(values).sum(axis=1).tolist() == [[1, 3, 3]] * 400
    assert (np.mean(truths), np.std(truths)) == approx((145, 45), abs=7)
    assert np.nanstd(values[:, :10], axis=(0, 1)) == approx(np.hypot(45, [40, 20, 20]), rel=0.04)


def test_the_simulation_does_not_depend_on_its_workers(tmp_path):
    command = [sys.executable, STUDIES / "simulation_1992/run.py", tmp_path, "--runs=2", "--posterior-runs=0"]
    subprocess.run([*command, "--jobs=2"], check=True, capture_output=True, timeout=300)
    alone = load("simulation_1992")["simulate"](map, 2, 0)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "runs.csv"), alone, check_dtype=False)


def test_posterior_is_compared_on_the_samples_that_it_saw():
    study = load("simulation_1992")
    frame, truth = study["sample"](0, 1, 10, 0)
    methods = [name for name, _, _ in study["outcomes"](frame, truth, 0, True)]
    sizes = {"posterior": 3, "factor": 4}
    rows = [
        (1, 10, run, name, sizes.get(name, 5) if run < 2 else 100, run % 2)
        for run in range(3)
        for name in methods
        if run < 2 or name != "posterior"
    ]
    text = study["report"](pd.DataFrame(rows, columns=study["COLUMNS"]))
    assert "0.750 (se 0.000) of that of factor" in text and "cover 0.500" in text
