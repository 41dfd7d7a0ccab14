"""`x =~ a`: how far an indicator moves with a latent variable."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from sem_abundance._types import Array
from sem_abundance.spec import Kind, Prior, Settings, Term
from sem_abundance.terms.kind import Guess, Overlap, TermKind
from sem_abundance.terms.layout import Axis, Field, Values
from sem_abundance.terms.outline import Outline
from sem_abundance.terms.standard_priors import PartialModel, Scope, Stage, StandardPrior
from sem_abundance.terms.stated_priors import Pool

SPREAD = 0.25  # the log s.d. of one index's loading on logs, about what is typical of its kind
# Catch rates usually fall more slowly than the stock (Harley, Myers and Dunn 2001), and surveys keep pace with it.
FLEET_LOADING = 0.75


class Loading(TermKind):
    kind = Kind.LOADING
    field = Field("loading", (Axis.INDICATOR, Axis.LATENT), (1, -1))
    # With the level as wide as the spread, the reference's loading of 1 is one member of the pool like any other.
    pool = Pool(median=1.0, level_sd=SPREAD, spread=SPREAD)
    meaning = "{rhs} also measures {lhs}"

    def default(self, term: Term) -> float:
        return 1.0

    def check(self, term: Term, outline: Outline) -> None:
        if term.fixed == 0 and term.target == outline.indicators[outline.reference[outline.latents.index(term.source)]]:
            raise term.error("the reference's loading cannot be 0", "Put an indicator that follows abundance first.")

    def start(self, values: Values, guess: Guess) -> None:
        shares = np.where(guess.outline.primary_loadings, 1, 0.2 * guess.outline.present.loading)
        values.loading[:] = guess.rho[..., None] * shares / guess.sd[..., None, :]

    def named_prior(self, term: Term, settings: Settings, common_scale: Collection[str]) -> Prior | Pool | None:
        is_fleet = settings.is_fleet(term.target)
        if term.op != "=~":  # an outcome is no index
            return None
        if term.source in common_scale:
            return Prior("lognormal", (log(FLEET_LOADING) if is_fleet else 0.0, SPREAD))
        if is_fleet:  # this loading is a ratio to the reference's, which has its own spread
            return Prior("lognormal", (log(FLEET_LOADING), sqrt(2) * SPREAD))
        return super().named_prior(term, settings, common_scale)

    def rule(self, slot: int, scope: Scope) -> StandardPrior:
        return Signal(is_paired(scope.outline.layout.ends[slot, 0], scope))

    def candidates(self, outline: Outline, overlap: Overlap) -> Iterator[tuple[Term, int]]:
        """Cross-loadings, among the latent variables that have several indicators."""
        well_measured = outline.primary_loadings.sum(0) > 1
        for j, latent in np.argwhere(
            well_measured[outline.primary_latent, None] & well_measured & ~outline.present.loading
        ):
            years = overlap.together[j, outline.primary_loadings[:, latent]].max()
            yield Term(self.kind, outline.latents[latent], "=~", outline.indicators[j]), years

    def describe(self, term: Term, lhs: str = "") -> str:
        if term.fixed is None:
            return super().describe(term, lhs)
        return f"the data reject the fixed loading of {term.rhs}"


def is_paired(j: int, scope: Scope) -> bool:
    """Whether an indicator has one loading and an error variance, each its own. They then share a prior."""
    index, loadings = scope.outline.layout.index, np.flatnonzero(scope.outline.present.loading[j])
    return len(loadings) == 1 and {index.loading[j, loadings[0]], index.errors[j, j]} <= scope.alone


@dataclass(frozen=True)
class Signal(StandardPrior):
    """z is the signal ℓ = loading × the latent variable's sd.

    Paired with an error sd σ, √(ℓ² + σ²) is log-normal(1, 1), and ρ = ℓ / √(ℓ² + σ²) has density
    ∝ lean(ρ) (1 − ρ²)^−0.35. Alone, ℓ has density ∝ lean(ℓ) / (1 + ℓ²). The lean is left to `so_far.signals`.
    """

    stage = Stage.LOADING
    paired: bool

    def __call__(self, z: Array, slots: Array, so_far: PartialModel) -> tuple[Array, Array]:
        layout = so_far.scope.outline.layout
        indicator, latent = layout.ends[slots].T
        if self.paired:
            log_radius = np.log(z**2 + so_far.values.error_variance[:, indicator]) / 2
            rho, density = z * np.exp(-log_radius), -log_radius * (log_radius / 2 + 1.3)
        else:
            rho, density = np.clip(z, -1, 1), -np.log1p(z**2)
        so_far.signals.append((slots, z, rho))
        return z / so_far.sd[:, latent - layout.p], density


def log_sign_prior(rho: Array) -> Array:
    """A loading is more likely to have the sign that is expected of it."""
    return np.log(0.1 + np.maximum(1.44 * rho, -0.3 * rho))
