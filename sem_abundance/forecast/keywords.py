"""The keyword options of the public functions, typed so that an editor offers them."""

from collections.abc import Mapping
from typing import Any

from sem_abundance.spec import ReadingKeywords


class TableKeywords(ReadingKeywords, total=False):
    """How to find the series of a table by year."""

    recruit_index: Any
    lag: int | None
    first_year: int | None
    columns: Mapping[str, str] | None


class CatchKeywords(TableKeywords, total=False):
    """The options of `catch`."""

    stock_index: Any
    yield_ratio: float | None
    brody: float | None
    total_mortality: float | None
    asymptotic_weight: float | None
    fishing_mortality: float | None
    plus_group: bool | None
    order: tuple[int, int, int] | None


class HindcastKeywords(CatchKeywords, total=False):
    """The options of `hindcast`, which ranks the methods for the catch or those for recruitment."""

    quantile: float | None
    ssb: Any
    classes: int | None
