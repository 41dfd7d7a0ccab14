"""Each record as the object that its JSON holds. The keys are promises."""

from dataclasses import asdict
from typing import Any

import numpy as np

from sem_abundance._version import __version__
from sem_abundance.notes import gravest_first
from sem_abundance.output.json import rows
from sem_abundance.records import (
    ComparisonResult,
    CrossValidationResult,
    DiagnosisResult,
    FitResult,
    HistoryResult,
    ReportResult,
)

Record = dict[str, Any]
_OF_THE_HISTORY = ("of", "history", "stories", "shares", "red_list")
_FACTS = (
    "years",
    "n_observations",
    "n_parameters",
    "standard_errors",
    "log_likelihood",
    "aicc",
    "chi_square",
    "chi_square_calibrated",
    "seed",
)


def fit_dict(fit: FitResult) -> Record:
    return {
        **asdict(fit.provenance),
        **{name: getattr(fit, name) for name in _FACTS},
        **{name: rows(getattr(fit, name)) for name in ("parameters", "indicators", "standardised")},
        "residual_covariances": dict(zip(("names", "values"), fit.residual_covariances, strict=True)),
        "notes": fit.notes,
    }


def history_dict(result: HistoryResult) -> Record:
    record = {
        **asdict(result.provenance),
        **{name: getattr(result, name) for name in ("method", "level", "seed", "units")},
    }
    record |= {"of": result.of} if result.of else {}
    record["history"] = rows(result.history)
    if result.reliability:
        projection = result.projection and rows(result.projection)
        record |= {"ratio": result.ratio, "reliability": rows(result.reliability), "projection": projection}
        record["sampler"] = result.sampler
    record |= {"stories": result.stories} if result.stories else {}
    record |= {"shares": rows(result.shares)} if result.shares else {}
    record |= {"red_list": result.red_list} if result.red_list else {}
    return {**record, "notes": gravest_first(result.notes, filter(None, [result.assumption]))}


def comparison_dict(result: ComparisonResult) -> Record:
    record = {
        "models": rows(result.models),
        "tests": rows(result.tests),
        "replicates": result.replicates,
        "seed": result.seed,
    }
    return {**record, **({"history": rows(result.average.history)} if result.average else {}), "notes": result.notes}


def cross_validation_dict(result: CrossValidationResult) -> Record:
    tables = {name: rows(getattr(result, name)) for name in ("summary", "trials", "halves")}
    return {"finding": result.finding, "warnings": result.warnings, **tables, "notes": result.notes}


def diagnosis_dict(result: DiagnosisResult) -> Record:
    def long(histories: Any, key: str) -> list[Record]:
        points = ((name, *point) for name, one in histories.items() for point in zip(result.years, one, strict=True))
        return [{key: name, "year": year, "estimate": value} for name, year, value in points if np.isfinite(value)]

    tables = ("agreement", "residuals", "residual_tests", "modifications", "hindcast")
    return {
        "seed": result.seed,
        "warnings": result.warnings,
        "findings": {name: check.finding for name, check in result.checks.items()},
        **{name: rows(result.checks[name].columns) for name in tables},
        "mohns_rho": result.mohns_rho,
        "retrospective": long(result.retrospective, "last_year"),
        "influence": long(result.influence, "left_out"),
        "influence_changes": rows(result.checks["influence"].columns),
        **({"cross_validation": cross_validation_dict(result.cross_validation)} if result.cross_validation else {}),
        "notes": result.notes,
    }


def latest_of(result: HistoryResult) -> Record:
    """The last year that has an estimate."""
    row = np.flatnonzero(~np.isnan(result.history["estimate"]))[-1]
    return {name: result.history[name][row].item() for name in ("year", "estimate", "lower", "upper", "n_indicators")}


def report_dict(report: ReportResult) -> Record:
    answer = report.answer
    comparison = report.comparison and {
        key: value for key, value in comparison_dict(report.comparison).items() if key != "notes"
    }
    return {
        "version": __version__,
        "level": answer.level,
        "seed": answer.seed,
        "units": answer.units,
        "model": report.name,
        "averaged": report.averaged,
        "latest": latest_of(answer),
        "ratio": answer.ratio,
        **{key: value for key, value in history_dict(answer).items() if key in _OF_THE_HISTORY},
        "reliability": report.trust,
        "warnings": report.warnings,
        "comparison": comparison,
        "fits": [{**fit_dict(fit), "name": name} for name, fit in zip(report.names, report.fits, strict=True)],
        "diagnostics": diagnosis_dict(report.diagnosis),
        "sampler": answer.sampler,
        "notes": (*report.warnings, *report.notes),
    }
