import json
import sys
from dataclasses import replace

import pandas as pd
import pytest
from conftest import ROOT
from peers.cases import CASES, FIVE, FOLDER

import sem_abundance as sa
from sem_abundance.analysis import verification
from sem_abundance.analysis.fitting import Analysis
from sem_abundance.api.facade import inside
from sem_abundance.interop import semopy_fit

pytest.importorskip("semopy")
TERRA_NOVA = ROOT / "specs/terra_nova"


@pytest.mark.parametrize("case", CASES)
def test_semopy_agrees_in_any_units(case):
    table, spec = CASES[case]
    data = pd.read_csv(FOLDER / f"{table}.csv")
    if "*" not in spec and not case.startswith("uls"):
        data = data.assign(a=data.a * 1e6, c=data.c * 1e-4)
    assert verification.verify(inside(sa.Model(spec).fit(data))).verdict == "agree"


def test_raw_terra_nova_counts(cli):
    run = cli("verify", TERRA_NOVA / "model2.sem", "--json")
    result = json.loads(run.out)
    assert (run.code, result["verdict"]) == (0, "agree")
    assert result["statistic"]["semopy"] == pytest.approx(11.913, abs=1e-3)  # unscaled, semopy stops at 60.3
    assert "agree" in cli("verify", TERRA_NOVA / "model3.sem").out  # with a negative variance


def test_a_wrong_estimate_is_caught(cli, monkeypatch):
    fit = sa.read_model(TERRA_NOVA / "model2.sem").fit()
    slots = inside(fit).solution.slots.copy()
    slots[1] *= 1.1
    wrong = Analysis(replace(inside(fit).solution, slots=slots), "wrong")
    monkeypatch.setattr(verification, "verifiable_fit", lambda *_, **__: wrong)
    run = cli("verify", TERRA_NOVA / "model2.sem")
    assert run.code == 1
    assert "disagree" in run.out


def test_semopy_stopping_short_is_told_from_a_fault_of_ours(monkeypatch):
    monkeypatch.setattr(semopy_fit, "_TOLERANCE", 0.1)
    fit = sa.Model(f"estimator: ml\n{FIVE}").fit(FOLDER / "short.csv")
    assert verification.verify(inside(fit)).verdict == "semopy_worse"


def test_a_data_file_alone_checks_the_part_that_semopy_can_fit(cli):
    run = cli("verify", TERRA_NOVA / "terra_nova.csv", "--json")
    result = json.loads(run.out)
    assert (run.code, result["verdict"]) == (0, "agree")
    assert "lag" not in result["spec"]
    assert "semopy cannot express abundance ~ lag(abundance)" in result["notes"][0]


@pytest.mark.parametrize(
    ("spec", "said"),
    [("x ~ lag(x)", "semopy cannot express abundance that depends"), ("estimator: wls", "--estimator fiml")],
)
def test_what_semopy_cannot_fit(cli, tmp_path, spec, said):
    (tmp_path / "m.sem").write_text(f"{FIVE}\n{spec}")
    run = cli("verify", tmp_path / "m.sem", FOLDER / "short.csv")
    assert (run.code, run.out) == (2, "")
    assert said in run.err


def test_without_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "semopy", None)
    run = cli("verify", TERRA_NOVA / "model2.sem")
    assert run.code == 2
    assert 'pip install "sem-abundance[verify]"' in run.err
