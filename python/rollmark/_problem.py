"""All that an agent knows of a task for free."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from rollmark import _core
from rollmark._arguments import Array, shaped


@dataclass(frozen=True, eq=False)
class Problem:
    """A state is qpos, qvel, act and a hidden part, which makes it a complete snapshot.

    Differences, Jacobians and gains live in the tangent space, which leaves that part out. On a
    finite MDP, a state and an action are one number each.
    """

    horizon: int
    """Control steps per episode."""
    period: float
    """Seconds per control step."""
    discount: float
    """That of a finite MDP. Elsewhere the cost is not discounted, and this is 1."""
    plan_budget: int
    """Steps per action, on the planning track."""
    state_size: int
    visible_size: int
    """A state's size without its hidden part."""
    tangent_size: int
    observation_size: int
    control_size: int
    nq: int
    nv: int
    finite_states: int
    """0 unless it is a finite MDP."""
    finite_actions: int
    control_low: Array
    """Infinite for an unlimited actuator."""
    control_high: Array
    control_scale: Array
    """The size of a large control; always finite."""
    start: Array
    """The centre of the starts."""
    start_control: Array
    """What doing nothing means."""
    start_spread: Array
    goal: Array
    goal_control: Array
    region: tuple[Array, Array] | None
    """The ends of the box that a grid should cover, as tangent vectors from the goal."""
    control_noise: Array
    """A step adds noise of this variance over the period."""
    measurement_noise: Array
    stochastic: bool
    """Whether two episodes of one deterministic policy can differ."""
    time_varying: bool
    """Whether the running cost depends on the step."""
    cycle: float
    """If positive, the cost repeats after so many steps, and the observation shows the phase."""
    can_terminate: bool
    rewards: bool
    """Whether the cost can be negative."""
    has_guide: bool
    _compiled: _core.Problem = field(repr=False)

    def __deepcopy__(self, memo: object) -> "Problem":
        return self  # Nothing in it can change.

    def difference(self, state: ArrayLike, origin: ArrayLike) -> Array:
        """state ⊖ origin, with angles wrapped. Both may have any leading axes."""
        x, o = (
            shaped(name, given, (self.state_size, self.visible_size))[..., : self.visible_size]
            for name, given in (("state", state), ("origin", origin))
        )
        lead, (x, o) = _as_rows(x, o)
        return self._compiled.difference(x, o).reshape(*lead, self.tangent_size)

    def add(self, origin: ArrayLike, tangent: ArrayLike) -> Array:
        """origin ⊕ tangent, with the origin's hidden part."""
        lead, (o, dx) = _as_rows(self.states(origin), shaped("tangent", tangent, self.tangent_size))
        return self._compiled.add(o, dx).reshape(*lead, self.state_size)

    def states(self, given: ArrayLike) -> Array:
        """Gives states that lack their hidden part that of the start."""
        x = shaped("state", given, (self.state_size, self.visible_size))
        if x.shape[-1] == self.state_size:
            return x
        hidden = self.start[self.visible_size :]
        return np.concatenate([x, np.broadcast_to(hidden, (*x.shape[:-1], len(hidden)))], -1)


def _as_rows(*arrays: Array) -> tuple[tuple[int, ...], list[Array]]:
    lead = np.broadcast_shapes(*(each.shape[:-1] for each in arrays))
    whole = (np.broadcast_to(each, (*lead, each.shape[-1])) for each in arrays)
    return lead, [each.reshape(-1, each.shape[-1]) for each in whole]


def problem_of(core: _core.Problem) -> Problem:
    facts = core.facts()
    for value in facts.values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    return Problem(**facts, _compiled=core)
