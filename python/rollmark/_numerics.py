"""The Riccati equations, dynamic programming and Jacobians, as the built-in agents have them.

A regulator's control is u = -K x, its cost x'Qx/2 + u'Px + u'Ru/2, and its value x'Sx/2.

A finite MDP is P[state, action, next state] and R[state, action], and reward is maximised. Where
the probabilities of a state and action sum to less than 1, the rest ends the episode.
"""

import os
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rollmark import _core, _meter
from rollmark._arguments import Array, Name, whole

Actions: TypeAlias = NDArray[np.int64]


def _array(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = np.array(value, dtype=np.float64, ndmin=len(shape))
    if array.shape != shape or array.size == 0:
        raise _core.InputError(f"{name} must have the shape {shape} and entries, not {array.shape}")
    if not np.isfinite(array).all():
        raise _core.InputError(f"{name} must be finite")
    return array


def _regulator(
    A: ArrayLike, B: ArrayLike, Q: ArrayLike, R: ArrayLike, P: ArrayLike | None
) -> list[Array]:
    n, m = len(np.atleast_2d(A)), np.atleast_2d(B).shape[1]
    given = {"A": A, "B": B, "Q": Q, "R": R, "P": np.zeros((m, n)) if P is None else P}
    shapes = [(n, n), (n, m), (n, n), (m, m), (m, n)]
    matrices = [
        _array(name, value, shape)
        for (name, value), shape in zip(given.items(), shapes, strict=True)
    ]
    spectrum = np.linalg.eigvalsh(matrices[3] + matrices[3].T)
    if spectrum[0] < -1e-12 * abs(spectrum).max():
        raise _core.InputError("R must have no negative eigenvalue")
    return matrices


def _discount(discount: float) -> float:
    if not 0 < discount <= 1:
        raise _core.InputError(f"discount must be above 0 and at most 1, not {discount}")
    return float(discount)


def _mdp(P: ArrayLike, R: ArrayLike, discount: float) -> tuple[Array, Array, float]:
    states, actions = np.atleast_2d(R).shape[:2]
    rewards = _array("R", R, (states, actions))
    chances = _array("P", P, (states, actions, states))
    sums = chances.sum(axis=2, keepdims=True)
    if chances.min() < 0 or sums.max() > 1 + 1e-6:  # As single precision rounds them.
        raise _core.InputError("P[state, action] must be probabilities that sum to at most 1")
    chances /= np.maximum(sums, 1)
    return chances.reshape(-1, states).T, rewards.ravel(), _discount(discount)


def discrete_lqr(
    A: ArrayLike,
    B: ArrayLike,
    Q: ArrayLike,
    R: ArrayLike,
    *,
    P: ArrayLike | None = None,
    discount: float = 1,
) -> tuple[Array, Array]:
    """K and S for x+ = A x + B u over an infinite horizon. Raises NotStabilizable."""
    return _core.discrete_lqr(_regulator(A, B, Q, R, P), _discount(discount))


def continuous_lqr(
    A: ArrayLike,
    B: ArrayLike,
    Q: ArrayLike,
    R: ArrayLike,
    *,
    P: ArrayLike | None = None,
    discount_rate: float = 0,
) -> tuple[Array, Array]:
    """K and S for dx/dt = A x + B u over an infinite horizon. Raises NotStabilizable."""
    if not 0 <= discount_rate < np.inf:
        raise _core.InputError(f"discount_rate must be 0 or more, not {discount_rate}")
    matrices = _regulator(A, B, Q, R, P)
    if np.linalg.matrix_rank(matrices[3]) < len(matrices[3]):
        raise _core.InputError("in continuous time, R must be invertible")
    return _core.continuous_lqr(matrices, float(discount_rate))


def finite_horizon_lqr(
    A: ArrayLike,
    B: ArrayLike,
    Q: ArrayLike,
    R: ArrayLike,
    *,
    P: ArrayLike | None = None,
    steps: int,
    final_Q: ArrayLike,
    discount: float = 1,
) -> tuple[Array, Array]:
    """K[k] for k < steps and S[k] for k <= steps, in discrete time."""
    matrices = _regulator(A, B, Q, R, P)
    last = _array("final_Q", final_Q, matrices[0].shape)
    solved = _core.finite_horizon_lqr(
        matrices, whole("steps", steps, 1, 10**6), last, _discount(discount)
    )
    return np.array([K for K, _ in solved[:-1]]), np.array([S for _, S in solved])


def value_iteration(P: ArrayLike, R: ArrayLike, *, discount: float) -> tuple[Array, Actions]:
    """The optimal value and action of each state."""
    value, actions = _core.value_iteration(*_mdp(P, R, discount))
    return value, np.array(actions, dtype=np.int64)


def policy_iteration(P: ArrayLike, R: ArrayLike, *, discount: float) -> tuple[Array, Actions]:
    """The optimal value and action of each state."""
    value, actions = _core.policy_iteration(*_mdp(P, R, discount))
    return value, np.array(actions, dtype=np.int64)


def backward_induction(
    P: ArrayLike, R: ArrayLike, *, steps: int, discount: float = 1
) -> tuple[Array, Actions]:
    """The optimal value and action at [step, state], with nothing to gain after `steps`."""
    solved = _core.backward_induction(*_mdp(P, R, discount), whole("steps", steps, 1, 10**6))
    return np.array([value for value, _ in solved]), np.array(
        [actions for _, actions in solved], dtype=np.int64
    )


def linearize(
    task: Name,
    state: ArrayLike | None = None,
    control: ArrayLike | None = None,
    *,
    engine: str = "mujoco",
) -> tuple[Array, Array]:
    """A and B of one control period, in the tangent space, by centred differences.

    `state` is qpos, qvel and act in one row. Both default to the goal's.
    """
    _meter.free_dynamics("rollmark.linearize")
    x, u = (
        None if given is None else np.array(given, dtype=np.float64).ravel()
        for given in (state, control)
    )
    if not all(given is None or np.isfinite(given).all() for given in (x, u)):
        raise _core.InputError("the state and the control must be finite")
    loaded = _core.load_task(os.fspath(task))
    try:
        return _core.linearize(loaded, x, u, str(engine))
    except ValueError as error:
        raise _core.InputError(str(error)) from None
