"""Which indicators meet in time, and what follows when they meet rarely or never."""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import IdentificationError, counted, listing, year_ranges
from sem_abundance.linalg import components
from sem_abundance.notes import Note, caution, warning
from sem_abundance.spec import Kind
from sem_abundance.structure.problem import Problem

_WEAK_OVERLAP = 2  # years


def check_links(problem: Problem) -> list[Note]:
    """Refuse groups that nothing links, and a covariance of series that never meet. Returns notes."""
    seen, structure = problem.used, problem.structure
    together = seen.T.astype(int) @ seen >= 1 + problem.estimator.pairwise
    if together.all():
        return _weak_link_notes(problem)
    for entry in structure.entries:
        term = entry.term
        if term.kind == Kind.ERROR_COVARIANCE and entry.parameter >= 0 and term.span:
            sharing = [one for one in structure.parameters[entry.parameter].entries if one.term.op == "~~"]
            if not any(together[tuple(problem.layout.ends[one.slots[0]] % problem.layout.p)] for one in sharing):
                cause = f'"{term.lhs}" and "{term.rhs}" are never observed together, so they can have no covariance'
                raise term.error(cause, "Remove this term.", IdentificationError)
    notes = [note for latent in range(problem.layout.r) for note in _link_notes(problem, latent, together)]
    return notes + _weak_link_notes(problem)


def _link_notes(problem: Problem, latent: int, together: Array) -> list[Note]:
    structure, seen = problem.structure, problem.used
    readers = np.flatnonzero(structure.present.loading[:, latent])
    groups = [readers[group] for group in components(together[readers[:, None], readers])]
    if len(groups) < 2:
        return []
    described = listing(
        f"{listing(structure.indicators[j] for j in group)} ({year_ranges(range(*_span(problem, group)))})"
        for group in groups
    )
    gaps = breaks(seen[:, readers], problem.data.years)
    if structure.longest_lag[latent] and problem.estimator.filters and not gaps:
        text = f"These groups share no year, and only abundance's carry-over from year to year links them: {described}."
        return [caution("link", text)]
    if structure.walks[latent]:
        steps = listing(f"from {before} to {after}" for before, after in gaps)
        text = (
            f"No series links these periods: {described}. The change in abundance {steps} is assumed, not seen: it is "
            "taken to be like the changes of other years. A sudden rise or collapse just there would be missed."
        )
        return [warning("link", text)]
    name = structure.latents[latent]
    raise IdentificationError(
        f"nothing links these groups of indicators in {problem.data.table.name}: {described}. They share no year, so "
        "a change in abundance between them cannot be told from a change of gear. Add a series that overlaps them, "
        f"fit each group on its own, or bridge them by a random walk under fiml: {name} ~ 1*lag({name})."
    )


def _span(problem: Problem, group: Array) -> tuple[int, int]:
    years = problem.data.years[problem.used[:, group].any(1)]
    return years[0], years[-1] + 1


def breaks(seen: Array, years: Array) -> list[tuple[int, int]]:
    """For series `seen` (T, n): the last year before, and the first year after, each gap that none of them spans."""
    seen = seen[:, seen.any(0)]
    first, last = seen.argmax(0), len(seen) - 1 - seen[::-1].argmax(0)
    periods = sorted(
        (first[one].min(), last[one].max()) for one in components((first[:, None] <= last) & (first <= last[:, None]))
    )
    return [(int(years[end]), int(years[start])) for (_, end), (start, _) in pairwise(periods)]


class Link(NamedTuple):
    """Where the earlier series end and the later ones start, with few years to compare them in, or none."""

    later_start: int
    earlier_end: int

    @property
    def consequence(self) -> str:
        """It follows a subject such as "This change"."""
        if self.earlier_end < self.later_start:
            return (
                f"includes the step from {self.earlier_end} to {self.later_start}, which no series spans. "
                "That step is assumed, not seen."
            )
        return (
            f"crosses a weak link: the earlier series overlap the later ones only in {self.years}. "
            "One wild value there would shift all that comes after it."
        )

    @property
    def years(self) -> str:
        return year_ranges(range(self.later_start, self.earlier_end + 1))


def weak_links(seen: Array, years: Array) -> list[Link]:
    """For series `seen` (T, n): the breaks, and the overlaps in which one side has only one or two years."""
    seen = seen[:, seen.any(0)]
    first = seen.argmax(0)
    last = len(seen) - 1 - seen[::-1].argmax(0)
    links: dict[int, Link] = {}
    for start in np.unique(first)[1:]:
        is_later = first >= start
        end = last[~is_later].max()
        overlap = min(seen[start : end + 1, side].any(1).sum() for side in (is_later, ~is_later))
        if overlap <= _WEAK_OVERLAP and last[is_later].max() > end:
            links.setdefault(end, Link(int(years[start]), int(years[end])))
    return list(links.values())


def _weak_link_notes(problem: Problem) -> list[Note]:
    """Breaks have notes of their own."""
    readers = problem.structure.present.loading.T
    links = {link for own in readers if own.any() for link in weak_links(problem.used[:, own], problem.data.years)}
    return [
        warning(
            "link",
            f"The earlier series overlap the later ones only in {link.years}. Every change across that link rests on "
            "one or two years. A wild value there, or a sudden rise or collapse, could be mistaken for a change of "
            "gear.",
        )
        for link in sorted(links)
        if link.later_start <= link.earlier_end
    ]


def exact_fits(problem: Problem) -> list[tuple[tuple[int, ...], int]]:
    """The series and pairs that free means, loadings and slopes can fit exactly, with their numbers of years.

    Sending their error variances to zero then sends the likelihood to infinity.
    """
    if not problem.estimator.filters:
        return []
    structure, owner = problem.structure, problem.structure.parameter_of
    exposed = problem.used & (problem.data.known == 0)
    years = exposed.T.astype(int) @ exposed
    if not ((years > 0) & (years <= 2 + problem.layout.q)).any():
        return []

    def can_vanish(*slots: int) -> bool:
        """Whether these variances can reach zero, and take no other with them."""
        for slot in slots:
            if owner.slots[slot] < 0:
                if structure.fixed.slots[slot]:
                    return False
                continue
            shared = structure.parameters[owner.slots[slot]]
            if shared.stated_prior or shared.lower > 0 or any(other.slots[0] not in slots for other in shared.entries):
                return False
        return True

    own, variance, home = problem.layout.index.error_variance, problem.layout.index.variance, structure.primary_latent
    own_slopes, free_loading, found = structure.free_pattern.own_effect != 0, owner.loading.max(1) >= 0, []
    for j in range(problem.layout.p):
        alone = free_loading[j] and years[j, j] <= 1 + own_slopes[j].sum()
        slopes = own_slopes[j] | (owner.slope[home[j]] >= 0)
        with_trend = years[j, j] <= 1 + slopes.sum() and can_vanish(variance[home[j]])
        if years[j, j] and (alone or with_trend) and can_vanish(own[j]):
            found.append(((j,), int(years[j, j])))
    singles = {series[0] for series, _ in found}
    pairs = [
        ((i, j), int(years[i, j]))
        for i, j in combinations(range(problem.layout.p), 2)
        if 0 < years[i, j] <= 1 + (free_loading[i] | free_loading[j]) + (own_slopes[i] | own_slopes[j]).sum()
        and home[i] == home[j]
        and not singles & {i, j}
        and can_vanish(own[i], own[j])
    ]
    return [*found, *pairs]


def describe_exact_fits(problem: Problem, found: list[tuple[tuple[int, ...], int]]) -> str:
    names, has_errors = problem.structure.indicators, problem.used & (problem.data.known > 0)
    return "; ".join(
        f"{listing(names[j] for j in series)} {'has' if len(series) == 1 else 'share'} only {counted(years, 'year')}"
        + (" with a sampling error of zero" if has_errors[:, list(series)].any() else "")
        for series, years in found
    )
