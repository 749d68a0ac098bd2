"""iLQR (Li and Todorov, 2004), on the simulator track."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rollmark

Array = NDArray[np.float64]


@dataclass
class Plan:
    """u = controls[k] - gains[k] (x ⊖ states[k])"""

    states: Array
    controls: Array
    gains: Array

    def act(self, now: rollmark.Moment) -> Array:
        deviation = now.problem.difference(now.state, self.states[now.step])
        return np.asarray(self.controls[now.step] - self.gains[now.step] @ deviation)

    def save(self) -> dict[str, Array]:
        return vars(self)


def backward_pass(system: rollmark.System, x: Array, u: Array, mu: float) -> tuple[Array, Array]:
    """Returns k and K of δu = k - K δx. The cost to go is sᵀδx + δxᵀSδx / 2."""
    f, final = system.linearize(x, u), system.expand_final(x[-1])
    s, S = final.q, final.Q
    k, K = np.zeros(u.shape), np.zeros(f.P.shape)
    low, high = system.problem.control_low - u, system.problem.control_high - u
    for t in reversed(range(len(u))):
        A, B = f.A[t], f.B[t]
        g, G, H = f.r[t] + B.T @ s, f.P[t] + B.T @ S @ A, f.R[t] + B.T @ S @ B
        free = ~((low[t] >= 0) & (g > 0) | (high[t] <= 0) & (g < 0))  # Not pressed on a bound.
        inverse = np.linalg.inv((H + mu * np.eye(len(H)))[np.ix_(free, free)])
        k[t, free], K[t, free] = -inverse @ g[free], inverse @ G[free]
        k[t] = k[t].clip(low[t], high[t])
        s = f.q[t] + A.T @ s + G.T @ k[t] - K[t].T @ (H @ k[t] + g)
        S = f.Q[t] + A.T @ S @ A + K[t].T @ (H @ K[t] - 2 * G)
        S = (S + S.T) / 2
    return k, K


def solve(system: rollmark.System, guess: Array) -> tuple[float, Plan]:
    """Iterates with a line search. After one that fails, μ shortens the step."""
    start, alphas = system.problem.start, 0.5 ** np.arange(8)[:, None, None]
    best, mu = system.rollout(start, guess), 1e-3
    while True:
        x, u, cost = best.states, best.controls, best.cost
        k, K = backward_pass(system, x, u, mu)
        trials = system.rollout(start, u + alphas * k, gains=K, reference=x)
        if trials.cost.min() < cost:
            best, mu = trials[trials.cost.argmin()], mu / 3
        else:
            mu = max(10 * mu, 1e-4)
        if mu > 1e3 or 0 < cost - best.cost < 1e-4 * abs(cost) or system.remaining < 200 * u.size:
            return float(best.cost), Plan(best.states, best.controls, K)


def greedy_guess(system: rollmark.System, random: np.random.Generator) -> Array:
    """Steers by the best of some random controls, over a look ahead of random length."""
    p = system.problem
    x, u = p.start, np.tile(p.goal_control, (p.horizon, 1))
    look = int(p.horizon * random.uniform(0.08, 0.4)) + 1
    for t in range(0, p.horizon, 2):
        ahead = u[t : t + look]
        knots = p.control_scale * random.normal(size=(24, 5, p.control_size))
        tries = system.rollout(x, ahead + knots[:, np.arange(len(ahead)) * 5 // len(ahead)], step=t)
        best = tries[tries.cost.argmin()]
        ahead[:], x = best.controls, best.states[min(2, len(ahead))]
    return u


class Ilqr(rollmark.Agent):
    """Iterative LQR, restarted from what a greedy search does"""

    name = "python-ilqr"
    track = "simulator"

    def train(self, env: Any, session: rollmark.Session) -> None:
        p, random, least = session.problem, np.random.default_rng(session.seed), np.inf
        if p.finite_states or p.can_terminate:
            raise rollmark.NotApplicable("needs continuous controls, and episodes of one length")
        guess = np.tile(p.goal_control, (p.horizon, 1))
        while True:  # Until a request past the budget raises BudgetExhausted.
            cost, plan = solve(session.system, guess)
            if cost < least:
                least = cost
                session.hand_in(plan)
            guess = greedy_guess(session.system, random)

    def load(self, arrays: dict[str, Array]) -> Plan:
        return Plan(**arrays)
