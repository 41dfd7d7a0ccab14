"""Which parameters are moved together.

A block has G groups that are independent, so one pass of the filter judges a move in each. A marginal block has all the
states integrated out. A conditional block takes the latent variables that several indicators share as known, which
leaves a small group for each indicator. Its cost then grows only in proportion to the number of indicators.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sem_abundance._types import Array
from sem_abundance.linalg import components
from sem_abundance.posterior.priors import JointPrior
from sem_abundance.structure.state_form import Subsystem
from sem_abundance.structure.structure import Structure


@dataclass(frozen=True, eq=False)
class Block:
    """Its k variables are linear in the sampler's d coordinates, and lie group after group."""

    variables: Array  # (d, k)
    is_real: Array  # (G, w) False for the padding of a narrow group
    terms: Array  # (terms, G) the terms of the log posterior that each group must answer for
    joining: Array  # (r + 1,) the joint terms of the prior that involve several groups
    is_followed: bool = False  # whether the other coordinates move too, by their regression on these variables

    @property
    def count(self) -> int:
        return len(self.is_real)

    def points(self, z: Array) -> Array:
        """From (n, d) to (G, n, w)."""
        return ((z @ self.variables)[:, self._places] * self.is_real).swapaxes(0, 1)

    def covariances(self, covariance: Array) -> Array:
        """From that of the coordinates (d, d) to each group's (G, w, w), with the identity in the padding."""
        own = (self.variables.T @ covariance @ self.variables)[self._places[:, :, None], self._places[:, None]]
        return np.where(self.is_real[:, :, None] & self.is_real[:, None], own, np.eye(self.is_real.shape[1]))

    def directions(self, covariance: Array) -> Array:
        """(k, d): how the coordinates change when one variable rises by 1 and the other variables stay."""
        if not self.is_followed:
            return self.variables.T
        with_coordinates = self.variables.T @ covariance
        return np.linalg.solve(with_coordinates @ self.variables, with_coordinates)

    @cached_property
    def _places(self) -> Array:
        """(G, w): the number of each variable."""
        return np.maximum(np.cumsum(self.is_real).reshape(self.is_real.shape) - 1, 0)


def whole_block(prior: JointPrior, subsystems: int) -> Block:
    """All the coordinates as one group."""
    return _one_group(prior, np.eye(prior.dimension), subsystems, is_followed=False)


def separate_block(prior: JointPrior, subsystems: list[Subsystem]) -> Block | None:
    """The coordinates that act within these subsystems alone, in groups that share no subsystem."""
    layout = prior.problem.layout
    holds = np.zeros((len(subsystems), layout.p + layout.r), dtype=bool)
    for row, subsystem in zip(holds, subsystems, strict=True):
        row[subsystem.indicators] = True
        row[layout.p + subsystem.states[subsystem.states < layout.r]] = True
    acts_elsewhere = prior.acts_on @ ~holds.any(0)
    touches = (prior.acts_on @ holds.T) & ~acts_elsewhere[:, None]  # (d, subsystems)
    linked = [one for one in components(touches.T @ touches) if touches[:, one].any()]
    if not linked:
        return None
    member = np.column_stack([touches[:, one].any(1) for one in linked])  # (d, G)
    of_subsystems = np.column_stack([np.isin(np.arange(len(subsystems)), one) for one in linked])
    of_joint_terms = prior.joint_coordinates @ member
    joining = of_joint_terms.sum(1) > 1
    widths = member.sum(0)
    return Block(
        variables=np.eye(prior.dimension)[:, np.nonzero(member.T)[1]],
        is_real=np.arange(widths.max()) < widths[:, None],
        terms=np.concatenate([member, of_joint_terms & ~joining[:, None], of_subsystems]).astype(float),
        joining=joining,
    )


def stock_level_block(prior: JointPrior, local: Block, subsystems: int) -> Block:
    """What the indicators share: the coordinates outside `local`, and the mean of each kind of those inside it.

    A pool's level is left to follow the mean of its members.
    """
    is_local = local.variables.any(1)
    is_shared = ~is_local & (np.arange(prior.dimension) >= len(prior.levels))
    kinds = prior.kind_of_coordinate
    means = [is_local & (kinds == kind) for kind in np.unique(kinds[is_local])]
    variables = np.column_stack([np.eye(prior.dimension)[:, is_shared], *(mean / mean.sum() for mean in means)])
    return _one_group(prior, variables, subsystems, is_followed=True)


def dynamics_block(prior: JointPrior, local: Block, subsystems: int) -> Block:
    """How the shared latent variables move: their trends, their persistence and the size of their changes."""
    acts_on_latents = prior.acts_on[:, prior.problem.layout.p :].any(1)
    is_shared = acts_on_latents & ~local.variables.any(1)
    return _one_group(prior, np.eye(prior.dimension)[:, is_shared], subsystems, is_followed=False)


def _one_group(prior: JointPrior, variables: Array, subsystems: int, is_followed: bool) -> Block:
    joint_terms = len(prior.joint_coordinates)
    return Block(
        variables,
        is_real=np.ones((1, variables.shape[1]), dtype=bool),
        terms=np.ones((prior.dimension + joint_terms + subsystems, 1)),
        joining=np.zeros(joint_terms, dtype=bool),
        is_followed=is_followed,
    )


def shared_latents(structure: Structure) -> Array:
    """(r,): the latent variables that a conditional block takes as known.

    The others are leaves, such as the parts of a total, and are integrated out along with their own few indicators.
    """
    present = structure.present
    links = (present.ar.any(0) | present.shocks) & ~np.eye(structure.layout.r, dtype=bool)
    acts_on_others = links.any(0) | links.any(1) | present.path.any(0)
    is_fed = present.path.any(1)
    has_few_indicators = present.loading.sum(0) <= np.where(is_fed, 3, 1)
    # The first year of such a one covaries with that of the latent variable which feeds it.
    starts_linked = is_fed & (structure.longest_lag > 0) & ~structure.walks
    return acts_on_others | ~has_few_indicators | starts_linked
