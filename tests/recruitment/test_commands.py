import json

import pandas as pd
import pytest
from pytest import approx

from sem_abundance.recruitment import predict


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("", {}),
        ("--no-taper --no-shrink --min-se 0.9", {"taper_range": None, "shrink": False, "min_se": 0.9}),
        ("--taper-power 2 --taper-range 15 --level 0.8", {"taper_power": 2, "taper_range": 15, "level": 0.8}),
        ("--prior-weight ssoct2=0.5 --missing 17", {"prior_weights": {"ssoct2": 0.5}, "missing": 17}),
        ("--reference ssoct2 --index ssjun2 --index ssoct1", {"reference": "ssoct2", "indices": ["ssjun2", "ssoct1"]}),
        ("--transform sqrt --index-transform log", {"transform": "sqrt", "index_transform": "log"}),
        ("--method multiplicative --kappa 1", {"method": "multiplicative", "kappa": 1}),
        ("--method posterior --seed 4", {"method": "posterior", "seed": 4}),
    ],
)
def test_each_flag_is_its_keyword(cli, plaice_path, flags, keywords):
    run = cli("predict", plaice_path, "--year-class", 1988, "--json", *flags.split())
    record, result = json.loads(run.out), predict(plaice_path, 1988, **keywords)
    assert (record["estimate"], record["upper"]) == (result.estimate, result.upper)
    assert [row["series"] for row in record["series"]] == result.series.index.tolist()
    assert record["notes"] == list(result.notes)


def test_notes_are_printed_with_the_object_and_apart_from_the_commands_result(cli, plaice_path):
    run, note = cli("predict", plaice_path, "--year-class", 1988), "Left out ewsep1 and ewsep2"
    assert note in run.err and note not in run.out
    assert str(predict(plaice_path, 1988)).startswith(f"{run.out}\n- {note}")


def test_an_rct3_file_is_read_with_its_vpa_wherever_that_stands(cli, plaice, tmp_path):
    columns = plaice[["ssjun2", "ssoct2", "vpa"]].fillna(-11).loc[:1988]
    path = tmp_path / "plaice.rct"
    path.write_text(f"Plaice\n2 15 4\n{columns.to_csv(sep=' ', header=False)}ssjun2\nssoct2\n")
    record = json.loads(cli("predict", path, "--json").out)
    assert record["estimate"] == approx(predict(plaice, 1988, indices=["ssjun2", "ssoct2"]).estimate)


def test_hindcast_writes_a_table_and_a_plot(cli, plaice_path, tmp_path):
    table, plot = tmp_path / "hindcasts.csv", tmp_path / "hindcasts.svg"
    run = cli("hindcast", plaice_path, "--method", "rct3,factor", "--method", "predictive", "-o", table, "--plot", plot)
    assert (run.code, run.out) == (0, "") and "note: " in run.err
    written = pd.read_csv(table).set_index(["year_class", "method"])
    assert written.loc[(1988, "rct3"), "estimate"] == approx(11165, abs=1)
    assert written.loc[1988].index.tolist() == ["rct3", "factor", "predictive"]
    assert "predictive" in plot.read_text()


def test_hindcast_as_json(cli, plaice_path):
    record = json.loads(cli("hindcast", plaice_path, "--year-classes", "1988..1989", "--json").out)
    assert [(row["year_class"], row["observed"]) for row in record["hindcasts"]] == [(1988, 5797), (1989, None)]
    assert record["ranking"][0]["n"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("hindcast --year-classes 1990..1980", "the first and the last"),
        ("hindcast --year-classes 1980..999999999", "outside"),
        ("hindcast --plot out.bmp", ".png"),
        ("hindcast --plot out.png -o out.png", "its own file"),
        ("predict --prior-weight ssoct0", "such as"),
        ("predict --no-taper --taper-range 10", "contradicts"),
        ("predict --kappa 1", "multiplicative"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, plaice_path, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    command, *flags = arguments.split()
    run = cli(command, plaice_path, *flags)
    assert (run.code, run.out) == (2, "") and message in run.err
    assert not list(tmp_path.iterdir())


def test_a_spec_in_place_of_the_data_and_an_output_over_it(cli, plaice_path, tmp_path):
    assert "--spec" in cli("predict", plaice_path.with_name("plaice.sem")).err
    copy = tmp_path / "plaice.csv"
    copy.write_bytes(plaice_path.read_bytes())
    assert cli("predict", copy, "-o", copy).code == 2 and copy.read_bytes() == plaice_path.read_bytes()


def test_series_by_survey_year_and_age_must_be_lined_up(cli, public):
    path = public / "lowestoft/plaice_7d_fleet.txt"
    assert "--align cohort" in cli("predict", path).err
    assert cli("predict", path, "--align", "cohort").code == 0


@pytest.mark.parametrize("command", ["predict", "hindcast"])
@pytest.mark.parametrize("name", ["out.html", "out.png", "out.xls"])
def test_text_is_written_under_any_other_name(cli, plaice_path, tmp_path, command, name):
    assert cli(command, plaice_path, "-o", tmp_path / name).code == 0
    assert (tmp_path / name).read_text(encoding="utf-8") == cli(command, plaice_path).out
