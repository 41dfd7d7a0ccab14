import json
from pathlib import Path

import pandas as pd
import pytest
from stocks.cases import SPEC, river, stacked

import sem_abundance as sa

BY = "m.sem", "rivers.csv", "--by", "river"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.sem").write_text(f"data: one.csv\n{SPEC}")
    Path("trend.sem").write_text(f"data: one.csv\n{SPEC}x ~ year")
    river(0).to_csv("one.csv", index=False)
    stacked(2, **{"=short": river(2, 3)}).to_csv("rivers.csv", index=False)


def test_text_json_and_table_tell_the_same(cli):
    text, record = cli("fit", *BY), cli("fit", *BY, "--json", "--jobs", 2)
    assert (text.code, record.code, cli("fit", *BY, "-o", "out.csv").code) == (0, 0, 0)
    stocks, table = json.loads(record.out)["stocks"], pd.read_csv("out.csv")
    alone = json.loads(cli("fit", "m.sem", "--json", "--replicates", 0).out)
    assert stocks[0]["parameters"] == alone["parameters"]
    assert table.estimate[1] == pytest.approx(alone["parameters"][1]["estimate"], rel=1e-14)
    assert table.stock.iloc[-1] == "'=short"
    assert "too few years" in text.out and "too few years" in stocks[2]["error"]
    assert "1 of 3 stocks failed" in text.err


def test_a_data_file_alone_shows_the_chosen_specs(cli):
    run = cli("reconstruct", *BY[1:], "--method", "regression")
    assert run.code == 0
    assert "r0 and r1: transform: log; tails: heavy; shocks: yes; priors: fisheries; scale: common;" in run.out


def test_the_run_fails_when_every_stock_does(cli):
    Path("m.sem").write_text("x =~ a + b + cc")
    run = cli("fit", *BY)
    assert run.code == 2
    assert "No stock could be fitted" in run.err and "cc" in run.err


def test_many_notes_are_kept_in_the_result_and_counted_on_the_terminal(cli):
    table = stacked(14)
    table.loc[range(0, 280, 21), "b"] = None  # a different year in each stock
    table.to_csv("rivers.csv", index=False)
    run = cli("fit", *BY, "-o", "out.csv")
    assert "more notes" in run.err
    assert "leaves out 2013" in pd.read_csv("out.csv").notes.iloc[-1]
    assert "leaves out 2013" in " ".join(cli("fit", *BY).err.split())


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("fit m.sem --jobs 2", "Add --by"),
        ("reconstruct m.sem --drop-absent", "Add --by"),
        ("fit m.sem --kind pairs", "Add --plot"),
        ("fit m.sem rivers.csv --by river --plot p.png", "--where river=NAME"),
        ("reconstruct m.sem rivers.csv --by river --project 2", "--project applies to one stock"),
        ("fit m.sem rivers.csv --by river --jobs 0", "jobs is 0"),
        ("fit m.sem rivers.csv --by river -o rivers.csv", "an input"),
        ("fit m.sem --by river -o one.csv", "an input"),
        ("fit m.sem --plot p.jpg", ".png"),
        ("fit m.sem -o p.png", "--plot"),
        ("fit m.sem --json -o out.csv", "Leave out --json"),
        ("reconstruct m.sem -o nowhere/out.csv", "no folder"),
        ("reconstruct m.sem --relative --project 2", "not both"),
        ("compare m.sem trend.sem --level 0.8", "--average"),
        ("compare m.sem trend.sem --plot nowhere/p.png", "no folder"),
    ],
)
def test_refused_before_any_fit(cli, monkeypatch, command, said):
    monkeypatch.setattr(sa.Model, "fit", lambda *_, **__: pytest.fail("the work began"))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run = cli(*command.split())
    assert (run.code, run.out) == (2, "")
    assert said in run.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("command", "drawn"),
    [
        ("fit m.sem --replicates 0 --kind diagram", "x"),
        ("reconstruct m.sem --relative --level 0.8", "80%"),
        ("compare m.sem trend.sem --replicates 0", "trend"),
    ],
)
def test_plots(cli, command, drawn):
    run = cli(*command.split(), "--plot", "p.svg")
    assert run.code == 0 and run.out
    assert any(drawn in line for line in Path("p.svg").read_text().splitlines() if "<!--" in line)
