"""Tables in memory, and sheets as vendors save them."""

import datetime as dt
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import norm

import mfhybrid as mf
from tests.cases import EXAMPLES, TODAY, black

QUOTES = EXAMPLES / "quotes"
READERS = {
    "pandas": pd.read_csv,
    "pandas with an index": lambda path: pd.read_csv(path, index_col=0),
    "polars": lambda path: pl.read_csv(path, try_parse_dates=True),
    "lazy polars": pl.scan_csv,
    "arrays": lambda path: {name: own.to_numpy() for name, own in pd.read_csv(path).items()},
    "records": lambda path: pd.read_csv(path).to_records(index=False),
}


@pytest.fixture(scope="module")
def from_files():
    return mf.calibrate(QUOTES / "market.toml")


@pytest.mark.parametrize("reader", READERS)
def test_a_table_in_memory_fits_as_its_file_does(reader, from_files):
    def in_memory(keys):
        if not isinstance(keys, dict):
            return keys
        own = {key: in_memory(value) for key, value in keys.items() if key != "file"}
        return own | ({"data": READERS[reader](QUOTES / keys["file"])} if "file" in keys else {})

    fit = mf.calibrate(in_memory(tomllib.loads((QUOTES / "market.toml").read_text())))
    pd.testing.assert_frame_equal(fit.to_pandas(), from_files.to_pandas())
    assert "<table>" in fit._repr_html_()


def curve(data):
    return mf.load_market({"as_of": TODAY, "rates": {"USD": {"curve": {"data": data}}}}).curves[
        "USD"
    ]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (pd.DataFrame({"maturity": ["1Y", "2Y"], "rate": [0.04, "x"]}), 'row 2, column "rate"'),
        ({"maturity": ["1Y", "2Y"], "rate": [0.04]}, "differ in length"),
        (pl.DataFrame({"maturity": ["1Y"], "rate": [4.0]}), "State its unit"),
        ("curve.csv", "not a table"),
        (np.zeros(3), "not a table"),
    ],
)
def test_a_bad_table_names_its_key_and_place(data, cause):
    with pytest.raises(mf.InputError, match=rf"rates\.USD\.curve: data: .*{cause}"):
        curve(data)


def test_arrays_need_no_pandas():
    market = {"rates": {"USD": {"curve": {"data": {"time": [1], "zero": [0.04]}}}}}
    code = f"import sys, mfhybrid as mf; mf.load_market({market}); print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_a_row_of_dashes_for_units_changes_nothing():
    found = curve([("maturity", "zero rate"), ("", "-"), (0.5, 0.04), (2, 0.045)])
    assert found.discount(2) == pytest.approx(np.exp(-0.09))


def test_a_row_of_units_scales_its_columns():
    found = curve([("maturity", "zero rate"), ("months", "%"), (6, 4.0), (24, 4.5)])
    assert found.discount(2) == pytest.approx(np.exp(-0.09))


def test_the_one_row_of_a_vendors_cube_gives_its_black_vols(data):
    path = data / "raw" / "sofr-swaption-smile.xlsx"
    rates = {"curve": {"flat": 0.04}, "smile": {"model": "quotes", "file": path}}
    fit = mf.calibrate({"as_of": dt.date(2024, 2, 20), "rates": {"USD": rates}})
    (row,) = fit.smiles["USD"]
    assert (row["tenor"], row["quotes"]) == (4, 9)
    forward, expiry = row["forward"], dt.date(2025, 2, 20)
    rate = mf.fixing("SOFR swap 4Y", expiry)
    annuity = sum(mf.bond("USD", expiry, expiry.replace(year=2026 + n, day=24)) for n in range(4))
    calls = [mf.Flow(expiry, annuity * mf.maximum(0, rate - forward - x)) for x in (0, 0.01)]
    at_the_money, above = (
        flow.value for flow in mf.price(mf.Trade("USD", calls), fit.market).flows
    )
    root = row["expiry"] ** 0.5
    expected = black(forward, forward + 0.01, 0.2983 * root) / black(
        forward, forward, 0.3283 * root
    )
    assert above / at_the_money == pytest.approx(expected, rel=2e-3)


def test_a_sheet_of_vols_by_delta_gives_its_future_and_its_smile(data):
    path = data / "raw" / "futures-vols-by-delta.xlsx"
    smile = {"model": "quotes", "file": path, "sheet": "ES"}
    fit = mf.calibrate(
        {
            "as_of": dt.date(2023, 4, 28),
            "rates": {"USD": {"curve": {"flat": 0.05}}},
            "equity": {"ES": {"currency": "USD", "spot": 4200, "smile": smile}},
        }
    )
    (row,), last = (
        fit.smiles["ES"],
        pd.read_excel(path, "CME ES ES U2023", engine="calamine").iloc[-1],
    )
    assert row["forward"] == pytest.approx(last["Future Price"])
    s = last["P25dVol"] * row["expiry"] ** 0.5
    strike = row["forward"] * np.exp(s * s / 2 + s * norm.ppf(0.25))
    assert fit.market.assets["ES"].marginal(row["expiry"]).deviations(strike) == pytest.approx(
        s, rel=5e-3
    )
