"""A seasoned SOFR floater whose coupon is paid only while the S&P 500 is above a trigger.

The terms and the past fixings are made up. Give it a market of 5 January 2024 with SPX and USD:

    python examples/sofr_floater.py MARKET
"""

import datetime as dt
import itertools
import sys
from dataclasses import replace

import mfhybrid as mf

ISSUE, MATURITY, TRIGGER = dt.date(2023, 8, 15), dt.date(2026, 8, 15), 3800


def floater() -> mf.Trade:
    dates, flows = mf.schedule(ISSUE, MATURITY, "3M", "SOFR"), []
    for start, end in itertools.pairwise(dates):
        rate = mf.overnight("SOFR", start, end, lookback=2, shift=True) + 0.015
        above = mf.spot("SPX", mf.adjust(end, "NYSE", days=-2)) > TRIGGER
        amount = mf.accrual(start, end, "ACT/360") * rate * above
        flows.append(mf.Flow(mf.adjust(end, "SOFR", days=2), amount, (start, end), "ACT/360"))
    return mf.Trade("USD", [*flows, mf.Flow(flows[-1].pay, 1)], 1e6)


def with_fixings(market: mf.Market) -> mf.Market:
    days = (ISSUE + dt.timedelta(n) for n in range(-7, (dt.date(2024, 1, 5) - ISSUE).days))
    sofr = {day: 0.0531 for day in days if mf.adjust(day, "SOFR") == day}
    return replace(market, fixings={"SOFR": sofr, "SPX": {dt.date(2023, 11, 13): 4400.0}})


if __name__ == "__main__":
    seasoned = with_fixings(mf.load_market(sys.argv[1]))
    for engine in ("copula", "sde"):
        print(mf.price(floater(), seasoned, engine))
