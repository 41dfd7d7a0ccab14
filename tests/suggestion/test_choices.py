import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.data import read_table

PLAIN = ["transform: log", "abundance =~ a + 1*b + 1*c", "abundance ~ lag(abundance)"]


def chosen(data, **keywords):
    """The spec's statements and the fit's notes."""
    model = sa.suggest(data, **keywords)
    fit = model.fit()
    assert fit.converged
    return [line for line in str(model).splitlines() if line and line[0] != "#"], " ".join(fit.notes)


def only(frame, **spans):
    frame = frame.copy()
    for name, (first, last) in spans.items():
        frame[name] = frame[name].loc[first:last]
    return frame


def test_positive_indices_get_logs_ar1_and_loadings_of_one(indices):
    assert chosen(indices) == (PLAIN, "")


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


def test_an_absolute_series_is_the_reference(indices):
    lines, notes = chosen(only(indices, b=(2018, 2019)).rename(columns={"c": "VPA"}))
    assert "abundance =~ VPA + lower(0)*a + 1*b" in lines
    assert "b has under 3 years" in notes


def test_a_short_first_series_is_not_the_reference(indices):
    assert "abundance =~ b + 1*a + 1*c" in chosen(only(indices, a=(2010, 2019)))[0]


def test_error_columns_are_used_and_limits_and_flags_are_not(indices):
    extra = {"a_cv": 0.1, "b_se": 0.1 * indices["b"], "c_lcl": indices["c"] / 2, "wet": np.arange(30) % 2}
    lines, notes = chosen(indices.assign(**extra))
    assert lines == [*PLAIN, "a ~~ cv(a_cv)", "b ~~ se(b_se)"]
    assert "in the index's own units" in notes
    assert "c_lcl (a confidence limit) and wet (a flag)" in notes


def test_an_error_column_with_holes_is_used_only_where_it_has_none(indices):
    frame = only(indices.assign(a_cv=0.1), a_cv=(1993, 2019))
    lines, notes = chosen(frame)
    assert lines == PLAIN
    assert '"a_cv" was not used, since it has no value for 1990–1992' in notes
    assert "a ~~ cv(a_cv)" in chosen(frame, years="1993..2019")[0]


@pytest.mark.parametrize(
    ("estimator", "has", "lacks"),
    [("ml", "lag(", "cv("), ("adf", "1*b", "lag("), ("functional", "a ~~ 0*a", "lag(")],
)
def test_the_model_is_one_that_the_estimator_can_express(indices, estimator, has, lacks):
    lines, notes = chosen(indices.assign(a_cv=0.2, b_cv=0.2, c_cv=0.2), estimator=estimator)
    assert has in "\n".join(lines)
    assert lacks not in "\n".join(lines)
    assert f"{estimator} cannot" in notes


@pytest.mark.parametrize(
    ("zeros", "line"), [({"a": 1}, "zeros: missing"), ({"c": 4}, "zeros: 2.0"), ({"a": 4, "b": 4}, "transform: sqrt")]
)
def test_zeros(indices, zeros, line):
    indices.loc[2019, "c"] = 4
    for name, count in zeros.items():
        indices.loc[1990 : 1989 + count, name] = 0
    lines, notes = chosen(indices)
    assert line in lines
    assert "zeros" in notes
    assert "zeros: 0.1" in chosen(indices, zeros=0.1)[0]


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
    assert (lines, notes) == (PLAIN, "total was left out: it is the sum or the mean of the other series.")
    lines, notes = chosen(indices.assign(tonnes=(indices["a"] / 1000).round(5)))
    assert (lines, notes) == (PLAIN, "tonnes was left out: it repeats a, perhaps in other units.")


def test_of_groups_that_nothing_links_the_larger_is_kept(indices):
    frame = only(indices, a=(1990, 2001), b=(2002, 2019), c=(2004, 2019))
    lines, notes = chosen(frame)
    assert "abundance =~ b + 1*c" in lines
    assert "a was left out" in notes
    assert "`--years 1990..2001`" in notes
    assert "abundance =~ a" in chosen(frame, years="1990..2001")[0]


def test_surveys_in_alternate_years_are_linked_by_carry_over(indices):
    lines, _ = chosen(pd.DataFrame({"a": indices["a"].iloc[::2], "b": indices["b"].iloc[1::2]}))
    assert lines[1:] == ["abundance =~ a + 1*b", "abundance ~ lower(0)*lag(abundance)"]


def test_short_series_and_overlaps_leave_no_spike(indices):
    lines, notes = chosen(only(indices, c=(2000, 2002)))
    assert {"a ~~ shared*a", "c ~~ shared*c"} <= set(lines)
    lines, notes = chosen(only(indices, b=(1990, 2005), c=(2005, 2019)))
    assert {"b ~~ lower(0.01)*b", "c ~~ lower(0.01)*c"} <= set(lines)
    assert "b and c share only 1 year" in notes
    assert "The likelihood is unbounded" not in notes


def test_few_years(indices):
    assert chosen(indices.iloc[:8])[0] == PLAIN[:2]
    assert "abundance ~ 1*lag(abundance)" in chosen(indices.iloc[:24:3])[0]
    assert "all share one" in chosen(only(indices[["a", "b"]], a=(1990, 1995), b=(1995, 1999)))[1]
    with pytest.raises(sa.DataError, match="too few years"):
        sa.suggest(indices.iloc[:4])


def test_one_series(indices):
    assert "a is the only series" in chosen(indices[["a"]])[1]
    assert "a ~~ 0*a" in chosen(indices[["a"]].iloc[:7].assign(a_cv=0.2))[0]
    with pytest.raises(sa.DataError, match="Add a second series"):
        sa.suggest(indices[["a"]].iloc[:7])


def test_ages_are_never_pooled(indices):
    frame = pd.DataFrame({"rv_age1": indices["a"].shift(1), "rv_age2": indices["b"].shift(2), "ssb": indices["c"]})
    with pytest.raises(sa.DataError, match=r"(?s)--align cohort.*--where age=1"):
        sa.suggest(frame)
    lines, notes = chosen(frame, align="cohort")
    assert "abundance =~ rv_age1 + 1*rv_age2" in lines
    assert "ssb was left out" in notes
    assert "abundance =~ rv_age2" in chosen(frame, where="age=2")[0]
    assert "abundance =~ rv_age1 + 1*rv_age2 + 1*ssb" in chosen(frame.rename_axis("year_class"))[0]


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


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_any_ragged_table_gets_a_fit_clear_of_spikes_or_is_told_it_is_too_short(seed):
    rng = np.random.default_rng(seed)
    years, count = rng.integers(6, 35), rng.integers(1, 6)
    values = np.exp(rng.normal(0, 0.3, (years, 1)).cumsum(0) + rng.normal(0, 0.3, (years, count)))
    for column in values.T:
        column[: rng.integers(years // 2)] = column[years - rng.integers(years // 2) :] = np.nan
    values[rng.random(values.shape) < 0.2] = np.nan
    try:
        fit = sa.suggest(pd.DataFrame(values, pd.RangeIndex(1980, 1980 + years), list("abcde"[:count]))).fit()
    except sa.DataError as error:
        assert "too few years" in str(error) or "no column" in str(error)
        return
    assert fit.converged
    assert not any(note.startswith("The likelihood is unbounded") for note in fit.notes)
    assert np.isfinite(fit.abundance("regression")["estimate"]).all()


def test_the_fishery_is_left_out_or_named(indices):
    wobble = np.random.default_rng(1).uniform(1, 2, (3, len(indices)))
    model = sa.suggest(indices.assign(landings=900 * wobble[0], F=wobble[1] / 4, catch=50 * wobble[2]))
    assert "abundance =~ a + 1*b + 1*c + 1*catch\n" in str(model)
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
