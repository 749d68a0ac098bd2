import json
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

import rollmark

RANDOM = np.random.default_rng(0)
A, B, P = RANDOM.normal(size=(4, 4)), RANDOM.normal(size=(4, 2)), 0.1 * RANDOM.normal(size=(2, 4))
Q, R = np.eye(4), np.diag([1.0, 2.0])


def test_riccati_solutions_are_scipys():
    K, S = rollmark.discrete_lqr(A, B, Q, R, P=P)
    np.testing.assert_allclose(S, linalg.solve_discrete_are(A, B, Q, R, s=P.T), rtol=1e-8)
    np.testing.assert_allclose(K, np.linalg.solve(R + B.T @ S @ B, P + B.T @ S @ A), rtol=1e-8)
    continuous = linalg.solve_continuous_are(A, B, Q, R, s=P.T)
    np.testing.assert_allclose(rollmark.continuous_lqr(A, B, Q, R, P=P)[1], continuous, rtol=1e-8)
    gains, values = rollmark.finite_horizon_lqr(A, B, Q, R, P=P, steps=200, final_Q=3 * Q)
    assert (gains.shape, values[-1].tolist()) == ((200, 2, 4), (3 * Q).tolist())
    np.testing.assert_allclose(gains[0], K, rtol=1e-8)
    with pytest.raises(rollmark.NotStabilizable):
        rollmark.discrete_lqr(2, 0, 1, 1)
    with pytest.raises(rollmark.InputError, match="R must have the shape"):
        rollmark.discrete_lqr(A, B, Q, Q)


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: rollmark.discrete_lqr(1, 1, 1, -1), "R must have no negative"),
        (lambda: rollmark.continuous_lqr(1, 1, 1, 0), "R must be invertible"),
        (lambda: rollmark.linearize("double-integrator", [0, np.nan]), "must be finite"),
        (lambda: rollmark.linearize("double-integrator", control=[0, 0]), "control"),
        (lambda: rollmark.linearize("cliff-walk"), "finite MDP"),
    ],
)
def test_bad_input_names_its_cause(call, complaint):
    with pytest.raises(rollmark.InputError, match=complaint):
        call()


def test_probabilities_may_be_in_single_precision():
    thirds = np.full((3, 1, 3), 1 / 3, np.float32)
    values, _ = rollmark.value_iteration(thirds, np.ones((3, 1)), discount=0.9)
    np.testing.assert_allclose(values, 10, rtol=1e-8)


def test_dynamic_programming_solves_bellmans_equation():
    chances, rewards = RANDOM.dirichlet(np.ones(6), (6, 3)), RANDOM.normal(size=(6, 3))
    values, actions = rollmark.backward_induction(chances, rewards, steps=300, discount=0.9)
    np.testing.assert_array_equal(values[-1], rewards.max(axis=1))
    solvers = [rollmark.value_iteration, rollmark.policy_iteration]
    for value, best in [
        (values[0], actions[0]),
        *(solve(chances, rewards, discount=0.9) for solve in solvers),
    ]:
        q = rewards + 0.9 * chances @ value
        np.testing.assert_allclose(value, q.max(axis=1), atol=1e-8)
        np.testing.assert_array_equal(best, q.argmax(axis=1))
    with pytest.raises(rollmark.InputError, match="probabilities"):
        rollmark.value_iteration(2 * chances, rewards, discount=0.9)


def test_jacobians_match_the_reference(binary):
    answers = json.loads((binary.reference / "answers.json").read_text())["drone-recover"]
    for found, key in zip(
        rollmark.linearize(binary.reference / "drone-recover.json"), "AB", strict=True
    ):
        np.testing.assert_allclose(found, answers[key], rtol=1e-5, atol=1e-9)
    upright, hanging = (
        rollmark.linearize("pendulum-swingup", [angle, 0], [0])[0] for angle in (0, np.pi)
    )
    assert hanging[1, 0] < 0 < upright[1, 0]


def test_the_stub_has_the_modules_names():
    def public(thing):
        return {name for name in vars(thing) if not name.startswith("_")}

    stub = {}
    text = (Path(rollmark.__file__).parent / "_core.pyi").read_text()
    exec("from __future__ import annotations\n" + text, stub)
    for name in public(rollmark._core) - {"version"}:
        real = getattr(rollmark._core, name)
        assert callable(stub[name])
        assert not isinstance(real, type) or public(stub[name]) == public(real)
