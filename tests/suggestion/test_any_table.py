"""Whatever `suggest` writes, parses and fits."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import sem_abundance as sa

NAMES = ["a", "abundance", "true_a", "total", "shared_change", "step", "shared", "lag", "wander", "Inf", "pi", "a b"]
NAMES += ['x" # ; y', "q*r + 1", "u ~~ v", "priors: no", "größe", "調査", "2nd", "it's (new)", "a.b", "“q”"]
REFUSALS = ("too few years", "two or more parts", "no column", "every cell is a gap")


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    years, rng = draw(st.integers(5, 24)), np.random.default_rng(draw(st.integers(0, 10**6)))
    abundance, columns = 50 * np.exp(rng.normal(0, 0.3, years).cumsum()), {}
    for name in names:
        values = abundance * rng.lognormal(rng.normal(), 0.3, years)
        values[rng.random(years) < draw(st.sampled_from([0, 0, 0.1, 0.4]))] = 0
        values[rng.random(years) < draw(st.sampled_from([0, 0.2, 0.5]))] = np.nan
        if draw(st.booleans()):
            first, last = sorted(rng.integers(0, years, 2))
            values[:first] = values[last + 1 :] = np.nan
        columns[name] = values.round(draw(st.sampled_from([0, 3])))
        if (zero_cvs := draw(st.sampled_from([None, None, 0, 0.15, 1]))) is not None:
            columns[f"{name}_cv"] = np.where(rng.random(years) < zero_cvs, 0, rng.uniform(0.1, 0.4, years))
    return pd.DataFrame(columns, pd.RangeIndex(1990, 1990 + years, name="year"))


@settings(max_examples=60)
@given(tables(), st.booleans())
def test_the_written_spec_parses_and_fits_unless_the_table_is_too_small(table, total):
    try:
        model = sa.suggest(table, total=total)
    except sa.DataError as error:
        assert any(cause in str(error) for cause in REFUSALS), error
        return
    fit = sa.Model(str(model)).fit(table)
    assert fit.converged
    assert np.isfinite(fit.abundance("regression")["estimate"]).all()
