"""Optimal control and learning on the same MuJoCo robots, under one budget and one score."""

import os

from rollmark import _processor  # noqa: F401  (before any compiled code)

# isort: split
from rollmark import _core, _gymnasium
from rollmark._agents import Agent, Option
from rollmark._core import BudgetExhausted, InputError, NotApplicable, NotStabilizable
from rollmark._gymnasium import Env, VectorEnv
from rollmark._numerics import (
    backward_induction,
    continuous_lqr,
    discrete_lqr,
    finite_horizon_lqr,
    linearize,
    policy_iteration,
    value_iteration,
)
from rollmark._policies import load_policy
from rollmark._problem import Problem
from rollmark._runs import bench, board, run
from rollmark._session import Moment, Session
from rollmark._system import System

__version__: str = _core.version
__all__ = [
    "Agent",
    "BudgetExhausted",
    "Env",
    "InputError",
    "Moment",
    "NotApplicable",
    "NotStabilizable",
    "Option",
    "Problem",
    "Session",
    "System",
    "VectorEnv",
    "backward_induction",
    "bench",
    "board",
    "continuous_lqr",
    "discrete_lqr",
    "finite_horizon_lqr",
    "linearize",
    "load_policy",
    "policy_iteration",
    "run",
    "value_iteration",
]

# Pickles and tracebacks then name nothing private.
for _name in __all__:
    globals()[_name].__module__ = __name__

_gymnasium.register_tasks()
os.register_at_fork(before=_core.stop_threads)  # So that a forked child can start its own.
