import multiprocessing

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from stocks.cases import SPEC, river, stacked

import sem_abundance as sa
from sem_abundance.analysis.recipe import Recipe
from sem_abundance.stocks import running

MODEL = sa.Model(SPEC)
pytestmark = pytest.mark.filterwarnings("ignore:.*stocks? failed")


def assert_rows(table, stock, expected):
    rows = table.loc[table.stock == stock, expected.columns].reset_index(drop=True)
    assert_frame_equal(rows.astype(expected.dtypes), expected, check_exact=True)


@pytest.mark.parametrize("estimator", ["ml", "fiml", "wls"])
def test_a_stock_is_fitted_as_it_is_alone(estimator):
    gappy = river(7).assign(b=lambda table: table.b.where(table.year != 2003))
    table = sa.fit_stocks(
        MODEL, stacked(1, gappy=gappy).sample(frac=1, random_state=0), by="river", estimator=estimator
    )
    alone, row = MODEL.fit(gappy, estimator=estimator), table[table.stock == "gappy"].iloc[0]
    assert_rows(table, "gappy", alone.parameters)
    assert (row.chi_square, row.p_value, row.aicc) == (alone.chi_square.statistic, alone.chi_square.p_value, alone.aicc)
    assert set(alone.notes) <= set(row.notes.splitlines())
    assert ("leaves out 2003" in row.notes) == (estimator == "ml")


@pytest.mark.parametrize("method", ["posterior", "bartlett"])
def test_a_history_is_the_same_as_alone_for_any_jobs(method):
    asked = {"method": method, "level": 0.8, "seed": 3}
    one, two = (sa.reconstruct_stocks(MODEL, stacked(2), by="river", jobs=jobs, **asked) for jobs in (1, 2))
    assert_frame_equal(one, two, check_exact=True)
    assert_rows(two, "r1", MODEL.fit(river(1)).abundance(**asked).reset_index())


def test_relative_histories_and_calibrated_tests():
    fit, table = MODEL.fit(river(0)), stacked(1)
    assert_rows(
        sa.reconstruct_stocks(MODEL, table, by="river", relative=True), "r0", fit.posterior().relative().reset_index()
    )
    calibrated = sa.fit_stocks(MODEL, table, by="river", replicates=50, seed=2).p_calibrated[0]
    assert calibrated == fit.bootstrap(50, 2).chi_square.p_value


def test_each_failure_is_one_row_and_the_others_go_on():
    bad = {
        "too few years": river(1, 3),
        "zero has no log": river(2).replace({"a": {river(2).a[4]: 0}}),
        "is not a number": river(3).astype({"b": object}).replace({"b": {river(3).b[4]: "12 or so"}}),
        "2000": pd.concat([river(4), river(4).head(1)]),
    }
    with pytest.warns(UserWarning, match="4 of 6 stocks failed"):
        table = sa.fit_stocks(MODEL, stacked(1, **bad, last=river(5)), by="river", jobs=2)
    failed = table[table.error.notna()]
    assert failed.stock.tolist() == list(bad)
    assert all(stock in error for stock, error in zip(failed.stock, failed.error, strict=True))
    assert failed.estimate.isna().all()
    assert_rows(table, "last", MODEL.fit(river(5)).parameters)


def test_a_bug_in_one_stock_does_not_stop_the_rest(monkeypatch):
    real = Recipe.fit
    monkeypatch.setattr(
        Recipe, "fit", lambda self, table, settings: real(self, table, settings) if len(table.years) > 9 else 1 / 0
    )
    table = sa.fit_stocks(MODEL, stacked(1, short=river(1, 9)), by="river").groupby("stock").error.first()
    assert pd.isna(table["r0"])
    assert "unexpected ZeroDivisionError" in table["short"]


def test_a_worker_killed_in_mid_run_loses_nothing(monkeypatch):
    def killing(*arguments):
        for number, stock in enumerate(sa.data.read_stacked(*arguments)):
            if number == 36:
                multiprocessing.active_children()[0].kill()
            yield stock

    alone = sa.fit_stocks(MODEL, stacked(45), by="river")
    monkeypatch.setattr(running, "read_stacked", killing)
    assert_frame_equal(sa.fit_stocks(MODEL, stacked(45), by="river", jobs=2), alone, check_exact=True)


@pytest.mark.parametrize("long", [False, True])
def test_a_stock_that_lacks_a_series(long):
    table = stacked(1, no_d=river(1).assign(d=np.nan), no_a=river(2).assign(a=np.nan))
    if long:
        table = table.melt(["river", "year"], var_name="series").dropna()
    model = sa.Model(SPEC + "c ~~ d; d ~ year")
    errors = sa.fit_stocks(model, table, by="river").groupby("stock").error.first()
    assert "no value of d" in errors["no_d"] and "--drop-absent" in errors["no_d"]
    result = sa.fit_stocks(model, table, by="river", drop_absent=True)
    assert_rows(result, "no_d", sa.Model(SPEC.replace(" + d", "")).fit(river(1)).parameters)
    by_stock = result.groupby("stock").first()
    assert "no value of d" in by_stock.notes["no_d"]
    assert "the first indicator" in by_stock.error["no_a"]


def test_a_value_passed_on_by_a_label_is_not_dropped():
    model, table = sa.Model("x =~ a + b + q*c + 2*q*d"), stacked(0, no_d=river(1).assign(d=np.nan))
    assert "cannot be left out" in sa.fit_stocks(model, table, by="river", drop_absent=True).error[0]


def test_with_no_model_one_is_chosen_for_each_stock():
    other = river(1).assign(a=np.nan)
    table = sa.reconstruct_stocks(None, stacked(1, other=other), by="river", method="regression")
    assert table.groupby("stock").units.first().to_dict() == {"r0": "a", "other": "b"}
    assert_rows(table, "other", sa.suggest(other).fit().abundance("regression").reset_index())
    assert_rows(table, "other", sa.Model(table.spec.iloc[-1]).fit(other).abundance("regression").reset_index())


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"by": "rivr"}, 'Did you mean "river"'),
        ({"by": ["river"]}, "the one column"),
        ({"estimater": "ml"}, 'Did you mean "estimator"'),
        ({"method": "best"}, "unknown method"),
        ({"level": 95}, "level is 95"),
        ({"relative": True, "method": "bartlett"}, "posterior"),
        ({"model": SPEC}, "Model\\(text\\)"),
        ({"model": None, "data": None}, "neither"),
        ({"model": None, "drop_absent": True}, "Give a spec"),
    ],
)
def test_a_fault_of_the_whole_run_is_raised(arguments, said):
    with pytest.raises(sa.Error, match=said):
        sa.reconstruct_stocks(**{"model": MODEL, "data": stacked(1), "by": "river", **arguments})
