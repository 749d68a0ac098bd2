"""Prints the median seconds and the mean cost of the batch that OpenLoopBatch plays in C++."""

import statistics
import sys
import timeit

import numpy as np

import rollmark

system, record = rollmark.System(sys.argv[1], engine="simd", threads=2), sys.argv[2] == "1"
controls = 0.1 * np.arange(256)[:, None, None] / 256 * np.ones((50, system.problem.control_size))


def play() -> float:
    return float(system.rollout(system.problem.start, controls, record=record).cost.mean())


print(statistics.median(timeit.repeat(play, number=1, repeat=9)), play())
