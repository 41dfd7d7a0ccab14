"""From a fit or a comparison to the tables that each plot draws."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sem_abundance._types import Columns
from sem_abundance.analysis.calibration import Calibration
from sem_abundance.analysis.comparing import Comparing, units_of
from sem_abundance.analysis.diagnosing import Diagnosing
from sem_abundance.analysis.fitting import Analysis
from sem_abundance.analysis.reconstructing import Request, history
from sem_abundance.errors import FitError, SpecError, check_choice, listing
from sem_abundance.frames import frame
from sem_abundance.inference.estimates import standardised_entries, standardised_table
from sem_abundance.inference.quantities import quantity_of
from sem_abundance.output.html.wording import quantity
from sem_abundance.output.plots.diagram import plot_diagram
from sem_abundance.output.plots.graph import Drawn
from sem_abundance.output.plots.histories import Backdrop, plot_rivals, plot_with_indicators
from sem_abundance.output.plots.indicators import plot_coverage, plot_fits, plot_residuals
from sem_abundance.output.plots.pairs import plot_pairs
from sem_abundance.output.plots.parts import plot_parts
from sem_abundance.output.plots.red_list import plot_red_list
from sem_abundance.output.plots.style import labels, share
from sem_abundance.output.plots.wander import plot_wander
from sem_abundance.posterior.histories import Histories, quantiles
from sem_abundance.posterior.red_list import THRESHOLDS, red_list
from sem_abundance.records import Story
from sem_abundance.spec import Kind, Term
from sem_abundance.structure.observations import Observations
from sem_abundance.structure.structure import Structure
from sem_abundance.terms import KINDS as TERMS
from sem_abundance.terms.layout import Axis

_ESTIMATES = {"posterior": "posterior median", "regression": "regression score", "bartlett": "Bartlett score"}
_MOST_NAMED = 5


def check_kind(kind: str, request: Request, method_given: bool) -> None:
    """Refuse what this kind of plot would ignore."""
    check_choice("kind of plot", kind, KINDS)
    given = {
        "method": (method_given, ("history", "indicators")),
        "level": (request.level != 0.95, ("history", "indicators", "wander", "parts", "red-list")),
        "of": (request.of is not None, ("history", "parts", "red-list", "retrospective", "influence")),
        "generation length": (request.generation_length is not None, ("red-list",)),
    }
    for name, (is_given, takers) in given.items():
        if is_given and kind not in takers:
            quoted = listing(f'"{one}"' for one in takers)
            raise SpecError(
                f'the "{kind}" plot takes no {name}: only {quoted} {"do" if takers[1:] else "does"}. Leave it out.'
            )


def plot_fit(fit: Analysis, kind: str, ax: Axes | None = None, *, request: Request) -> Axes:
    """Draw one kind of plot of a fit, and return its axes."""
    _check_axes(ax)
    return _PLOTS[kind](fit, ax, request)


def plot_history(
    fit: Analysis, columns: Columns, ax: Axes | None = None, *, request: Request, data: Observations | None = None
) -> Axes:
    """Draw a history that was made from `fit` by this request."""
    _check_axes(ax)
    calibration = Calibration.of(fit, request.method, request.seed)
    rescaled = calibration.rescaled(data or fit.problem.data, quantity_of(fit.structure, request.of))
    backdrop = _backdrop(fit, _limits(columns), _ESTIMATES[request.method], request)
    answers = history(fit, request, data)[1]
    stories = _stories(answers.stories if answers else (), backdrop.history.index)
    if request.relative:
        rescaled /= np.nanmean(history(fit, replace(request, relative=False), data)[0][0]["estimate"])
        stories /= stories.mean()
        backdrop = backdrop._replace(units="")
    return plot_with_indicators(backdrop, rescaled.dropna(axis=1, how="all"), stories, ax)


def _stories(stories: tuple[Story, ...], years: pd.Index) -> pd.DataFrame:
    """A column for each, named for the legend."""
    names = (
        f"story {number} ({share(story.probability)})" + (f": {', '.join(story.indicators)}" * bool(story.indicators))
        for number, story in enumerate(stories, 1)
    )
    return pd.DataFrame({name: story.estimate for name, story in zip(names, stories, strict=True)}, years)


def plot_comparison(comparing: Comparing, ax: Axes | None = None, *, request: Request) -> Axes:
    """Draw each model's posterior history, over their average where there is one."""
    _check_axes(ax)
    fits, weights = comparing.fits, comparing.weights
    names = [
        name + ("" if np.isnan(weight) else f" ({share(weight)})")
        for name, weight in zip(comparing.names, weights, strict=True)
    ]
    rivals = pd.DataFrame(
        {name: _limits(history(fit, request)[0][0])["estimate"] for name, fit in zip(names, fits, strict=True)}
    )
    words = "Each model's posterior median" + ("." if np.isnan(weights).all() else ", with its weight by AICc.")
    backdrop = _backdrop(fits[0], pd.DataFrame({"estimate": np.nan}, rivals.index), "average", request)
    if len({units_of(fit, request.of) for fit in fits}) > 1:
        rivals, backdrop = rivals / rivals.mean(), backdrop._replace(units="")
        words += " Their references differ, so each is divided by its mean, and there is no average."
    else:
        try:
            backdrop = backdrop._replace(history=_limits(comparing.average(request.level, request.seed, request.of)[0]))
        except SpecError as error:
            words += f" There is no average: {error}"
    return plot_rivals(backdrop._replace(on_logs=all(map(_on_logs, fits))), rivals, words, ax)


def _history(fit: Analysis, ax: Axes | None, request: Request) -> Axes:
    return plot_history(fit, history(fit, request)[0][0], ax, request=request)


def _indicators(fit: Analysis, ax: Axes | None, request: Request) -> Axes:
    fits = Calibration.of(fit, request.method, request.seed).fits(request.level)
    return plot_fits(fits, _on_logs(fit), request.level, ax)


def _wander(fit: Analysis, ax: Axes | None, request: Request) -> Axes:
    if not fit.structure.wandering.any():
        name = fit.structure.indicators[-1]
        raise SpecError(f"no indicator wanders in this model. To let one, add a line such as: {name} ~~ wander({name})")
    walks = Calibration.of(fit, "posterior", request.seed).wander(request.level)
    return plot_wander(walks, _on_logs(fit), request.level, ax)


def plot_total(fit: Analysis, ax: Axes | None, request: Request, histories: Histories | None = None) -> Axes:
    """`histories` may be those of an average of models, of which this fit is the best."""
    total, structure, data = quantity_of(fit.structure, request.of), fit.structure, fit.problem.data
    if not total.is_total:
        raise SpecError(f"{total.name} is not a total, so it has no parts. Define one, as in total := west + east.")
    histories = histories or fit.answers(request.seed, of=request.of).histories
    parts = {}
    for i, (latent, weight) in enumerate(zip(total.latents, total.weights, strict=True)):
        j, name = structure.reference[latent], structure.latents[latent]
        observed = np.where(data.censored[:, j], 0, data.raw[:, j]) * weight
        if np.flatnonzero(structure.present.loading[j]).tolist() != [latent]:  # it does not count this part alone
            observed = np.full_like(observed, np.nan)
        elif name.endswith(structure.indicators[j]):  # the series' own name is the shorter, and the better known
            name = structure.indicators[j]
        limits = quantiles(histories.parts[..., i], request.level)
        parts[name] = pd.DataFrame({**limits, "observed": observed}, data.years)
    whole = pd.DataFrame(quantiles(histories.abundance, request.level), data.years)
    return plot_parts(_backdrop(fit, whole, total.name, request), parts, ax)


def plot_reduction(fit: Analysis, ax: Axes | None, request: Request, histories: Histories | None = None) -> Axes:
    if request.generation_length is None:
        raise SpecError('the "red-list" plot needs a generation length, in years. Give one.')
    histories = histories or fit.answers(request.seed, of=request.of).histories
    result, reductions = red_list(histories, request.generation_length, request.criterion, request.level)
    return plot_red_list(result, reductions, THRESHOLDS[request.criterion], request.level, ax)


def _residuals(fit: Analysis, ax: Axes | None, request: Request) -> Axes:
    residuals, structure = frame(fit.diagnosing(request.seed).check("residuals").columns), fit.problem.structure
    kinds = {"Leave-one-out residuals": "leave_one_out", "One-step residuals": "one_step"}
    wide = residuals.pivot(index="year", columns="indicator", values=list(kinds.values()))
    tables = {
        title: wide[kind].reindex(index=fit.problem.data.years, columns=list(structure.indicators))
        for title, kind in kinds.items()
        if residuals[kind].notna().any()
    }
    if not tables:
        raise SpecError(
            'there are no residuals to draw: no value can be predicted from others. Try the "indicators" plot.'
        )
    outliers = residuals[residuals["outlier"]]
    return plot_residuals(tables, list(zip(outliers["year"], outliers["indicator"], strict=True)), ax)


def _coverage(fit: Analysis, ax: Axes | None, request: Request) -> Axes:
    seen = ~np.isnan(fit.problem.data.values)
    return plot_coverage(_by_indicator(fit, seen), _by_indicator(fit, fit.problem.used), ax)


def _pairs(fit: Analysis, ax: Axes | None, request: Request) -> Axes:
    data = fit.problem.data
    if len(data.columns) < 2:
        raise SpecError('there are no pairs to draw: the model has one indicator. Try the "indicators" plot.')
    return plot_pairs(_by_indicator(fit, data.values), data.transform.name, ax)


def _diagram(fit: Analysis, ax: Axes | None, request: Request) -> Axes:
    drawn, values = [], standardised_table(fit.solution)["estimate"]
    for entry, value in zip(standardised_entries(fit.problem), values, strict=True):
        term = entry.term
        if term.fixed != 0 or term.kind in (Kind.LOADING, Kind.ERROR_VARIANCE):
            ends = [axis.name.lower() for axis in TERMS[term.kind].field.axes if axis != Axis.LAG]
            drawn.append(Drawn(term, value, ends[0], ends[-1], _caption(term, fit.structure)))
    drawn.sort(key=lambda one: one.term.kind != Kind.ERROR_VARIANCE)  # the error itself comes before what is said of it
    return plot_diagram(drawn, fit.structure.spec, ax)


def _caption(term: Term, structure: Structure) -> str:
    caption = TERMS[term.kind].caption("{}")
    if not caption and term.lag and term.source == term.target:  # a latent variable's own past
        return "random walk" if structure.walks[structure.latents.index(term.target)] else f"lag {term.lag}: {{}}"
    return caption


def plot_retrospective(fit: Analysis, ax: Axes | None, request: Request, diagnosing: Diagnosing | None = None) -> Axes:
    """`diagnosing` may be that of an average of models, of which this fit is the best."""
    diagnosis = diagnosing or fit.diagnosing(request.seed, request.of)
    runs = pd.DataFrame(diagnosis.peels.histories, fit.problem.data.years).iloc[:, :-1].rename(columns="to {}".format)
    if runs.empty:
        raise FitError(f"there is no run to draw. {diagnosis.check('retrospective').finding}")
    rho = f" Mohn's rho is {diagnosis.mohns_rho:+.2f}.".replace("-", "−") if np.isfinite(diagnosis.mohns_rho) else ""
    words = f"Estimated again without the last years; a marker is a run's last estimate.{rho}"
    return plot_rivals(_all_the_data(fit, diagnosis, request), runs, words, ax, mark_ends=True)


def plot_influence(fit: Analysis, ax: Axes | None, request: Request, diagnosing: Diagnosing | None = None) -> Axes:
    diagnosis = diagnosing or fit.diagnosing(request.seed, request.of)
    by_name, check = diagnosis.influence
    histories = pd.DataFrame(by_name, fit.problem.data.years)
    failed = histories.columns[histories.isna().all()]
    if len(failed) == histories.shape[1]:
        raise FitError(f"there is no run to draw. {check.finding}")
    words = "Estimated again with one indicator left out."
    backdrop = _all_the_data(fit, diagnosis, request)
    histories = histories.drop(columns=failed)
    named = histories.columns
    if len(named) > _MOST_NAMED + 1:
        moved = histories.sub(backdrop.history["estimate"], axis=0).abs().mean()
        named = moved.nlargest(_MOST_NAMED).index
        words += f" The {_MOST_NAMED} that move the history most are named."
    if len(failed):
        words += f" There is no history without {listing(labels(failed, 20), 'or', 4)}."
    rivals = histories[named].rename(columns="without {}".format)
    return plot_rivals(backdrop, rivals, words, ax, lesser=histories.drop(columns=named))


def _all_the_data(fit: Analysis, diagnosing: Diagnosing, request: Request) -> Backdrop:
    printed = pd.DataFrame({"estimate": diagnosing.printed.estimate}, fit.problem.data.years)
    return _backdrop(fit, printed, "all the data", request)


def _backdrop(fit: Analysis, limits: pd.DataFrame, name: str, request: Request) -> Backdrop:
    of = quantity_of(fit.structure, request.of)
    title = quantity(fit.problem.data.table, of.name if fit.problem.layout.r > 1 else "")
    return Backdrop(limits, name, of.units, _on_logs(fit), request.level, title, of.is_total)


_PLOTS: dict[str, Callable[[Analysis, Axes | None, Request], Axes]] = {
    "history": _history,
    "indicators": _indicators,
    "residuals": _residuals,
    "coverage": _coverage,
    "pairs": _pairs,
    "diagram": _diagram,
    "retrospective": plot_retrospective,
    "influence": plot_influence,
    "wander": _wander,
    "parts": plot_total,
    "red-list": plot_reduction,
}
KINDS = tuple(_PLOTS)


def _check_axes(ax: object) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise SpecError(
            f"ax is a {type(ax).__name__}. Give one matplotlib Axes: a plot draws all its panels inside it."
        )


def _by_indicator(fit: Analysis, values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values, fit.problem.data.years, list(fit.problem.structure.indicators))


def _limits(columns: Columns) -> pd.DataFrame:
    return frame(columns, "year")[["estimate", "lower", "upper"]]


def _on_logs(fit: Analysis) -> bool:
    return fit.problem.data.transform.is_log
