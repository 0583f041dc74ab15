"""Timing, peak memory, and the time that a method needs to reach an accuracy."""

import contextlib
import itertools
import subprocess
import sys
import time

import numpy as np
import psutil

from tests.benchmarks.workloads import STRIKES


def seconds(work, repeats=5):
    """The fastest of some warm calls."""
    return side_by_side([work], repeats)[0]


def side_by_side(works, repeats=5):
    """The fastest of each, called in turn, so that a busy moment of the machine hits all alike."""
    best = np.full(len(works), np.inf)
    for _ in range(repeats + 1):
        for at, work in enumerate(works):
            started = time.perf_counter()
            work()
            best[at] = min(best[at], time.perf_counter() - started)
    return best.tolist()


def process(*args, env=None, cores=None):
    """Seconds and peak megabytes of a Python process, its children included."""
    started, peak = time.perf_counter(), 0
    running = psutil.Popen(
        [sys.executable, *map(str, args)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=env,
    )
    if cores:
        running.cpu_affinity(running.cpu_affinity()[:cores])
    family, ticks = [running], itertools.count(1)
    while running.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = family if next(ticks) % 50 else [running, *running.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.01)
    assert running.returncode == 0, args
    return time.perf_counter() - started, peak / 2**20


def errors_by_paths(value, references, powers, seeds=1):
    """By paths, the root-mean-square relative error of `value(strike, paths, seed)` over the strikes."""
    curve = {}
    for power in powers:
        misses = [
            value(strike, 2**power, 4 * seed + at) / exact - 1
            for at, (strike, exact) in enumerate(zip(STRIKES, references, strict=True))
            for seed in range(seeds)
        ]
        curve[2**power] = float(np.sqrt(np.mean(np.square(misses))))
    return curve


def paths_needed(curve, accuracy=1e-4):
    """The fewest paths from which on the error stays within `accuracy`, or the most that were tried."""
    counts = sorted(curve)
    return next(
        (n for at, n in enumerate(counts) if all(curve[m] <= accuracy for m in counts[at:])),
        counts[-1],
    )


def row(work, measured, target, met):
    return {"work": work, "measured": measured, "target": target, "met": bool(met)}


def ms(time_taken):
    return f"{1e3 * time_taken:,.{1 if time_taken < 0.01 else 0}f} ms"
