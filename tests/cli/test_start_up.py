"""What a first command has compiled for it, and what a later one need not import."""

import os
import subprocess
import sys

import pytest

from tests.cases import EXAMPLES

PRICE = (
    "import sys, mfhybrid as mf\n"
    f"mf.price(mf.load_trade({str(EXAMPLES / 'autocallable.toml')!r}),"
    f" mf.load_market({str(EXAMPLES / 'market.toml')!r}))\n"
)


def python(*args, **env):
    return subprocess.check_output([sys.executable, *args], env={**os.environ, **env}, text=True)


def test_a_cached_kernel_runs_without_numbas_library_of_functions():
    script = (
        "import sys\n"
        "from mfhybrid.numerics.tables.table import SCORES, Table\n"
        "print(round(float(Table(2 * SCORES)(0.25)), 9), 'numba.np.arraymath' in sys.modules)"
    )
    python("-c", script)
    assert python("-c", script).split() == ["0.5", "False"]


@pytest.mark.slow
def test_the_helpers_compile_the_very_kernels_that_a_price_loads(tmp_path):
    python("-m", "mfhybrid.cli.warming", "0", "1", NUMBA_CACHE_DIR=str(tmp_path))
    ahead = set(tmp_path.rglob("*.nbc"))
    python("-c", PRICE, NUMBA_CACHE_DIR=str(tmp_path))
    compiled = set(tmp_path.rglob("*.nbc")) - ahead
    assert compiled
    for name in ("fused._sums_", "steps._steps_", "wings._scores_"):
        assert any(path.name.startswith(name) for path in ahead)
        assert not any(path.name.startswith(name) for path in compiled)
