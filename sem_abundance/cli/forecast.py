"""The commands `forecast` and `reference-points`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sem_abundance.cli.destinations import Destinations
from sem_abundance.cli.options import READING, Json, Output, Plot, reading_options, split_names
from sem_abundance.cli.output import emit
from sem_abundance.errors import SpecError, check_choice

Columns = Annotated[list[str] | None, Option(help="ROLE=NAME, such as catch=landings. May be repeated.")]
Lag = Annotated[int | None, Option(help="Years from a row of the recruit index or ssb to the year its fish recruit.")]
PLUS_GROUP = "The last age is a plus group, unless you say otherwise."


def _constant(text: str) -> Any:
    return Option(help=text, rich_help_panel="Constants: without them, a regression is used")


def _of_recruits(text: str) -> Any:
    return Option(help=text, rich_help_panel="Forecasting recruitment")


@reading_options
def forecast(
    data: Annotated[Path, Argument(help="A table by year, with a column `catch` or `recruits`.")],
    settings: dict[str, Any],
    methods: Annotated[
        list[str] | None,
        Option(
            "--method",
            help="For catch: shot (the default), shot-a, shot-b, shot-c, drop, dope, anova or arima. "
            "For recruitment: quantiles, transition, category, ricker or beverton-holt. "
            "With --hindcast: several, as A,B; or all.",
        ),
    ] = None,
    multiplier: Annotated[
        list[str] | None,
        Option(help="Print catch options at this multiple of the last year's F, or at several: 0.8,1,1.2."),
    ] = None,
    years: Annotated[int | None, Option(help="How many years of catch to forecast. 2 is the year after next.")] = None,
    hindcast: Annotated[bool, Option("--hindcast", help="Rank the methods on past years.")] = False,
    last: Annotated[int | None, Option(help="How many years --hindcast forecasts. Up to 10 by default.")] = None,
    recruit_index: Annotated[
        list[str] | None,
        Option(help="A column, or a file from reconstruct, predict or hindcast. A further file adds later years."),
    ] = None,
    stock_index: Annotated[str | None, Option(help="A column, or a file from reconstruct.")] = None,
    lag: Lag = None,
    column: Columns = None,
    first_year: Annotated[int | None, Option(help="Leave out the years before this one.")] = None,
    order: Annotated[str | None, Option(help="arima: p,d,q. The default is 1,0,1.")] = None,
    plus_group: Annotated[bool | None, Option(help=f"anova: {PLUS_GROUP}")] = None,
    yield_ratio: Annotated[float | None, _constant("shot: the catch divided by the exploited biomass.")] = None,
    brody: Annotated[float | None, _constant("drop, dope: ρ, the slope of next year's weight on this year's.")] = None,
    total_mortality: Annotated[float | None, _constant("drop, dope: Z = F + M.")] = None,
    asymptotic_weight: Annotated[float | None, _constant("dope: W∞, in the units of catch / catch_number.")] = None,
    fishing_mortality: Annotated[
        float | None, _constant("anova: the mean F. drop, dope: F, for --years 2 or more.")
    ] = None,
    quantile: Annotated[float | None, _of_recruits("The quantile to give. The default is 0.5.")] = None,
    ssb: Annotated[
        str | None,
        _of_recruits("The spawning stock: a column, a file from reconstruct, or the coming year class's number."),
    ] = None,
    classes: Annotated[int | None, _of_recruits("transition: the number of classes. The default is 3.")] = None,
    category: Annotated[str | None, _of_recruits("category: low, medium or high.")] = None,
    level: Annotated[float | None, Option(help="Probability of the interval. The default is 0.95.")] = None,
    plot: Plot = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Forecast next year's catch at this year's fishing mortality or at multiples of it, or next year's recruitment."""
    from sem_abundance import forecast as library
    from sem_abundance.forecast import catches, year_classes
    from sem_abundance.forecast.constants import check_unused

    inputs = [
        data,
        *(Path(name) for name in (*(recruit_index or ()), stock_index, ssb, settings.get("errors")) if name),
    ]
    to = Destinations(as_json, output, plot)
    to.check(inputs, any_suffix=True)
    index = recruit_index[0] if recruit_index and len(recruit_index) == 1 else recruit_index or None
    shared = _given(recruit_index=index, lag=lag, first_year=first_year, columns=_columns(column), **settings)
    of_catch = _given(
        stock_index=stock_index,
        order=_order(order),
        plus_group=plus_group,
        yield_ratio=yield_ratio,
        brody=brody,
        total_mortality=total_mortality,
        asymptotic_weight=asymptotic_weight,
        fishing_mortality=fishing_mortality,
    )
    of_recruits = _given(quantile=quantile, ssb=_number_or_name(ssb), classes=classes, category=category)
    outlook = _given(multiplier=_multipliers(multiplier), years=years)
    asked = split_names(methods)
    result: Any
    if hindcast:
        check_unused("the hindcast", _given(level=level, category=category, **outlook))
        result = library.hindcast(data, asked or "all", last=last, **shared, **of_catch, **of_recruits)
        record = {key: getattr(result, key) for key in ("ranking", "forecasts", "quantity")}
        rows = result.ranking
    else:
        if len(asked) > 1:
            raise SpecError("a forecast takes one method. Give one, or add --hindcast to rank several.")
        method = asked[0] if asked else "shot"
        check_choice("method", method, ("shot", *catches.METHODS, *year_classes.METHODS))
        is_catch = method not in year_classes.METHODS
        check_unused(method, _given(last=last, **(of_recruits if is_catch else of_catch | outlook)))
        run: Any = library.catch if is_catch else library.recruits
        result = run(data, method, **_given(level=level), **shared, **of_catch, **of_recruits, **outlook)
        record, rows = _laid_out(result)
    _deliver(result, record, rows, to, inputs)


def reference_points(
    ages: Annotated[Path, Argument(help="A table of age, weight, maturity, selection and natural_mortality.")],
    stock_recruit: Annotated[
        Path | None, Option(help="A table by year of ssb and recruits, for Flow, Fmed and Fhigh.")
    ] = None,
    lag: Annotated[int | None, Option(help="Years from a row's ssb to the row of its recruits.")] = None,
    percent: Annotated[
        list[float] | None,
        Option(help="Percentage of unfished ssb per recruit; 30 and 40 by default. May be repeated."),
    ] = None,
    plus_group: Annotated[bool, Option(help=PLUS_GROUP)] = True,
    spawning_time: Annotated[float, Option(help="The share of the year's mortality before spawning.")] = 0.0,
    column: Columns = None,
    sheet: Annotated[str | None, Option(help="The worksheet of the table by age.")] = None,
    decimal: Annotated[str | None, Option(help=READING["decimal"])] = None,
    encoding: Annotated[str | None, Option(help=READING["encoding"])] = None,
    plot: Plot = None,
    plot_replacement: Annotated[Path | None, Option(help="Draw the stock and recruit pairs to this file.")] = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Find F0.1, Fmax and the other reference points from yield and spawning biomass per recruit."""
    from sem_abundance.forecast import reference_points as find

    inputs = [path for path in (ages, stock_recruit) if path]
    to, second_plot = Destinations(as_json, output, plot), Destinations(False, None, plot_replacement)
    to.check(inputs, any_suffix=True)
    second_plot.check(inputs)
    for flag, other in (("--plot", plot), ("-o", output)):
        if other and plot_replacement and other.resolve() == plot_replacement.resolve():
            raise SpecError(f"{flag} and --plot-replacement both name {other}. Give each its own file.")
    options = _given(percent=percent or None, lag=lag, columns=_columns(column))
    options |= _given(sheet=sheet, decimal=decimal, encoding=encoding)
    result = find(ages, stock_recruit, plus_group=plus_group, spawning_time=spawning_time, **options)
    record = {key: getattr(result, key) for key in ("f01", "fmax", "flow", "fmed", "fhigh")}
    record["f_percent"] = {f"{share:g}": f for share, f in result.f_percent.items()}
    record |= {"points": result.points, "curve": result.curve}
    second_plot.draw(result.plot_replacement, inputs)
    _deliver(result, record, result.points, to, inputs)


def _laid_out(result: Any) -> tuple[dict[str, Any], Any]:
    """A forecast as its JSON, and as the rows of a CSV or Excel file."""
    import pandas as pd

    figures = {"year": result.year, "forecast": result.estimate}
    figures |= {key: getattr(result, key) for key in ("lower", "upper", "se")}
    about = {key: getattr(result, key) for key in ("level", "quantity", "method", "basis")}
    options, rows = result.options, pd.DataFrame([figures]).set_index("year")
    if options is not None and len(options) > 1:
        rows = options.rename(columns={"estimate": "forecast"}).reset_index("multiplier")
    record = {**figures, **about, "table": result.table, "multiplier": result.multiplier, "options": options}
    return record, rows.assign(**about)


def _deliver(result: Any, record: dict[str, Any], rows: Any, to: Destinations, inputs: list[Path]) -> None:
    to.draw(result.plot, inputs)
    text = str(replace(result, notes=()))  # the notes go to standard error
    emit(text, record, as_json=to.as_json, output=to.output, notes=result.notes, inputs=inputs, table=rows)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _columns(pairs: list[str] | None) -> dict[str, str]:
    for pair in pairs or ():
        if "=" not in pair:
            raise SpecError(f'--column is "{pair}". Give a role and the column that holds it, as in catch=landings.')
    return dict(pair.split("=", 1) for pair in pairs or ())


def _multipliers(given: list[str] | None) -> list[float] | None:
    if doubtful := next((text for text in given or () if re.fullmatch(r"0,[2-9]\d*|0,1\d+", text)), None):
        one = doubtful.replace(",", ".")
        raise SpecError(f'--multiplier is "{doubtful}". For one number, write {one}. For two, repeat the option.')
    try:
        return [float(text) for text in split_names(given)] or None
    except ValueError:
        raise SpecError(f'--multiplier is "{",".join(given or ())}". Give numbers, such as 0.8 or 0.8,1,1.2.') from None


def _number_or_name(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _order(text: str | None) -> tuple[int, ...] | None:
    try:
        return None if text is None else tuple(map(int, text.split(",")))
    except ValueError:
        raise SpecError(f'--order is "{text}". Give three whole numbers p,d,q, as in 1,0,1.') from None
