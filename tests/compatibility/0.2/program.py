"""A program as written against release 0.2. It uses every public name that has been added."""

import tempfile
from pathlib import Path

import gymnasium
import numpy as np

import rollmark

HERE = Path(__file__).parent
TASK, GUIDED = "double-integrator@1", HERE / "guided-task.json"

system = rollmark.System(TASK, engine="simd", threads=1, seed=0)
problem = system.problem
assert isinstance(problem, rollmark.Problem)
FACTS = """horizon period discount plan_budget state_size visible_size tangent_size observation_size
control_size nq nv finite_states finite_actions control_low control_high control_scale start
start_control start_spread goal goal_control region control_noise measurement_noise stochastic
time_varying cycle can_terminate rewards has_guide"""
assert all(hasattr(problem, name) for name in FACTS.split())

x = system.add(problem.goal, [1, 0])
assert np.allclose(problem.difference(x, problem.goal), [1, 0])
assert np.array_equal(problem.add(problem.goal, [1, 0]), problem.states(x[: problem.visible_size]))
stage = system.linearize(problem.goal, [0], step=0, centred=True)
assert np.allclose(stage.A, rollmark.linearize(TASK, engine="simd")[0], atol=1e-5)
stepped = system.step(x, [1], 0)
predicted = stage.A @ [1, 0] + stage.B @ [1]
assert np.allclose(system.difference(stepped.state, stage.next), predicted, atol=1e-4)
assert not any((stepped.charge, stepped.violation, stepped.terminated, stepped.diverged))
assert np.isclose(
    stepped.cost, stage.value + stage.q[0] + stage.r[0] + (stage.Q + stage.R)[0, 0] / 2
)
rate = system.linearize_rate(problem.goal, [0], step=0)
assert np.allclose(system.rates(x, [1]).state, rate.A @ [1, 0] + rate.B @ [1], atol=1e-4)
assert np.isclose(system.expand_final(x).value, system.final_cost(x))
assert (len(stage.constraints.value), system.failure_cost) == (0, 0)

K, _ = rollmark.discrete_lqr(stage.A, stage.B, stage.Q, stage.R, P=stage.P)
N = problem.horizon
feedback = {"gains": np.tile(K, (N, 1, 1)), "reference": np.tile(problem.goal, (N, 1))}
episode = system.with_margins(1).rollout(x, np.zeros((2, N, 1)), record=True, **feedback)[1]
assert np.isclose(episode.cost, episode.costs.sum() + episode.final_cost)
assert episode.steps == len(episode.controls) == len(episode.states) - 1
assert np.allclose(episode.observations[-1], 0, atol=0.1)

table = rollmark.System("cliff-walk").table()
values, _ = rollmark.value_iteration(table.transitions(), table.reward, discount=table.discount)
assert np.isclose(-table.start @ values, rollmark.run("value-iteration", "cliff-walk")["cost"])


class Shooting:
    def act(self, now: rollmark.Moment):
        steps = min(10, now.problem.horizon - now.step)
        tries = now.random.uniform(-5, 5, (now.system.remaining // steps, 1, 1)).repeat(steps, 1)
        played = now.system.with_guide().rollout(now.state, tries, step=now.step, record=False)
        return tries[played.cost.argmin(), 0]


class Planner(rollmark.Agent):
    name = "planner"
    track = "planning"

    def train(self, env, session):
        env.reset()
        session.system.step(env.state, session.problem.start_control)
        for further in (session.make_env(), session.vector_env(2)):
            further.reset()
            further.step(np.zeros(further.action_space.shape))
        session.hand_in(Shooting())


result = rollmark.run(Planner, GUIDED, engine="mujoco")
assert (result["guided"], result["unmetered"], result["steps"]) == (True, False, 4)
assert result["score"] > 0

with tempfile.TemporaryDirectory() as out:
    (stored,) = rollmark.bench(GUIDED, ["ilqc"], seeds=1, out=out, engine="auto", quiet=True)
    policy = rollmark.load_policy(stored, task=GUIDED, plugins=())
env, cost = rollmark.Env(GUIDED, engine="mujoco"), 0
env.reset(options={"test_episode": 0})
policy.reset(episode=0)
for _ in range(env.horizon):
    cost -= env.step(policy(state=env.state))[1]
assert policy.takes == "state"
assert np.isclose(cost, stored["episode_costs"][0])

(row,) = rollmark.board(HERE / "paper.csv", budget=1e6)
assert row["mean_return"] == 800
envs = gymnasium.make_vec("rollmark/arm-reach-v2", 2, engine="simd")
assert len(envs.reset(seed=0)[0]) == 2
