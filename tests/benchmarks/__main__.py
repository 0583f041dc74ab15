"""Run the benchmarks, or the named groups of them, and write their tables and plot into `docs/`."""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from mfhybrid.files.atomic import write_atomically
from mfhybrid.report.plots.figures import label, panels, save_figure
from tests.benchmarks import engines, growth, long_dated, rights, side_by_side
from tests.cases import ROOT

DOCS = ROOT / "docs"


def table(rows):
    """The manual has what is measured. Targets are only printed."""
    for r in rows:
        print(f"{r['work']}: the target of {r['target']} is {'met' if r['met'] else 'MISSED'}")
    lines = [f"| {r['work']} | {r['measured']} |" for r in rows]
    return "\n".join(["| Work | Measured |", "|---|---|", *lines])


def plot(lines):
    figure, axes = panels(len(lines), 2, (4.2, 2.9))
    for ax, (name, curves) in zip(axes, lines.items(), strict=True):
        for who, points in curves.items():
            ax.loglog(
                [1e3 * time for time, _ in points],
                [1e4 * error for _, error in points],
                "o-",
                markersize=3,
                label=who,
            )
        ax.axhline(1, color="0.7", linewidth=0.8)
        ax.legend(fontsize=8, frameon=False)
        label(ax, name, "milliseconds, one thread", "error, bp")
    save_figure(figure, DOCS / "error-against-time.png")


def peers():
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "peers.json").write_text("{}")
        runs = {}
        for threads in (2, 1):
            subprocess.run(
                [sys.executable, "-m", "tests.benchmarks.peers", path],
                env={**os.environ, "DAL_NUM_THREADS": str(threads)},
                check=True,
            )
            runs[threads] = json.loads(path.read_text())
    plot(runs[1]["lines"])
    both = [f"| {two['work']} | {two['measured']} |" for two in runs[2]["rows"]]
    return "\n".join(
        [
            "On one thread:\n",
            table(runs[1]["rows"]),
            "\nOn two threads (QuantLib uses one):\n",
            "| Work | Measured |",
            "|---|---|",
            *both,
        ]
    )


GROUPS = {
    "peers": ("speed.md", peers),
    "engines": ("speed.md", lambda: table(engines.rows())),
    "rights": ("speed.md", lambda: table(rights.rows())),
    "long-dated": ("speed.md", lambda: table(long_dated.rows())),
    "growth": ("speed.md", lambda: table(growth.rows())),
    "catalogue": ("engines.md", side_by_side.table),
}

for group in sys.argv[1:] or GROUPS:
    page, measure = GROUPS[group]
    print(text := measure(), flush=True)
    before, _, after = re.split(
        rf"(?s)(<!-- {group} -->.*<!-- end of {group} -->)", (DOCS / page).read_text()
    )
    write_atomically(
        DOCS / page, f"{before}<!-- {group} -->\n{text}\n<!-- end of {group} -->{after}"
    )
