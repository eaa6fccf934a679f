"""Time two versions of the package side by side, each in processes of its own.

A shared machine can change its speed within seconds. So the versions take each
workload one right after the other, and are compared pair by pair.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import workloads


class Pair(NamedTuple):
    "The median time of the first version, and its median ratio to the last."

    seconds: float
    ratio: float


def paired(measures: list[Callable[[], float]], rounds: int) -> Pair:
    "Take each version's measure in turn, so many times."
    times = np.array([[measure() for measure in measures] for _ in range(rounds)])
    ratios = times[:, 0] / times[:, -1]
    return Pair(float(np.median(times[:, 0])), float(np.median(ratios)))


def wait_for(package: Path, arguments: list[str], folder: str, cold: bool) -> float:
    "The wall time of Python on the package at this path; if `cold`, with compiling."
    with TemporaryDirectory() as cache:
        env = os.environ | {"PYTHONPATH": str(package)}
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # an install has its bytecode
        if cold:
            env["NUMBA_CACHE_DIR"] = cache
        command = [sys.executable, "-P", *arguments]
        start = time.perf_counter()
        subprocess.check_output(command, cwd=folder, env=env)
        return time.perf_counter() - start


def time_process(
    packages: list[Path], arguments: list[str], rounds: int, cold: bool = False
) -> Pair:
    "The wait for a whole process, run in an empty folder."

    def measure(package: Path) -> float:
        with TemporaryDirectory() as folder:
            return wait_for(package, arguments, folder, cold)

    return paired([lambda p=package: measure(p) for package in packages], rounds)


def start_timer(package: Path) -> "subprocess.Popen[str]":
    "A process that times workloads on the package at this path."
    return subprocess.Popen(
        [sys.executable, "-P", workloads.__file__],
        env=os.environ | {"PYTHONPATH": str(package)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(timer: "subprocess.Popen[str]", name: str) -> float:
    "The time of one workload."
    assert timer.stdin and timer.stdout
    print(name, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def time_workloads(packages: list[Path], names: list[str]) -> dict[str, Pair]:
    "Each workload, after a first run that compiles and runs its pilot."
    found = {}
    with ExitStack() as stack:
        timers = [stack.enter_context(start_timer(package)) for package in packages]
        for name in names:
            measures = [lambda t=timer, n=name: ask(t, n) for timer in timers]
            paired(measures, rounds=1)
            found[name] = paired(measures, rounds=7)
    return found
