"""Modification indices against lavaan, and every suggestion against a fit of the edited spec."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from core.cases import case, terra_nova
from diagnostics.stocks import FREE, PROPORTIONAL, autoregression, diagnosed, stock, warned
from numpy.testing import assert_allclose
from oracle import by_name

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.diagnostics.modifications import ranked_candidates

LAVAAN = pd.read_csv(Path(__file__).with_name("lavaan_indices.csv"), comment="#")


def every_index(fit):
    return {one.term.name: mi for mi, twins in ranked_candidates(inside(fit).fitted) for one in twins}


@pytest.mark.parametrize("number", [2, 4, 5])
def test_indices_are_lavaans(number):
    """lavaan multiplies by the 17 years even under the Wishart likelihood, whose χ² multiplies by 16."""
    expected = LAVAAN[LAVAAN.model == f"model{number}"].set_index("line").mi * 16 / 17
    found = every_index(terra_nova(number))
    assert set(found) == {*expected.index, "abundance ~ lag(abundance)"}
    assert_allclose([found[line] for line in expected.index], expected, atol=2e-4)


def test_terra_nova_leads_from_model_2_to_3_or_its_twin():
    diagnosis = terra_nova(2).diagnose()
    best = diagnosis.modifications.head(2)
    assert dict(zip(best.line, best.equivalent_to, strict=True)) == {
        "catch ~~ gambo": "lower ~~ upper",
        "lower ~~ upper": "catch ~~ gambo",
    }
    assert_allclose(best.improvement, 11.913 - 0.311, atol=2e-3)  # lavaan's χ² for the two models
    assert warned(diagnosis, "or equally", "add lower ~~ upper", "add catch ~~ gambo")
    assert "the data cannot choose" in diagnosis.findings["modifications"]


def test_terra_nova_leads_from_model_4_to_5_and_stops():
    diagnosis = terra_nova(4).diagnose()
    best = diagnosis.modifications.iloc[0]
    assert (best.line, best.equivalent_to, best.alarm) == ("lower ~~ upper", "", True)
    assert best.improvement == pytest.approx(18.817 - 6.636, abs=2e-3)
    assert best.estimate == pytest.approx(by_name(terra_nova(5).parameters)["lower ~~ upper"], rel=1e-3)
    assert not terra_nova(5).diagnose().modifications.alarm.any()


def test_a_trend_under_ml_gains_what_compare_finds():
    gain = terra_nova(2).diagnose().modifications.set_index("line").improvement["abundance ~ year"]
    assert gain == pytest.approx(sa.compare(terra_nova(2), terra_nova(4), replicates=0).tests.statistic[0], abs=1e-4)


def test_nothing_unidentified_is_offered():
    assert not [line for line in every_index(terra_nova(1)) if "~~" in line]
    assert "lower ~~ upper" not in every_index(terra_nova(3))
    lone = sa.Model("x =~ a; x ~ 1*lag(x); a ~~ 0.1*a").fit(stock(30, (1,)))
    assert set(every_index(lone)) == {"x ~ year", "a ~~ a", "a ~~ lag(a)"}


@pytest.mark.parametrize("kind", ["static", "ar1 trend", "walk", "sampling log", "fixed"])
def test_each_suggestion_can_be_written_into_the_spec_and_gains_what_it_says(kind):
    one = case(kind)
    rows = one.fit.diagnose().modifications
    assert len(rows) >= 4
    for row in rows.itertuples():
        if row.change == "add this line":
            text = f"{one.text}; {row.line}"
        else:
            lhs, op, rhs = row.line.replace("NA*", "").split()
            pattern = rf"({lhs} {op}[^;]*? )(?:[\d.]+\*)?{rhs}\b"
            text = re.sub(pattern, rf"\1NA*{rhs}", one.text, count=1)
        estimates = by_name(sa.Model(text).fit(one.frame).parameters)
        gain = 2 * (one.dense.log_likelihood(estimates) - one.dense.log_likelihood(one.estimates))
        assert row.improvement == pytest.approx(gain, abs=1e-3), row.line


def test_in_a_long_series_an_index_foretells_the_gain():
    frame = stock(600)
    frame = frame.add(autoregression(600, 0.7), axis=0).mask(np.random.default_rng(2).random(frame.shape) < 0.1)
    rows = diagnosed(frame, f"{PROPORTIONAL}; x ~ lag(x)").modifications
    assert_allclose(rows.mi, rows.improvement, rtol=0.15)


YEARS = np.linspace(-1, 1, 50)
FAULTS = {
    "x ~ year": lambda frame: frame.add(2 * YEARS, axis=0),
    "x ~ lag(x)": lambda frame: frame.add(2 * autoregression(50, 0.7), axis=0),
    "c ~ year": lambda frame: frame.assign(c=frame.c + YEARS),
    "c ~~ d": lambda frame: frame.assign(c=frame.c + autoregression(50, 0), d=frame.d + autoregression(50, 0)),
    "c ~~ lag(c)": lambda frame: frame.assign(c=frame.c + autoregression(50, 0.8)),
}


@pytest.mark.parametrize("line", FAULTS)
def test_a_planted_term_is_the_one_suggested(line):
    frame = FAULTS[line](stock())
    assert warned(diagnosed(frame), f"add {line}.")
    assert not diagnosed(frame, f"{FREE}; {line}").modifications.alarm.any()


@pytest.mark.parametrize("estimator", ["fiml", "ml", "gls", "wls"])
def test_a_fixed_loading_that_the_data_reject(estimator):
    frame = stock(loadings=(1, 1, 0.4, 1, 1))
    diagnosis = diagnosed(frame, f"# a comment\n{PROPORTIONAL}", estimator=estimator)
    best = diagnosis.modifications.iloc[0]
    freed = sa.Model(PROPORTIONAL.replace("1*c", "NA*c")).fit(frame, estimator=estimator)
    assert (best.line, best.alarm) == ("x =~ NA*c", True)
    assert best.estimate == pytest.approx(by_name(freed.parameters)["x =~ c"], abs=1e-4)
    assert warned(diagnosis, "reject the fixed loading of c", "on line 2 write NA*c")


def test_the_references_own_loading_can_be_the_one_rejected():
    assert warned(diagnosed(stock(loadings=(0.4, 1, 1, 1, 1)), PROPORTIONAL), "write NA*a")


def test_an_awkward_name_is_quoted_in_the_line_to_add():
    frame = FAULTS["c ~ year"](stock()).rename(columns={"c": "Spring (1+)"})
    spec = FREE.replace("c", '"Spring (1+)"')
    line = diagnosed(frame, spec).modifications.line[0]
    assert "Spring (1+) ~ year" in by_name(sa.Model(f"{spec}\n{line}").fit(frame).parameters)


def test_indices_depend_on_neither_units_nor_order():
    frame = stock(30).mask(np.random.default_rng(2).random((30, 5)) < 0.15)
    first = every_index(sa.Model(f"{FREE}; x ~ lag(x)").fit(frame))
    other = every_index(sa.Model("x =~ e + c + a + d + b; x ~ lag(x)").fit(frame * [1e6, 1, 1e-3, 7, 1]))
    first, other = ({frozenset(line.split()): mi for line, mi in one.items()} for one in (first, other))
    assert other == pytest.approx(first, abs=2e-3)
