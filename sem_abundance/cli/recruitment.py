"""The commands `predict` and `hindcast`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from sem_abundance.cli.destinations import Destinations
from sem_abundance.cli.options import Json, Level, Output, Plot, Seed, reading_options, split_names
from sem_abundance.cli.output import emit
from sem_abundance.errors import SpecError

_METHODS = (
    "rct3, calibration, shrunk-calibration, predictive, functional, factor, multiplicative, posterior, historic-mean, "
    "ricker or beverton-holt"
)
_SERIES, _RCT3, _OTHERS = "The series", "Options of rct3", "Options of other methods"
_LINES = "Options of rct3 and the other regressions"
_SAME_AS_KEYWORDS = (
    *("reference", "transform", "index_transform", "level", "seed"),
    *("taper_power", "taper_range", "min_se", "error_ratio", "kappa", "spec", "ssb"),
)


def _option(text: str, panel: str, *flags: str) -> Any:
    return Option(*flags, help=text, rich_help_panel=panel, show_default=False)


Data = Annotated[Path, Argument(help="A table by year class, or an RCT3 input file.", show_default=False)]
Reference = Annotated[str | None, _option("The absolute series, such as a VPA. By default the first.", _SERIES)]
Index = Annotated[list[str] | None, _option("Use this index. May be repeated. By default all.", _SERIES)]
Transform = Annotated[str | None, _option("log1p (the default), log, sqrt or none.", _SERIES)]
IndexTransform = Annotated[
    str | None, _option("A different transform for the indices: none if they are logs already.", _SERIES)
]
TaperPower = Annotated[float | None, _option("3 (the default) is tricubic, 2 bisquare, 1 linear.", _RCT3)]
TaperRange = Annotated[float | None, _option("Years after which the weight is 0. By default 20.", _RCT3)]
NoTaper = Annotated[bool, _option("Give all years the same weight.", _RCT3, "--no-taper")]
NoShrink = Annotated[bool, _option("Do not shrink towards the mean.", _RCT3, "--no-shrink")]
MinSe = Annotated[float | None, _option("The smallest standard error that an index may have. By default 0.2.", _RCT3)]
PriorWeight = Annotated[list[str] | None, _option("NAME=WEIGHT, from 0 to 1. May be repeated.", _RCT3)]
UnitSlope = Annotated[bool, _option("Fix each slope at 1, unless the data reject that.", _LINES, "--unit-slope")]
Robust = Annotated[bool, _option("Down-weight an index that disagrees with the others.", _LINES, "--robust")]
ErrorRatio = Annotated[
    float | None, _option("functional: the reference's error variance divided by an index's.", _OTHERS)
]
Ssb = Annotated[str | None, _option("ricker, beverton-holt: the spawning stock's column. By default ssb.", _OTHERS)]
Kappa = Annotated[float | None, _option("multiplicative: from 1 (medians) to 2 (means, the default).", _OTHERS)]
Spec = Annotated[Path | None, _option("posterior: the measurement model, a .sem file.", _OTHERS)]


@reading_options
def predict(
    context: Context,
    data: Data,
    year_class: Annotated[int | None, Option(help="By default the newest.", show_default=False)] = None,
    method: Annotated[str, Option(help=f"{_METHODS}.")] = "rct3",
    reference: Reference = None,
    index: Index = None,
    transform: Transform = None,
    index_transform: IndexTransform = None,
    taper_power: TaperPower = None,
    taper_range: TaperRange = None,
    no_taper: NoTaper = False,
    no_shrink: NoShrink = False,
    min_se: MinSe = None,
    prior_weight: PriorWeight = None,
    unit_slope: UnitSlope = False,
    robust: Robust = False,
    error_ratio: ErrorRatio = None,
    kappa: Kappa = None,
    spec: Spec = None,
    ssb: Ssb = None,
    level: Level = 0.95,
    seed: Seed = 0,
    as_json: Json = False,
    output: Output = None,
    *,
    settings: dict[str, Any],
) -> None:
    """Predict a year class from its survey indices and the earlier year classes."""
    import pandas as pd

    from sem_abundance import recruitment
    from sem_abundance.output.json import plain

    inputs = _inputs(data, spec, settings)
    Destinations(as_json, output, None).check(inputs, any_suffix=True)
    result = recruitment.predict(data, year_class, method, **_keywords(context.params), **settings)
    figures = {name: value for name, value in plain(result).items() if name != "notes"}
    record = {**figures, "series": result.series, "past": result.past, "distribution": result.distribution}
    row = pd.DataFrame([figures]).set_index("year_class").drop(columns=["reference", "transform", "level"])
    text = str(replace(result, notes=()))  # the notes go to standard error
    emit(text, record, as_json=as_json, output=output, notes=result.notes, inputs=inputs, table=row)


@reading_options
def hindcast(
    context: Context,
    data: Data,
    year_classes: Annotated[
        str | None, Option(help="A range, such as 1980..1991. By default all after the first five.", show_default=False)
    ] = None,
    method: Annotated[
        list[str] | None, Option(help=f"{_METHODS}; several, as A,B; or all. By default rct3.", show_default=False)
    ] = None,
    reference: Reference = None,
    index: Index = None,
    transform: Transform = None,
    index_transform: IndexTransform = None,
    taper_power: TaperPower = None,
    taper_range: TaperRange = None,
    no_taper: NoTaper = False,
    no_shrink: NoShrink = False,
    min_se: MinSe = None,
    prior_weight: PriorWeight = None,
    unit_slope: UnitSlope = False,
    robust: Robust = False,
    error_ratio: ErrorRatio = None,
    kappa: Kappa = None,
    spec: Spec = None,
    ssb: Ssb = None,
    level: Level = 0.95,
    seed: Seed = 0,
    plot: Plot = None,
    as_json: Json = False,
    output: Output = None,
    *,
    settings: dict[str, Any],
) -> None:
    """Predict each year class from the earlier ones alone, and rank the methods by how well they did."""
    from sem_abundance import recruitment

    inputs, to = _inputs(data, spec, settings), Destinations(as_json, output, plot)
    to.check(inputs, any_suffix=True)
    keywords = _keywords(context.params)
    methods = split_names(method or ["rct3"])
    hindcasts = recruitment.hindcast(data, _range(year_classes), methods, **keywords, **settings)
    ranking = recruitment.rank(hindcasts)
    to.draw(lambda: recruitment.plot_hindcast(hindcasts), inputs)
    record = {name: hindcasts.attrs[name] for name in ("reference", "transform", "level")}
    emit(
        recruitment.format_hindcast(hindcasts),
        {**record, "hindcasts": hindcasts, "ranking": ranking},
        as_json=as_json,
        output=output,
        notes=[*hindcasts.attrs["notes"], *ranking.attrs["notes"]],
        inputs=inputs,
        table=hindcasts,
    )


def _inputs(data: Path, spec: Path | None, settings: dict[str, Any]) -> list[Path]:
    """The files that the run reads, none of which may be its output."""
    return [Path(path) for path in (data, spec, settings.get("errors")) if path]


def _keywords(given: dict[str, Any]) -> dict[str, Any]:
    """The library's keywords, for the options that the user gave."""
    keywords = {name: given[name] for name in _SAME_AS_KEYWORDS if given[name] is not None}
    keywords |= {name: True for name in ("unit_slope", "robust") if given[name]}
    if given["index"]:
        keywords["indices"] = given["index"]
    if given["no_taper"]:
        if "taper_range" in keywords or "taper_power" in keywords:
            raise SpecError("--no-taper contradicts --taper-range and --taper-power. Give one or the other.")
        keywords["taper_range"] = None
    if given["no_shrink"]:
        keywords["shrink"] = False
    if given["prior_weight"]:
        keywords["prior_weights"] = dict(map(_named_weight, given["prior_weight"]))
    return keywords


def _named_weight(text: str) -> tuple[str, float]:
    try:
        name, weight = text.rsplit("=", 1)
        return name, float(weight)
    except ValueError:
        raise SpecError(f'--prior-weight is "{text}". Give an index and its weight, such as ibts=0.5.') from None


def _range(text: str | None) -> range | None:
    if text is None:
        return None
    ends = re.fullmatch(r"\s*(\d{1,9})\s*(?:(?:\.\.|[-–:])\s*(\d{1,9})\s*)?", text)
    years = range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else None
    if not years:
        raise SpecError(f'--year-classes is "{text}". Give the first and the last, such as 1980..1991.')
    return years
