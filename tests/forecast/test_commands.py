import json
import subprocess
import sys

import pandas as pd
import pytest

import sem_abundance as sa


def test_shot_as_json(cli, tmp_path):
    (tmp_path / "catches.csv").write_text("year,catch\n2000,10\n2001,30\n2002,20\n2003,40\n")
    run = cli("forecast", tmp_path / "catches.csv", "--method", "shot", "--yield-ratio", 0.4, "--json")
    record = json.loads(run.out)
    assert (record["year"], record["forecast"], record["lower"]) == (2004, pytest.approx(34), None)
    assert "no interval" in run.err


def test_a_point_that_does_not_exist_is_null(cli, tmp_path):
    (tmp_path / "ages.csv").write_text("age,weight,maturity,selection,natural_mortality\n1,1,1,1,0.2\n2,1,1,1,0.2\n")
    record = json.loads(cli("reference-points", tmp_path / "ages.csv", "--json", "--plot", tmp_path / "a.svg").out)
    assert (record["f01"], record["fmax"]) == (pytest.approx(0.2 * (10**0.5 - 1)), None)
    assert list(record["f_percent"]) == ["30", "40"]
    assert "Fmax does not exist" in record["notes"][0]


@pytest.mark.parametrize(
    ("arguments", "column"),
    [
        ("forecast catches.csv --method arima --order 1,0,0", "forecast"),
        ("forecast catch_at_age.csv --method anova --no-plus-group", "forecast"),
        ("forecast catches.csv --hindcast --method shot,dope --last 4", "skill"),
        ("forecast stock_recruit.csv --method transition", "forecast"),
        ("forecast spawners.csv --method beverton-holt", "forecast"),
        ("forecast spawners.csv --hindcast --last 3", "skill"),
        ("reference-points ages.csv --stock-recruit stock_recruit.csv --percent 20", "f"),
    ],
)
def test_tables_and_plots_are_written(cli, example, tmp_path, monkeypatch, arguments, column):
    monkeypatch.chdir(example)
    assert cli(*arguments.split(), "-o", tmp_path / "out.csv", "--plot", tmp_path / "out.svg").code == 0
    assert pd.read_csv(tmp_path / "out.csv")[column].notna().all()
    assert "<svg" in (tmp_path / "out.svg").read_text()


def test_plots_draw_the_results(example):
    forecast = sa.forecast.catch(example / "catches.csv")
    ax = forecast.plot()
    assert ax.collections[0].get_segments()[0].tolist() == [[2025, forecast.lower], [2025, forecast.upper]]
    points = sa.forecast.reference_points(example / "ages.csv", example / "stock_recruit.csv")
    pairs = pd.read_csv(example / "stock_recruit.csv")
    assert points.plot_replacement().lines[2].get_slope() == pytest.approx((pairs["recruits"] / pairs["ssb"]).median())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("forecast catches.csv --yield-ratio 4", "at most 1"),
        ("forecast catches.csv --last 4", "does not use last"),
        ("forecast catches.csv --hindcast --level 0.9", "does not use level"),
        ("forecast catches.csv --hindcast --last 40", "too short"),
        ("forecast catches.csv --method arima --order 1.0.1", "three whole numbers"),
        ("forecast catches.csv --column landings", "catch=landings"),
        ("forecast catches.csv --recruit-index survey", "survey"),
        ("forecast catches.csv -o catches.csv", "input of this run"),
        ("forecast stock_recruit.csv --method quantiles --brody 0.5", "does not use brody"),
        ("reference-points ages.csv --plot-replacement pairs.png", "--stock-recruit"),
        ("reference-points ages.csv --plot same.png --plot-replacement same.png", "its own file"),
        ("reference-points ages.csv -o same.png --plot-replacement same.png", "its own file"),
        ("forecast catches.csv -o same.png --plot same.png", "its own file"),
    ],
)
def test_bad_input_exits_with_2(cli, example, tmp_path, monkeypatch, arguments, message):
    for path in example.glob("*.csv"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    monkeypatch.chdir(tmp_path)
    run = cli(*arguments.split())
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_the_case_study_runs_and_made_the_example_tables(example, tmp_path):
    study = example.parents[1] / "case_studies/catch_forecasts"
    subprocess.run([sys.executable, study / "example_tables.py", tmp_path], check=True)
    for path in example.glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(tmp_path / path.name))
    subprocess.run([sys.executable, study / "run.py", tmp_path, "--replicates", "1"], check=True)
    subprocess.run([sys.executable, study / "options.py", "--runs", "1"], check=True)
    assert pd.read_csv(tmp_path / "skills.csv")["stock"].tolist() == [1, 2, 3]


def test_several_methods_are_named_as_in_the_hindcast_of_year_classes(cli, example):
    path = example / "catches.csv"
    listed, repeated = (
        json.loads(cli("forecast", path, "--hindcast", "--last", 3, "--json", *flags.split()).out)["ranking"]
        for flags in ("--method drop,dope", "--method dope --method drop")
    )
    assert listed == repeated
    assert {row["method"] for row in listed} == {"drop", "dope", "mean catch", "last catch"}
    assert "one method" in cli("forecast", path, "--method", "drop,dope").err
    with pytest.raises(sa.SpecError, match="method"):
        sa.forecast.hindcast(path, method=[])


def test_results_are_read_only(example):
    points = sa.forecast.reference_points(example / "ages.csv")
    forecast, hindcast = (
        sa.forecast.catch(example / "catches.csv"),
        sa.forecast.hindcast(example / "catches.csv", "drop"),
    )
    for result, name in ((points, "points"), (points, "curve"), (forecast, "table"), (hindcast, "ranking")):
        before, table = str(result), getattr(result, name)
        table.iloc[0] = -1
        assert str(result) == before


@pytest.mark.parametrize("arguments", ["forecast catches.csv", "reference-points ages.csv"])
@pytest.mark.parametrize("name", ["out.html", "out.png", "out.xls"])
def test_text_is_written_under_any_other_name(cli, example, tmp_path, monkeypatch, arguments, name):
    monkeypatch.chdir(example)
    assert cli(*arguments.split(), "-o", tmp_path / name).code == 0
    assert (tmp_path / name).read_text(encoding="utf-8") == cli(*arguments.split()).out
