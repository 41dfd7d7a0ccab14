"""Whether the draws tell two separate stories of abundance, and which indicators tell each."""

import numpy as np

from sem_abundance._types import Array
from sem_abundance.errors import listing
from sem_abundance.notes import Note, warning
from sem_abundance.posterior.draws import Draws
from sem_abundance.posterior.jumps import upper_peak
from sem_abundance.records import Story

_SEPARATE = 1.9  # the distance between the two sets over the sum of their sds. The halves of a flat density give 1.7
_LEAST_SHARE = 0.05  # of the draws, for a story to be worth telling
_FITS_BETTER = 2.0  # the ratio of an indicator's squared misfits in the two stories, at which it takes a side


def two_stories(draws: Draws, fitted: Array) -> tuple[Story, ...]:
    """From the draws of a history (D, T) on the fitted scale. The more probable story comes first."""
    has_estimate = np.isfinite(fitted).all(0)
    shapes = np.where(has_estimate, fitted - fitted[:, has_estimate].mean(1, keepdims=True), 0)
    is_upper = _split(shapes)
    if is_upper is None:
        return ()
    sides = sorted((is_upper, ~is_upper), key=lambda side: -side.mean())
    first, second = (shapes[side] for side in sides)
    apart = np.abs(first.mean(0) - second.mean(0)) / (first.std(0) + second.std(0) + 1e-300)
    differs = apart >= min(1.0, apart.max())
    squares = np.nan_to_num(draws.misfits[:, differs]) ** 2
    misfits = [squares[side].sum(1).mean(0) for side in sides]
    names = np.array(draws.problem.structure.indicators, dtype=object)
    return tuple(
        Story(
            probability=float(side.mean()),
            indicators=tuple(names[_FITS_BETTER * own < other]),
            estimate=draws.data.transform.inverse(np.median(fitted[side], axis=0)),
        )
        for side, own, other in zip(sides, misfits, misfits[::-1], strict=True)
    )


def _split(shapes: Array) -> Array | None:
    """Which draws lie in the upper of two peaks, along their first principal component or in some one year."""
    centred = shapes - shapes.mean(0)
    component = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    widest_first = np.argsort(-centred.std(0))
    for values in (centred @ component, *centred.T[widest_first]):
        if values.std() > 1e-9:
            is_upper = upper_peak(values, _SEPARATE, int(_LEAST_SHARE * len(values)))
            if is_upper is not None:
                return is_upper
    return None


def stories_note(stories: tuple[Story, ...], years: Array) -> list[Note]:
    if not stories:
        return []
    first, second = (story.estimate for story in stories)
    with np.errstate(all="ignore"):
        row = int(np.nanargmax(np.abs(first - second) / (np.abs(first) + np.abs(second))))
    one, other = (_told(story, row) for story in stories)
    disagree = all(story.indicators for story in stories)
    text = (
        f"{'The indices disagree, and' if disagree else 'The data'} support two stories, which differ most in "
        f"{years[row]}. In one, {one}. In the other, {other}. The intervals allow for both, but the estimate may match "
        "only one of them, or neither. The plot of the history shows both."
    )
    return [warning("two stories", text)]


def _told(story: Story, row: int) -> str:
    size = float(f"{story.estimate[row]:.3g}")
    tellers = f"which {listing(story.indicators)} {'tells' if len(story.indicators) == 1 else 'tell'}"
    if not story.indicators:
        tellers = "which takes the values that differ for errors"
    return f"{tellers}, abundance was {size:,g} in that year (probability {story.probability:.2f})"
