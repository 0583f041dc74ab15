"""Compiling the common kernels on spare cores, while a first command compiles the others itself.

Each job is a tiny use of some kernels, which leaves their machine code in the cache.
"""

import atexit
import contextlib
import functools
import gc
import subprocess
import sys

import numpy as np

from mfhybrid.numerics.random.scramblings import cores


def _payoffs() -> None:
    from mfhybrid.numerics.graph.expression import leaf
    from mfhybrid.numerics.graph.program import Program

    Program([leaf(0)], {0: 0})(np.zeros((1, 1)))


def _smiles() -> None:
    from mfhybrid.market.smiles.ssvi import SSVI

    SSVI(0.2, -0.5, 0.5).marginal(1.0, 1.0)


def _sampling() -> None:
    from mfhybrid.numerics.graph.expression import leaf
    from mfhybrid.numerics.graph.fused import estimate_linear
    from mfhybrid.numerics.graph.program import Program
    from mfhybrid.numerics.random.monte_carlo import Sampling

    estimate_linear(Program([leaf(0)], {0: 0}), np.ones((1, 1)), Sampling(paths=32), None)


def _steps() -> None:
    from mfhybrid.engines.copula.bass.steps import bass_steps, new_grid
    from mfhybrid.numerics.tables.table import Line

    bass_steps(Line(-0.02, 0.2), [Line(-0.08, 0.4)], [1.2], [new_grid(1.2, True)], True)


JOBS = (_payoffs, _smiles, _sampling, _steps)


@functools.cache
def start_helpers() -> None:
    """They end with the command. Without them it only takes longer."""
    count, quiet = min(cores() - 1, len(JOBS)), subprocess.DEVNULL
    for number in range(count):
        command = [sys.executable, "-P", "-m", __name__, str(number), str(count)]
        with contextlib.suppress(OSError):
            helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
            atexit.register(helper.wait)
            atexit.register(helper.kill)


if __name__ == "__main__":
    gc.disable()
    for job in JOBS[int(sys.argv[1]) :: int(sys.argv[2])]:
        job()
