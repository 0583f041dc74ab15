"""The market of 5 January 2024 from the downloads alone."""

import csv
import datetime as dt
import subprocess
import sys

import numpy as np
import pytest

import mfhybrid as mf
from mfhybrid.files.markets.market_file import read_market
from tests.cases import EXAMPLES

MARKET = """as_of = 2024-01-05
[rates.USD]
curve = {{ file = '{0}/sofr-caps-and-swaps.xlsx', sheet = "sofr", unit = "percent" }}
mean_reversion = 0.03
smile = {{ model = "quotes", file = '{0}/sofr-swaptions-2024-01-05.json', unit = "bp" }}
[equity.SPX]
currency = "USD"
spot = 4697.24
smile = {{ model = "quotes", file = '{0}/spx-chain-2024-01-05.csv' }}
[correlation]
pairs = [["SPX", "USD", -0.15]]
"""


@pytest.fixture(scope="module")
def raw(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("raw") / "market.toml"
    path.write_text(MARKET.format(data / "raw"))
    return read_market(path)


def tidy(data, name):
    with (data / "2024-01-05" / name).open() as file:
        return np.array(
            [
                ((dt.date.fromisoformat(d) - dt.date(2024, 1, 5)).days / 365, float(v))
                for d, v in list(csv.reader(file))[1:]
            ]
        ).T


@pytest.mark.slow
def test_the_curve_forwards_and_hybrid_are_those_of_the_tidy_market(raw, data, real_market):
    times, discounts = tidy(data, "sofr-curve.csv")
    assert (
        np.abs(np.log(raw[0].rates["USD"].curve.discounts(times) / discounts) / times).max()
        < 0.5e-4
    )
    times, forwards = tidy(data, "spx-forwards.csv")
    assert (
        np.abs(raw[0].assets["SPX"].forwards(times) / forwards - 1)
        < np.where(times < 3, 1e-3, 5e-3)
    ).all()
    trade = mf.load_trade(data / "2024-01-05" / "hybrid.toml")
    assert mf.price(trade, raw[0]).value == pytest.approx(
        mf.price(trade, real_market).value, rel=0.01
    )


def test_the_whole_chain_is_inside_bid_and_ask_without_arbitrage(raw):
    asset, quotes = raw[0].assets["SPX"], raw[1].quotes["SPX"]
    assert sum(q.inside(q.fitted(asset.marginal(q.expiry))) for q in quotes) > 0.95 * sum(
        len(q.x) for q in quotes
    )
    strikes, times = (
        np.linspace(0.2, 2, 901),
        np.union1d([q.expiry for q in quotes], np.geomspace(0.005, 6, 120)),
    )
    calls = np.array(
        [
            asset.marginal(t).options(strikes * asset.forward(t)) / asset.forward(t)
            for t in times.tolist()
        ]
    ) + np.maximum(1 - strikes, 0)
    assert np.diff(calls, 2).min() > -1e-10 and np.diff(calls, axis=0).min() > -1e-8


@pytest.mark.slow
def test_the_saved_market_gives_the_same_price(raw, data, tmp_path):
    mf.save_market(raw[0], tmp_path / "saved.toml")
    trade = mf.load_trade(data / "2024-01-05" / "hybrid.toml")
    before, after = (mf.price(trade, m) for m in (raw[0], mf.load_market(tmp_path / "saved.toml")))
    assert (after.value, after.notes) == (before.value, before.notes)


def test_caps_are_read_from_a_sheet_of_days(data, write):
    book = data / "raw" / "sofr-caps-and-swaps.xlsx"
    text = (
        f"as_of = 2024-02-20\n[rates.USD]\ncurve = {{ file = '{book}', sheet = 'sofr', unit = '%'"
        f" }}\nsmile = {{ model = 'quotes', file = '{book}', sheet = 'cap', unit = 'bp',"
        " index = 'term' }"
    )
    assert read_market(write("m.toml", text))[1].quotes["USD"][0].vols == pytest.approx([0.00986])


@pytest.mark.slow
def test_the_example_goes_from_histories_to_a_price(data):
    done = subprocess.run(
        [sys.executable, EXAMPLES / "from_history.py", data / "raw"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "[correlation]" in done.stdout and " USD (copula-quad)" in done.stdout
