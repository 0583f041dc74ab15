"""The 2018 paper: a quanto call that a rate fixing knocks out, on a made-up market."""

from dataclasses import replace
from pathlib import Path

import mfhybrid as mf

market = mf.load_market(Path(__file__).with_name("market.toml"))
trade = mf.catalogue.rate_knock_out(
    "USD", underlying="SX5E", expiry=2, strike=4000, fixing=1, barrier=0.04
)

for name, reversion in (("Ho-Lee", 0.0), ("Hull-White", 0.1)):
    rates = mf.Rates(market.rates["USD"].curve, mf.HullWhite(0.009), reversion)
    case = replace(market, rates={**market.rates, "USD": rates})
    print(f"{name:11}", mf.price(trade, case, "sde", scheme="runge-kutta", paths=2**14))
