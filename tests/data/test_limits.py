"""A table past a limit is refused before the work that grows with it."""

import numpy as np
import pandas as pd
import pytest

import sem_abundance as sa
from sem_abundance.data import sources
from sem_abundance.data.cells import delimited
from sem_abundance.suggestion import columns

ROWS = range(50_000)


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("year,a", "{n},1.5", "the limit is 5,000 years"),
        ("a,b", "1.5,{n}.5", "the limit is 5,000 years"),
        ("year a", "{year} 1.5", "the year 1980 is repeated"),
        ("year,survey,value", "{year},site{n},1.5", "the limit is 5,000. Keep"),
        ("stock,year,a", "cod{group},{year},1.5", "holds several stocks"),
    ],
)
def test_a_long_file_is_refused_by_its_start(read, monkeypatch, header, row, cause):
    lengths, split = [], sources.split
    monkeypatch.setattr(sources, "split", lambda text, name: lengths.append(text.count("\n")) or split(text, name))
    with pytest.raises(sa.DataError, match=cause):
        read("\n".join([header, *(row.format(n=n, year=1980 + n % 40, group=n // 40) for n in ROWS)]))
    assert max(lengths) < len(ROWS) / 2


@pytest.mark.parametrize("separator", [",", " "])
def test_too_many_columns_are_counted_before_any_row_is_split(read, monkeypatch, separator):
    monkeypatch.delattr(delimited, "Row")
    with pytest.raises(sa.DataError, match="has 5,001 columns"):
        read("\n".join(separator.join(map(str, range(start, start + 5001))) for start in range(3)))


def test_a_long_file_whose_start_would_not_do_is_read(read):
    text = "\n".join(["stock,year,a", *(f"cod{n // 40},{1980 + n % 40},{n}" for n in ROWS)])
    assert read(text, where="stock=cod1200").column("a").tolist() == list(range(48_000, 48_040))


@pytest.mark.parametrize("count", [101, 1000])
def test_too_many_series(monkeypatch, count):
    if count == 1000:
        monkeypatch.delattr(columns, "_is_copy")
    values = np.random.default_rng(0).lognormal(size=(8, count))
    with pytest.raises(sa.DataError, match=f"has {count:,} series, and a model may have 100"):
        sa.suggest(pd.DataFrame(values, pd.Index(range(2000, 2008), name="year")).add_prefix("site"))
