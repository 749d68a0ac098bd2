"""One side of a comparison, in a process of its own: contender.py NAME TASK.

It sets itself up and says so. Then it does a round for each line on standard input, and answers
with its steps per second. Every side may use two threads.
"""

# Each side imports only its own library, since RLtools refuses to load beside PyTorch.
import os
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

Round = Callable[[], float]
THREADS, ENVIRONMENTS = 2, 64
LANES, PPO_STEPS = 8, 256
SAC_WIDTH = SAC_BATCH = 256


def timed(steps: int, work: Callable[[], object]) -> Round:
    def one_round() -> float:
        start = time.perf_counter()
        work()
        return steps / (time.perf_counter() - start)

    return one_round


def stepping(envs: Any, controls: int) -> Round:
    actions = np.random.default_rng(0).uniform(-1, 1, (25, ENVIRONMENTS, controls))
    envs.reset()
    return timed(actions[..., 0].size, lambda: [envs.step(each) for each in actions])


def ours_vector(task: str) -> Round:
    import rollmark

    envs = rollmark.VectorEnv(task, ENVIRONMENTS, threads=THREADS, engine="simd")
    return stepping(envs, gymnasium.spaces.flatdim(envs.single_action_space))


def envpool_vector(task: str) -> Round:
    import envpool

    envs = envpool.make_gymnasium(task, num_envs=ENVIRONMENTS, num_threads=THREADS)
    return stepping(envs, envs.action_space.shape[-1])


def training(agent: str, task: str, budget: int, **options: object) -> Round:
    import rollmark

    def one_round() -> float:
        # The others only train, so we hold no audition either.
        chosen = {"audition": False, **options}
        result = rollmark.run(agent, task, budget=budget, options=chosen, threads=THREADS)
        return float(result["steps"] / result["seconds"])

    return one_round


def ours_ars(task: str) -> Round:
    return training("ars", task, 8000, directions=4, elites=4)


def ours_ppo(task: str) -> Round:
    return training("ppo", task, 32 * LANES * PPO_STEPS, lanes=LANES, lane_steps=PPO_STEPS)


def ours_sac(task: str) -> Round:
    return training("sac", task, 200, width=SAC_WIDTH, minibatch=SAC_BATCH, random_steps=0)


def sb3_ars(task: str) -> Round:
    import torch
    from sb3_contrib import ARS
    from sb3_contrib.common.vec_env import AsyncEval
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import VecNormalize

    torch.set_num_threads(1)  # It has a process per thread instead.

    def make() -> Any:
        return VecNormalize(make_vec_env(task), norm_reward=False)

    model = ARS("LinearPolicy", make(), n_delta=4, n_top=4, device="cpu")
    workers = AsyncEval([make] * THREADS, model.policy, start_method="fork")
    workers.close = lambda: None  # learn() would end them.
    return timed(8000, lambda: model.learn(8000, async_eval=workers))


def sb3_ppo(task: str) -> Round:
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import VecNormalize

    torch.set_num_threads(THREADS)
    envs = VecNormalize(make_vec_env(task, LANES))
    model = PPO("MlpPolicy", envs, n_steps=PPO_STEPS, device="cpu")
    return timed(LANES * PPO_STEPS, lambda: model.learn(1, reset_num_timesteps=False))


def rltools_ppo(task: str) -> Round:
    import rltools

    state = rltools.PPO(
        lambda: gymnasium.make(task),
        enable_evaluation=False,
        N_ENVIRONMENTS=LANES,
        ON_POLICY_RUNNER_STEPS_PER_ENV=PPO_STEPS,
        ACTOR_ACTIVATION_FUNCTION="TANH",
        CRITIC_ACTIVATION_FUNCTION="TANH",
        NORMALIZE_OBSERVATIONS=True,
        OPTIMIZER_ALPHA=3e-4,
        TOTAL_STEP_LIMIT=10**7,
    ).State(0)
    return timed(2 * LANES * PPO_STEPS, lambda: (state.step(), state.step()))


def rltools_sac(task: str) -> Round:
    import rltools

    state = rltools.SAC(
        lambda: gymnasium.make(task),
        enable_evaluation=False,
        ACTOR_BATCH_SIZE=SAC_BATCH,
        CRITIC_BATCH_SIZE=SAC_BATCH,
        ACTOR_HIDDEN_DIM=SAC_WIDTH,
        CRITIC_HIDDEN_DIM=SAC_WIDTH,
    ).State(0)
    for _ in range(SAC_BATCH):  # It makes no updates before it has a batch.
        state.step()
    return timed(100, lambda: [state.step() for _ in range(100)])


def main() -> None:
    os.environ["RL_TOOLS_FORCE_MKL"] = "1"
    # A second thread makes the small products of RLtools' PPO slower.
    os.environ["MKL_NUM_THREADS"] = "1" if sys.argv[1] == "rltools_ppo" else str(THREADS)
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    one_round = globals()[sys.argv[1]](sys.argv[2])
    print(one_round(), file=answers)
    for _ in sys.stdin:
        print(one_round(), file=answers)


if __name__ == "__main__":
    main()
