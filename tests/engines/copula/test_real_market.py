import csv
import datetime as dt
import itertools

import numpy as np
import pytest

import mfhybrid as mf
from mfhybrid.market.swaps import Swap
from tests.cases import black, value


@pytest.mark.slow
def test_spx_quotes_reprice_inside_bid_and_ask_with_stochastic_rates(data, real_market):
    with (data / "2024-01-05" / "spx-vols.csv").open() as file:
        rows = list(csv.DictReader(file))
    curve, inside = real_market.rates["USD"].curve, []
    for expiry, group in itertools.groupby(rows, key=lambda row: row["expiry"]):
        strikes, bid, ask = np.array(
            [[float(r[key]) for key in ("strike", "bid", "ask")] for r in group]
        ).T
        time = (dt.date.fromisoformat(expiry) - real_market.as_of).days / 365
        forward = real_market.assets["SPX"].forward(time)
        signs = np.where(strikes > forward, 1, -1)
        # Cash rolled up to a late date puts the numeraire there, so the convexity correction
        # matters.
        rolled = mf.bond("USD", expiry, 8)
        flows = [
            mf.Flow(8, mf.maximum(0, s * (mf.spot("SPX", expiry) - k)) / rolled)
            for s, k in zip(signs, strikes, strict=True)
        ]
        chunks = (mf.Trade("USD", flows[i : i + 16]) for i in range(0, len(flows), 16))
        prices = np.array(
            [
                f.value
                for c in chunks
                for f in mf.price(c, real_market, "copula-quad", tolerance=1e-4).flows
            ]
        )
        low, high = (
            curve.discount(time) * black(forward, strikes, np.maximum(v, 1e-9) * time**0.5, signs)
            for v in (bid, ask)
        )
        inside += list((low <= prices) & (prices <= high))
    assert len(inside) == len(rows) and np.mean(inside) >= 0.95


@pytest.mark.parametrize(("expiry", "tenor"), [(0.25, 2), (1, 1), (5, 5), (2.5, 10)])
def test_swaptions_reprice_the_fitted_smile_within_a_tenth_of_a_bp(real_market, expiry, tenor):
    rates = real_market.rates["USD"]
    swap = Swap.on(rates.curve, expiry + np.arange(tenor + 1))
    for offset in (-0.01, 0.0, 0.01):
        strike, side = swap.forward + offset, "receiver" if offset < 0 else "payer"
        result = mf.price(
            mf.catalogue.swaption("USD", expiry=expiry, tenor=tenor, strike=strike, side=side),
            real_market,
        )
        smile = rates.smile.rate_marginal(swap, 0.03)
        vega = (
            swap.annuity
            * expiry**0.5
            * np.exp(-0.5 * (offset / smile.deviations(strike, normal=True)) ** 2)
            / 2.5066
        )
        assert abs(result.value - swap.annuity * smile.options(strike)) < 1e-5 * vega
    assert any("normal-vol bp from the quotes" in note for note in result.notes)


@pytest.mark.parametrize(("time", "maturity"), [(0.5, 10), (3, 4), (5, 10)])
def test_bonds_reprice(real_market, time, maturity):
    expected = real_market.rates["USD"].curve.discount(maturity)
    assert value(time, mf.bond("USD", time, maturity), real_market) == pytest.approx(
        expected, abs=1e-7
    )
