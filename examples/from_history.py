"""From histories of the Nikkei, USDJPY and Libor to a quanto hybrid.

    python examples/from_history.py FOLDER

FOLDER holds nikkei-history.csv, usdjpy-history.csv and libor-3m-history.csv (in percent).
The curves, the dividend yield and the mean reversion are made up.
"""

import json
import subprocess
import sys
from pathlib import Path

import mfhybrid as mf

if len(sys.argv) != 2:
    sys.exit(__doc__)
files = {
    "N225": "nikkei-history.csv",
    "USDJPY": "usdjpy-history.csv",
    "USD": "libor-3m-history.csv",
}
command = [
    sys.executable,
    "-m",
    "mfhybrid",
    "estimate",
    "--spacing=weekly",
    "--unit=USD=percent",
    "--json",
]
done = subprocess.run(
    [*command, *(f"{name}={Path(sys.argv[1], file)}" for name, file in files.items())],
    stdout=subprocess.PIPE,
)
if done.returncode:
    sys.exit(done.returncode)
found = json.loads(done.stdout)
vols = {name: series["vol"]["value"] for name, series in found["series"].items()}

market = mf.Market(
    rates={
        "USD": mf.Rates(mf.Curve.flat(0.03), mf.HullWhite(vols["USD"]), 0.05),
        "JPY": mf.Rates(mf.Curve.flat(0.0)),
    },
    equity={"N225": mf.Equity("JPY", 26_000, mf.Black(vols["N225"]), dividend_yield=0.018)},
    fx={"USDJPY": mf.FX(130, mf.Black(vols["USDJPY"]))},
    correlation=mf.Correlation([(*row["pair"], row["pearson"]["value"]) for row in found["pairs"]]),
)
print(found["toml"])
print(mf.price(mf.catalogue.hybrid("USD", underlying="N225", expiry=3, notional=1e6), market))
