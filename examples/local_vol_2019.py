"""The 2019 paper: the equity-rate hybrid under local vol, in two measures, on a made-up market."""

from pathlib import Path

import mfhybrid as mf

market = mf.load_market(Path(__file__).with_name("market.toml"))
trade = mf.catalogue.hybrid("USD", underlying="SX5E", expiry=5, sign=1, notional=100)

for measure in ("risk-neutral", "forward"):
    print(f"{measure:13}", mf.price(trade, market, "sde", measure=measure, paths=2**14))
