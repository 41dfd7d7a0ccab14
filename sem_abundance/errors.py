"""The errors a user can meet, and the phrases their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Real


class Error(Exception):
    """The base class of every error that this package raises. The message gives the cause, the place and the remedy.

    Examples
    --------
    >>> import sem_abundance as sa
    >>> try:
    ...     sa.read_data("no_such_file.csv")
    ... except sa.Error as error:
    ...     print(error)
    there is no file no_such_file.csv. Check its name and its folder.
    """


class SpecError(Error):
    """The spec, a setting or an argument is wrong.

    Examples
    --------
    >>> import sem_abundance as sa
    >>> try:
    ...     sa.Model("x =~ a + b + c; transform: logs")
    ... except sa.SpecError as error:
    ...     print(str(error).splitlines()[-1])
    Did you mean "log"? Choose none, log, log1p or sqrt.
    """


class DataError(Error):
    """The data cannot be read, or are not enough for what was asked.

    Examples
    --------
    >>> import sem_abundance as sa
    >>> try:
    ...     sa.recruitment.calibrate([1, 2], [10, 20], 1.5)
    ... except sa.DataError as error:
    ...     print(error)
    x and y have 2 complete pairs. A line and its error need 3.
    """


class IdentificationError(Error):
    """The data cannot determine the model, because different parameter values would fit them equally well.

    The message names those parameters, and says what to add or fix.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> try:
    ...     sa.Model("x =~ lower + upper").fit("terra-nova/terra_nova.csv")
    ... except sa.IdentificationError:
    ...     print("Two series alone cannot show which of them has the errors.")
    Two series alone cannot show which of them has the errors.
    """


class FitError(Error):
    """The spec and the data are valid, but the calculation found no usable answer.

    A search that only stops early raises no error: check `Fit.converged` too.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> try:
    ...     fit = sa.read_model("terra-nova/model4.sem").fit()
    ... except sa.FitError as error:
    ...     print("Try a simpler model:", error)
    """


def listing(items: Iterable[object], last: str = "and", most: int = 12) -> str:
    """Join items as prose: "a, b and c". A long list is cut after `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def year_ranges(years: Iterable[int]) -> str:
    """Join years as prose, runs closed up: "1974–1977 and 1980"."""
    runs: list[list[int]] = []
    for year in sorted(int(year) for year in years):
        if runs and year <= runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return listing(str(first) if first == last else f"{first}–{last}" for first, last in runs)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun: "1 year", "3 years"."""
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def did_you_mean(word: object, options: Iterable[str]) -> str:
    """'Did you mean "upper"? ', with its trailing space, or nothing when no option is close."""
    by_folded = {option.casefold(): option for option in options}
    close = get_close_matches(str(word).casefold()[:200], by_folded, n=1)
    return f'Did you mean "{by_folded[close[0]]}"? ' if close else ""


def check_choice(what: str, value: object, options: Iterable[str]) -> None:
    """Refuse a value that is not among the options."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise SpecError(f'unknown {what} "{value}". {did_you_mean(value, options)}Choose {listing(options, "or", 30)}.')


def check_level(level: float) -> None:
    """Refuse an interval's level that is not a probability."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise SpecError(f"level is {level!r}, and must lie between 0 and 1. For a 95% interval give 0.95.")


def check_count(what: str, value: object, least: int = 0, most: int | None = None) -> None:
    """Refuse a count or a seed that is not a whole number in its range."""
    whole = int(value.__index__()) if hasattr(value, "__index__") and not isinstance(value, bool) else None
    if whole is None or whole < least or (most is not None and whole > most):
        wanted = f"of {least} or more" if most is None else f"from {least} to {most:,}"
        raise SpecError(f"{what} is {value!r}. Give a whole number {wanted}.")
