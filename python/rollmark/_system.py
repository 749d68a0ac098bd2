"""A task's nominal model, open at any state. system.cc holds the other half."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rollmark import _core, _meter
from rollmark._arguments import Array, Name, shaped, thread_count, whole
from rollmark._gymnasium import DIVERGED, TERMINATED
from rollmark._problem import Problem, problem_of

Flags: TypeAlias = NDArray[np.bool_]
Wholes: TypeAlias = NDArray[np.integer[Any]]


@dataclass(frozen=True)
class Steps:
    """What came of single steps. Each field has the leading axes of the question."""

    state: Array
    """The next one; from rates(), the tangent vector dx/dt. NaN where it diverged."""
    cost: Array
    """Of one period, with the charge for constraints. Infinite where it diverged."""
    charge: Array
    violation: Array
    terminated: Flags
    diverged: Flags


@dataclass(frozen=True)
class Rollouts:
    """Episodes of T steps. A batch has a leading axis, and `batch[i]` is one of its episodes."""

    cost: Array
    """In all. It has the final cost if the episode ended, and is infinite if it diverged."""
    final_cost: Array
    steps: Wholes
    terminated: Flags
    diverged: Flags
    states: Array
    """T + 1 rows. This and the following are NaN past an early end, and empty without a record."""
    observations: Array
    controls: Array
    """T rows, after clamping."""
    costs: Array

    def __getitem__(self, index: Any) -> "Rollouts":
        return Rollouts(*(getattr(self, each.name)[index] for each in fields(self)))


@dataclass(frozen=True)
class Constraints:
    """low ≤ value + C δx + D δu ≤ high, row by row. A breach costs `weight` per unit."""

    stage: Wholes
    """The index of the stage to which each row belongs."""
    value: Array
    low: Array
    high: Array
    weight: Array
    C: Array
    D: Array


@dataclass(frozen=True)
class Expansion:
    """The model near a point, or with a leading axis, near each point of a trajectory.

    The next state is `next` ⊕ (A δx + B δu). Without the constraints' charge, the cost is
    value + qᵀδx + rᵀδu + δxᵀQδx / 2 + δuᵀPδx + δuᵀRδu / 2, with a Gauss-Newton Hessian.
    """

    next: Array
    A: Array
    B: Array
    value: Array
    q: Array
    r: Array
    Q: Array
    P: Array
    R: Array
    constraints: Constraints
    diverged: Flags
    """Where it is set, the rest is NaN."""


@dataclass(frozen=True)
class Table:
    """A finite MDP. Its transitions are sparse, in the form of scipy.sparse.csr_array."""

    start: Array
    reward: Array
    """[state, action]"""
    discount: float
    probability: Array
    next: Wholes
    row_start: Wholes
    """Row state * actions + action. What its probabilities lack of 1 ends the episode."""

    def transitions(self) -> Array:
        """P[state, action, next], as value_iteration takes it."""
        dense = np.zeros((self.reward.size, len(self.start)))
        rows = np.repeat(np.arange(self.reward.size), np.diff(self.row_start))
        np.add.at(dense, (rows, self.next), self.probability)
        return dense.reshape(*self.reward.shape, -1)


class System:
    """A task without its noise and pushes. One that you make yourself is not metered.

    An array has a row per sample, and a lone row stands for all. Batches run on all cores, without
    the GIL. In a session, each call is charged, or raises BudgetExhausted before it does anything.
    """

    problem: Problem
    _open: Callable[[], _core.System]

    def __init__(
        self, task: Name, *, engine: str = "mujoco", threads: int | None = None, seed: int = 0
    ) -> None:
        """`engine` may be "simd" or "auto". Only a finite MDP's steps depend on `seed`."""
        _meter.free_dynamics("rollmark.System")
        loaded = _core.load_task(os.fspath(task))
        core = _core.open_system(
            loaded, str(engine), thread_count(threads), whole("seed", seed, 0, 2**63)
        )

        def unmetered() -> _core.System:
            _meter.free_dynamics("rollmark.System")
            return core

        self.problem, self._open = problem_of(loaded.problem()), unmetered

    def __deepcopy__(self, memo: object) -> "System":
        return self  # It keeps no episode, and a copy has to pay from the same budget.

    @property
    def remaining(self) -> int:
        """The steps that may still be spent: on training, or on this action."""
        return self._open().remaining()

    @property
    def failure_cost(self) -> float:
        """What termination costs per step that it cuts off."""
        return self._open().failure_cost()

    def with_guide(self) -> "System":
        """The same, on the same budget, with the costs of the task's smooth guide if it has one."""
        return metered(self.problem, lambda: self._open().with_guide())

    def with_margins(self, weight: float) -> "System":
        """The same, in which episodes do not end early, and pay for coming near to that."""
        if not 0 <= weight < math.inf:
            raise _core.InputError(f"the weight must not be negative, and is {weight}")
        return metered(self.problem, lambda: self._open().with_margins(weight))

    def difference(self, state: ArrayLike, origin: ArrayLike) -> Array:
        return self.problem.difference(state, origin)

    def add(self, origin: ArrayLike, tangent: ArrayLike) -> Array:
        return self.problem.add(origin, tangent)

    def step(self, state: ArrayLike, control: ArrayLike, step: ArrayLike = 0) -> Steps:
        """Takes unrelated single steps, at one step of the budget each."""
        return self._evaluate(False, state, control, step)

    def rates(self, state: ArrayLike, control: ArrayLike, step: ArrayLike = 0) -> Steps:
        """Evaluates the continuous-time dynamics, likewise."""
        return self._evaluate(True, state, control, step)

    def rollout(
        self,
        state: ArrayLike,
        controls: ArrayLike,
        *,
        step: int = 0,
        gains: ArrayLike | None = None,
        reference: ArrayLike | None = None,
        record: bool = True,
    ) -> Rollouts:
        """Plays controls of the shape [T, m], or a batch of them [count, T, m], from `step` on.

        With `gains` [T, m, n] and the states `reference`, u = controls - gains (x ⊖ reference).
        """
        p = self.problem
        x, u = p.states(state), self._controls(controls)
        if x.ndim > 2 or u.ndim not in (2, 3) or 0 in u.shape or 0 in x.shape:
            raise _core.InputError(
                f"needs [count,] T, m controls and [count,] states, not {u.shape} and {x.shape}"
            )
        first, steps = self._step(step), u.shape[-2]
        if first + steps > p.horizon:
            raise _core.InputError(f"{steps} steps from step {first} pass the horizon, {p.horizon}")
        lead = _broadcast(x.shape[:-1], u.shape[:-2])
        count = math.prod(lead)
        cost, final_cost, taken, endings, records = self._open().rollouts(
            count,
            _rows(x),
            first,
            steps,
            _rows(u, 2),
            *self._feedback(gains, reference, steps),
            bool(record),
        )
        kept = steps if record else 0
        tails = [
            (kept + bool(record), p.state_size),
            (kept + bool(record), p.observation_size),
            (kept, p.control_size),
            (kept,),
        ]
        batch = Rollouts(
            cost,
            final_cost,
            taken,
            endings == TERMINATED,
            endings == DIVERGED,
            *(rows.reshape(count, *tail) for rows, tail in zip(records, tails, strict=True)),
        )
        return batch if lead else batch[0]

    def linearize(
        self, states: ArrayLike, controls: ArrayLike, *, step: int = 0, centred: bool = False
    ) -> Expansion:
        """Expands round one point, or round each of a trajectory's controls from `step` on.

        Each costs one step, and one more per column of [A B], or two if `centred`.
        """
        x, u = self.problem.states(states), self._controls(controls)
        if x.ndim != u.ndim or u.ndim > 2 or (u.ndim == 2 and len(x) - len(u) not in (0, 1)):
            raise _core.InputError(f"needs a state for each control, not {x.shape} and {u.shape}")
        self._require_continuous()
        if self._step(step) + len(_rows(u)) > self.problem.horizon:
            raise _core.InputError(f"the steps pass the horizon, {self.problem.horizon}")
        rows = self._open().linearize(_rows(x), _rows(u), self._step(step), bool(centred))
        return self._expansion(rows, u.shape[:-1], self.problem.state_size)

    def linearize_rate(self, state: ArrayLike, control: ArrayLike, *, step: int = 0) -> Expansion:
        """In continuous time: d(δx)/dt = next + A δx + B δu, and the cost is per second."""
        self._require_continuous()
        x, u = _one("state", self.problem.states(state)), _one("control", self._controls(control))
        rows = self._open().linearize_rate(self._step(step), x, u)
        return self._expansion(rows, (), self.problem.tangent_size)

    def expand_final(self, state: ArrayLike) -> Expansion:
        """The final cost, which is free. All that belongs to a control or a next state is empty."""
        self._require_continuous()
        rows = self._open().expand_final(_one("state", self.problem.states(state)))
        return self._expansion(rows, (), 0)

    def final_cost(self, state: ArrayLike) -> Array:
        x = self.problem.states(state)
        return self._open().final_costs(_rows(x)).reshape(x.shape[:-1])[()]

    def table(self) -> Table:
        """A finite MDP's, at one step per state and action."""
        if not self.problem.finite_states:
            raise _core.InputError("only a finite MDP has a table")
        start, reward, row_start, successors, probability = self._open().table()
        by_action = reward.reshape(len(start), -1)
        return Table(start, by_action, self.problem.discount, probability, successors, row_start)

    def _controls(self, given: ArrayLike) -> Array:
        return shaped("control", given, self.problem.control_size)

    def _step(self, given: object) -> int:
        return whole("step", given, 0, self.problem.horizon - 1)

    def _require_continuous(self) -> None:
        if self.problem.finite_states:
            raise _core.InputError("a finite MDP has no derivatives")

    def _evaluate(self, rates: bool, state: ArrayLike, control: ArrayLike, at: ArrayLike) -> Steps:
        x, u, steps = self.problem.states(state), self._controls(control), np.asarray(at)
        for each in np.unique(steps):
            self._step(each)
        lead = _broadcast(x.shape[:-1], u.shape[:-1], steps.shape)
        x, u = (_rows(np.broadcast_to(each, (*lead, each.shape[-1]))) for each in (x, u))
        steps = np.broadcast_to(steps, lead).astype(np.int32).ravel()
        states, costs, endings = self._open().steps(rates, steps, x, u)
        flat = [*costs.T, endings == TERMINATED, endings == DIVERGED]
        return Steps(states.reshape(*lead, states.shape[1]), *(e.reshape(lead)[()] for e in flat))

    def _feedback(self, gains: Any, reference: Any, steps: int) -> tuple[Array, Array]:
        if gains is None and reference is None:
            return np.zeros((0, 0)), np.zeros((0, 0))
        if gains is None or reference is None:
            raise _core.InputError("gains and a reference go together")
        p = self.problem
        K, x = np.asarray(gains, dtype=np.float64), p.states(reference)
        size = (p.control_size, p.tangent_size)
        if K.shape not in (size, (steps, *size)):
            raise _core.InputError(f"gains have the shape {(steps, *size)}, not {K.shape}")
        if x.shape[:-1] not in ((), (steps,), (steps + 1,)):
            raise _core.InputError(f"a reference has a state per step, not the shape {x.shape}")
        return _rows(K, 2), _rows(x)

    def _expansion(self, rows: list[Array], lead: tuple[int, ...], next_size: int) -> Expansion:
        n = self.problem.tangent_size
        m, moved = (self.problem.control_size, n) if next_size else (0, 0)
        tails = [(next_size,), (moved, n), (moved, m), (), (n,), (m,), (n, n), (m, n), (m, m)]
        arrays = [
            each.reshape((*lead, *tail)) if len(each) else np.full((*lead, *tail), np.nan)
            for each, tail in zip(rows, tails, strict=False)
        ]
        stage, value, low, high, weight = (each.ravel() for each in rows[9:14])
        C, D = rows[14].reshape(len(stage), n), rows[15].reshape(len(stage), m)
        constraints = Constraints(stage.astype(np.int64), value, low, high, weight, C, D)
        following, A, B, cost, q, r, Q, P, R = arrays
        return Expansion(following, A, B, cost[()], q, r, Q, P, R, constraints, np.isnan(cost))


def metered(problem: Problem, opener: Callable[[], _core.System]) -> System:
    """A System that asks `opener` for the model at each call."""
    system = System.__new__(System)
    system.problem, system._open = problem, opener
    return system


def _rows(array: Array, axes: int = 1) -> Array:
    return np.ascontiguousarray(array).reshape(-1, math.prod(array.shape[-axes:]))


def _one(name: str, array: Array) -> Array:
    if array.ndim > 1:
        raise _core.InputError(f"needs one {name}, not the shape {array.shape}")
    return array


def _broadcast(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise _core.InputError(f"the batches differ in size: {shapes}") from None
