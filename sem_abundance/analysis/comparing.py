"""Several fits to one table, side by side."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from sem_abundance._types import Array, Columns
from sem_abundance.analysis.diagnosing import Diagnosing
from sem_abundance.analysis.fitting import Analysis
from sem_abundance.errors import Error, SpecError, check_count, check_level, listing
from sem_abundance.inference import criteria
from sem_abundance.inference.bootstrap import MAX_REPLICATES, affordable_replicates
from sem_abundance.inference.quantities import quantity_of
from sem_abundance.inference.refits import why_not
from sem_abundance.inference.scores import below_zero_notes
from sem_abundance.notes import Note, about, as_notes, gravest_first, information
from sem_abundance.posterior.histories import Histories, Noted, pooled
from sem_abundance.posterior.reruns import PrintedHistory
from sem_abundance.records import ComparisonResult, HistoryResult
from sem_abundance.selection.averaging import akaike_weights, first_observations, mixture
from sem_abundance.selection.cross_validation import cross_validate
from sem_abundance.selection.lattice import check_same_data, ratio_table, relate

_NEGLIGIBLE = 0.001  # a model with less weight is left out of the average


class Comparing:
    def __init__(
        self,
        fits: Sequence[Analysis],
        names: Iterable[str] | None,
        replicates: int,
        seed: int,
        cross_validated: bool = False,
    ) -> None:
        check_count("replicates", replicates, 0, MAX_REPLICATES)
        check_count("seed", seed)
        self.fits, self.names, self.replicates, self.seed = tuple(fits), _named(fits, names), replicates, seed
        self.cross_validated = cross_validated
        check_same_data([fit.solution for fit in fits], self.names)
        self._plain, prior_notes = self._priors_aside()
        tested, names = list(self._plain), [self.names[i] for i in self._plain]
        stated = [fits[i].structure for i in tested]
        pairs, same, relation_notes = relate([fit.solution for fit in self._plain.values()], names, stated)
        self._same = np.eye(len(fits), dtype=bool)
        self._same[np.ix_(tested, tested)] = same
        self.tests, test_notes = ratio_table(pairs, names, replicates, seed)
        self._aicc, criterion_notes = self._criteria()
        self.weights = akaike_weights(self._aicc, self._same)
        self._crps: Array | None
        self._crps, crps_notes = self._cross_validated() if cross_validated else (None, [])
        self._diagnoses: dict[tuple[int, str | None], Diagnosing] = {}
        self.notes = gravest_first(
            self._signal_notes(),
            as_notes([*prior_notes, *relation_notes, *test_notes, *criterion_notes, *crps_notes], "comparison"),
            as_notes(self._cautions(), "comparison", "caution"),
            *(as_notes(fit.solution.notes, "model") for fit in fits),
        )

    def _priors_aside(self) -> tuple[dict[int, Analysis], list[str]]:
        """The fits by plain maximum likelihood, by position, as far as they exist."""
        plain, notes = {}, []
        for i, (name, fit) in enumerate(zip(self.names, self.fits, strict=True)):
            try:
                plain[i] = Analysis(fit.fitted.without_priors.solution, fit.name) if fit.structure.has_priors else fit
            except Error as error:
                notes.append(
                    f"{name} has no test, no AICc and no weight: without its priors, {why_not(error)}. "
                    "Compare it by cross-validation."
                )
        if refitted := [self.names[i] for i in plain if plain[i] is not self.fits[i]]:
            notes.append(
                f"The tests and AICc need maximum-likelihood estimates, so the priors of {listing(refitted)} were set "
                "aside for them. The histories keep their priors."
            )
        return plain, notes

    def _signal_notes(self) -> list[Note]:
        names: dict[Note, list[str]] = {}
        for name, fit in zip(self.names, self.fits, strict=True):
            for note in fit.signal_notes:
                names.setdefault(note, []).append(name)
        return [about(listing(own), [note])[0] for note, own in names.items()]

    def calibration(self, fit: Analysis) -> tuple[int, int]:
        """The replicates and the seed of one model's test of fit."""
        return min(self.replicates, affordable_replicates(fit.problem)), self.seed

    @cached_property
    def models(self) -> Columns:
        others, tests = self._same & ~np.eye(len(self.fits), dtype=bool), np.full((4, len(self.fits)), np.nan)
        for i, fit in self._plain.items():
            test = fit.asymptotic_test
            calibrated = fit.calibrated_test(*self.calibration(fit)).p_value if self.replicates else np.nan
            tests[:, i] = test.statistic, test.df, test.p_value, calibrated
        return {
            "model": self.names,
            "transform": [fit.problem.data.transform.name for fit in self.fits],
            "parameters": [
                criteria.parameter_count(self._plain.get(i, fit).problem) for i, fit in enumerate(self.fits)
            ],
            "chi_square": tests[0],
            "df": tests[1] if np.isnan(tests[1]).any() else tests[1].astype(int),
            "p_value": tests[2],
            "p_calibrated": tests[3],
            "aicc": self._aicc,
            "delta_aicc": self._aicc - np.fmin.reduce(self._aicc),
            "weight": self.weights,
            "equivalent_to": [", ".join(self.names[j] for j in np.flatnonzero(row)) for row in others],
            **({} if self._crps is None else {"crps": self._crps, "crps_rank": _ranks(self._crps)}),
        }

    def result(self, averaged_at: float | None = None, of: str | None = None) -> ComparisonResult:
        """With `averaged_at`, a level, it holds the averaged history too."""
        average = None if averaged_at is None else self.average_result(averaged_at, self.seed, of)
        notes = gravest_first(self.notes, average.notes if average else ())
        return ComparisonResult(self.models, self.tests, self.replicates, self.seed, notes, average)

    @property
    def best(self) -> int:
        """The model with the most weight."""
        return int(np.nan_to_num(self.weights).argmax())

    def average_result(self, level: float, seed: int, of: str | None = None) -> HistoryResult:
        columns, notes = self.average(level, seed, of)
        best = self.fits[self.best]
        quantity = quantity_of(best.structure, of)
        name = quantity.name if best.problem.layout.r > 1 else ""
        method = "the posterior, averaged over the models"
        return HistoryResult(best.provenance, method, level, seed, name, quantity.units, columns, notes)

    def average(self, level: float, seed: int, of: str | None = None) -> Noted:
        check_level(level)
        kept, weights = self._averaged(of)
        answers = [self.fits[i].answers(seed, of=of) for i in kept]
        draws = [one.histories.abundance for one in answers]
        summary = mixture(draws, [one.history(level)[0] for one in answers], weights, level)
        best = answers[0]
        below_zero = below_zero_notes(best.problem, best.data, best.quantity, summary["lower"])
        return best.columns(summary), gravest_first(self._average_notes(seed, of), below_zero)

    def averaged_histories(self, seed: int, of: str | None = None) -> Histories:
        """The models' draws, pooled by their weights."""
        kept, weights = self._averaged(of)
        each = [self.fits[i].answers(seed, of=of).histories for i in kept]
        order = _units_of_parts(self.fits[kept[0]], of)
        parts = [
            own.parts[..., [_units_of_parts(self.fits[i], of).index(part) for part in order]]
            for i, own in zip(kept, each, strict=True)
        ]
        return replace(each[0], parts=pooled(parts, weights), notes=self._average_notes(seed, of))

    def diagnosing(self, seed: int, of: str | None = None) -> Diagnosing:
        """Of the best model, with reruns of the average."""
        diagnosing = Diagnosing(self.fits[self.best].fitted, seed, partial(self._printed_history, seed, of))
        return self._diagnoses.setdefault((seed, of), diagnosing)

    def _printed_history(self, seed: int, of: str | None) -> PrintedHistory:
        kept, weights = self._averaged(of)
        models = [self.fits[i].printed_history(seed, of).models[0] for i in kept]
        history, notes = self.average(0.95, seed, of)
        return PrintedHistory(models, weights, np.asarray(history["estimate"]), notes)

    def _averaged(self, of: str | None) -> tuple[Array, Array]:
        """The models that count in the average, the best first, and their weights."""
        if np.isnan(self.weights).all():
            raise SpecError("no model has an AICc, so there are no weights to average by. Use each fit's own history.")
        kept = np.flatnonzero(self.weights >= _NEGLIGIBLE)
        if len(units := dict.fromkeys(units_of(self.fits[i], of) for i in kept)) > 1:
            raise SpecError(
                f"the histories are in different units, those of {listing(units)}, so they cannot be averaged. "
                "Put the same indicator first in every spec, and define any total in the same way."
            )
        if len({tuple(self.fits[i].problem.data.years) for i in kept}) > 1:
            raise SpecError('the histories cover different years. Give every spec the same "years".')
        kept = kept[np.argsort(-self.weights[kept], kind="stable")]
        return kept, self.weights[kept] / self.weights[kept].sum()

    def _average_notes(self, seed: int, of: str | None) -> tuple[Note, ...]:
        """A note that every model has is given once, and any other under its model's name."""
        kept, weights = self._averaged(of)
        shares = listing((f"{self.names[i]} ({weight:.1%})" for i, weight in zip(kept, weights, strict=True)), most=30)
        each = {self.names[i]: self.fits[i].answers(seed, of=of).notes for i in kept}
        common = [note for note in each[self.names[kept[0]]] if all(note in own for own in each.values())]
        named = (about(name, [note for note in own if note not in common]) for name, own in each.items())
        return gravest_first([information("average", f"The history is averaged over {shares}.")], common, *named)

    def _criteria(self) -> tuple[Array, list[str]]:
        """A walk has no likelihood for its first value, so beside one no model is given that value's."""
        aicc, given = (
            np.full(len(self.fits), np.nan),
            first_observations([fit.solution for fit in self._plain.values()]),
        )
        for i, fit in self._plain.items():
            data, cells = fit.problem.data, np.zeros_like(fit.problem.used)
            for column, year in given:
                cells[year - data.years[0], data.columns.index(column)] = True
            aicc[i] = criteria.aicc(fit.solution, fit.log_likelihood, cells if given else None)
        if not given:
            return aicc, []
        return aicc, [
            "Since a random walk is among the models, every AICc here is conditioned on the same first observation, "
            f"{listing(f'{column} in {year}' for column, year in given)}, and differs from the fit's own. "
            "A walk is not tested against a stationary model."
        ]

    def _cross_validated(self) -> tuple[Array, list[str]]:
        """Each model's mean CRPS over the hidden values that every model could predict."""
        on_logs = (
            len({fit.problem.data.transform for fit in self.fits}) == 1 and self.fits[0].problem.data.transform.is_log
        )
        results, scores = [cross_validate(fit.fitted, self.seed, on_logs, halves=False) for fit in self.fits], []
        for fit, result in zip(self.fits, results, strict=True):
            column, trials = dict(zip(fit.structure.indicators, fit.problem.data.columns, strict=True)), result.trials
            keys = zip(trials["trial"], map(column.get, trials["indicator"]), trials["year"], strict=True)
            scores.append(dict(zip(keys, trials["crps"], strict=True)))
        common = [key for key in scores[0] if all(key in one for one in scores)]
        notes = [f"{name}: {note}" for name, result in zip(self.names, results, strict=True) for note in result.notes]
        if not common:
            return np.full(len(scores), np.nan), [
                *notes,
                "No hidden value could be predicted by every model, so there is no CRPS.",
            ]
        notes.append(
            f"CRPS is the error in predicting the same {len(common)} hidden values, and lower is better. The weights "
            "still come from AICc. The models are not ranked by whether halves of the indicators agree, because the "
            "model with the widest intervals would always win."
        )
        return np.array([np.mean([one[key] for key in common]) for one in scores]), notes

    def _cautions(self) -> list[str]:
        faults: dict[str, list[str]] = {}
        for i, fit in self._plain.items():
            solution, estimator = fit.solution, fit.problem.estimator
            found = {
                "did not converge, so the comparison cannot be trusted": not solution.converged,
                "no AICc, and so no weight: too few values, a zero under sqrt, or no likelihood": np.isnan(
                    self._aicc[i]
                ),
                "an improper solution, with a negative variance": not solution.proper,
                "a parameter at its bound, where asymptotic p-values are unreliable": fit.uncertainty.at_bound.any(),
                "an unbounded likelihood, so the AICc is that of the best finite optimum": solution.spike_note,
                "an AICc taken at least-squares estimates, not at the likelihood's maximum": (
                    not estimator.is_likelihood or fit.problem.lagged
                ),
            }
            for fault, applies in found.items():
                faults.setdefault(fault, []).extend([self.names[i]] if applies else [])
        return [f"{listing(names)}: {fault}." for fault, names in faults.items() if names]


def units_of(fit: Analysis, of: str | None = None) -> str:
    """The columns whose units a history has, however the spec spells and orders them."""
    return " + ".join(sorted(_units_of_parts(fit, of)))


def _units_of_parts(fit: Analysis, of: str | None) -> list[str]:
    quantity = quantity_of(fit.structure, of)
    names = (fit.problem.data.columns[j] for j in fit.structure.reference[quantity.latents])
    return [name if weight == 1 else f"{weight:g}*{name}" for name, weight in zip(names, quantity.weights, strict=True)]


def _ranks(scores: Array) -> Array:
    return np.where(np.isnan(scores), np.nan, 1 + (scores[:, None] > scores).sum(1))


def _named(fits: Sequence[Analysis], names: Iterable[str] | None) -> list[str]:
    if names is None:
        uses = Counter(fit.name for fit in fits)
        names = [fit.name if uses[fit.name] == 1 else f"{fit.name} {i}" for i, fit in enumerate(fits, 1)]
    names = [str(name) for name in names] if isinstance(names, Iterable) and not isinstance(names, str) else []
    if len(set(names)) != len(fits) or len(names) != len(fits):
        raise SpecError(f"names must be a list of {len(fits)} different names, one for each fit.")
    return names
