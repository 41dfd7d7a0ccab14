import runpy
from pathlib import Path

from pytest import approx

STUDY = Path(__file__).parents[1] / "case_studies/stock_recruit_slope"


def test_regression_flattens_the_slope_by_the_reliability_and_the_latent_variables_do_not(tmp_path):
    main = runpy.run_path(str(STUDY / "run.py"))["main"]
    main.__globals__["YEARS"] = 600  # long series need fewer runs to show a bias
    slopes = main(tmp_path, 5)["median"]
    reliability = 0.5**2 / (0.5**2 + 0.4**2)  # of the trawl index
    assert slopes["one index on another"] == approx(0.7 * reliability, abs=0.06)
    assert slopes["one index on another"] < slopes["mean of three on mean of three"] < 0.62
    assert slopes["two latent variables"] == approx(0.7, abs=0.06)
    assert slopes["the same, loadings estimated"] == approx(0.7, abs=0.1)
    assert "two latent variables" in (tmp_path / "tables.txt").read_text(encoding="utf-8")
    assert (tmp_path / "slopes.png").read_bytes().startswith(b"\x89PNG")


def test_the_readme_shows_the_spec_that_is_fitted():
    assert runpy.run_path(str(STUDY / "run.py"))["SPEC"] in (STUDY / "README.md").read_text(encoding="utf-8")
