"""Which series go into the chosen model, and on what scale."""

import pickle

import numpy as np
import pandas as pd
import pytest
from suggestion.choices import DEFAULT, chosen, only

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.data import read_table


def test_a_path_a_frame_a_table_and_the_printed_spec_give_one_fit(indices, csv):
    model = sa.suggest(csv)
    others = [sa.suggest(indices), sa.suggest(read_table(csv)), sa.Model(str(model)), pickle.loads(pickle.dumps(model))]
    assert [one.fit().log_likelihood for one in others] == pytest.approx([model.fit().log_likelihood] * 4)
    assert model.fit(indices.loc[:2009]).indicators["n"].tolist() == [20] * 3


def test_keywords_are_written_into_the_spec_and_may_be_overridden(indices, csv):
    lines, _ = chosen(csv, transform="sqrt", estimator="gls", years=(1995, 2019))
    assert {"transform: sqrt", "estimator: gls", "years: 1995..2019", "abundance =~ a + b + c"} <= set(lines)
    assert sa.suggest(indices).fit(missing=indices["a"].iloc[0]).indicators["n"].tolist() == [29, 30, 30]
    with pytest.raises(sa.SpecError, match='Did you mean "transform"'):
        sa.suggest(csv, tranform="log")


def test_series_that_barely_move_together_are_warned_of(indices):
    apart = indices.assign(b=1 / indices["b"], c=indices["c"].to_numpy()[::-1])
    expected = np.log(apart).corr().to_numpy()[np.triu_indices(3, 1)].mean()
    assert f"mean correlation is {expected:.2f}" in chosen(apart)[1]
    assert "barely move" not in chosen(apart.iloc[:6])[1]  # too few years to tell
    assert "barely move" not in chosen(np.log(apart))[1]  # a free loading may be negative


def test_a_name_that_tells_of_a_transform(indices):
    assert "By name, log_b may be on logs" in chosen(indices.rename(columns={"b": "log_b", "c": "logbook"}))[1]


def test_a_short_first_series_is_not_the_reference(indices):
    assert "abundance =~ b + a + c" in chosen(only(indices, a=(2010, 2019)))[0]


def test_error_columns_are_used_and_limits_and_flags_are_not(indices):
    extra = {"a_cv": 0.1, "b_se": 0.1 * indices["b"], "c_lcl": indices["c"] / 2, "wet": np.arange(30) % 2}
    lines, notes = chosen(indices.assign(**extra))
    assert lines == [*DEFAULT, "a ~~ cv(a_cv)", "b ~~ se(b_se)"]
    assert "in the index's own units" in notes
    assert "c_lcl (a confidence limit) and wet (a flag)" in notes


def test_an_error_column_with_holes_is_used_and_the_holes_are_named(indices):
    lines, notes = chosen(only(indices.assign(a_cv=0.1), a_cv=(1993, 2019)))
    assert lines == [*DEFAULT, "a ~~ cv(a_cv)"]
    assert "no value for 1990–1992, so its median" in notes


def test_cvs_are_set_aside_where_square_roots_meet_zeros(indices):
    indices.loc[:2004, "a"] = 0
    lines, notes = chosen(indices.assign(a_cv=0.2, b_cv=0.2))
    assert "transform: sqrt" in lines
    assert [line for line in lines if "cv(" in line] == ["b ~~ cv(b_cv)"]
    assert '"a_cv" was not used' in notes
    assert "a ~~ cv(a_cv)" in chosen(indices.assign(a_cv=0.2), transform="log")[0]


def test_negative_values_rule_out_logs(indices):
    lines, notes = chosen(indices.assign(a=np.log(indices["a"] / 500)))
    assert lines == ["abundance =~ b + a + c", "abundance ~ lag(abundance)"]
    assert "a has negative values" in notes


def test_a_lone_negative_number_may_be_a_code(indices):
    indices.loc[[1991, 1995], "a"] = -88
    with pytest.raises(sa.DataError, match=r"-88 in 1991 and 1995.*`--missing -88`"):
        sa.suggest(indices)
    assert "transform: log" in chosen(indices, missing=-88)[0]


def test_copies_and_totals_are_left_out(indices):
    lines, notes = chosen(indices.assign(total=indices.sum(axis=1).round(2)))
    assert lines == DEFAULT
    assert notes.startswith("total was left out: it is the sum or the mean of the other series.")
    lines, notes = chosen(indices.assign(tonnes=(indices["a"] / 1000).round(5)))
    assert lines == DEFAULT
    assert notes.startswith("tonnes was left out: it repeats a, perhaps in other units.")


def test_ages_are_never_pooled(indices):
    frame = pd.DataFrame({"rv_age1": indices["a"].shift(1), "rv_age2": indices["b"].shift(2), "ssb": indices["c"]})
    with pytest.raises(sa.DataError, match=r"(?s)--align cohort.*--where age=1"):
        sa.suggest(frame)
    lines, notes = chosen(frame, align="cohort")
    assert "abundance =~ rv_age1 + rv_age2" in lines
    assert "ssb was left out" in notes
    assert "abundance =~ rv_age2" in chosen(frame, where="age=2")[0]
    assert "abundance =~ rv_age1 + rv_age2 + ssb" in chosen(frame.rename_axis("year_class"))[0]


def test_awkward_names_stay_names(indices):
    names = ["abundance", 'x" # ; y', "NA"]
    fit = sa.suggest(indices.set_axis(names, axis=1)).fit()
    assert fit.indicators.index.tolist() == names
    assert fit.log_likelihood == pytest.approx(sa.suggest(indices).fit().log_likelihood)


def test_a_typo_in_a_column_stops_the_choice(indices):
    frame = indices.astype({"b": object})
    frame.loc[1995, "b"] = "1.2o"
    with pytest.raises(sa.DataError, match=r"1\.2o"):
        sa.suggest(frame)


def test_the_fishery_is_left_out_or_named(indices):
    wobble = np.random.default_rng(1).uniform(1, 2, (3, len(indices)))
    model = sa.suggest(indices.assign(landings=900 * wobble[0], F=wobble[1] / 4, catch=50 * wobble[2]))
    assert "abundance =~ a + b + c + catch\n" in str(model)
    notes = " ".join(inside(model).plan.notes)
    assert "landings (removals) and F (a mortality)" in notes
    assert "catch may follow the fishery" in notes


def test_the_log_of_a_series_under_another_name_is_left_out(indices):
    assert (
        "lnN was left out: it is the log of a."
        in inside(sa.suggest(indices.assign(lnN=np.log(indices["a"])))).plan.notes
    )


def test_an_odd_code_that_outweighs_its_series_is_queried(indices):
    indices.loc[1995, "b"] = -88.8
    with pytest.raises(sa.DataError, match=r"`missing: -88\.8`"):
        sa.suggest(indices)


@pytest.mark.parametrize(
    ("name", "told"),
    [("Catch (t)", True), ("Desembarques", True), ("Catch (kg/h)", False), ("Catch (kg per tow)", False)],
)
def test_a_catch_with_units_is_named_and_a_catch_rate_is_not(indices, name, told):
    model = sa.suggest(indices.rename(columns={"c": name}))
    assert ("may follow the fishery" in " ".join(inside(model).plan.notes)) == told
