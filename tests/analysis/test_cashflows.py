"""The table by which users check a term sheet."""

import csv
import datetime as dt

import pytest

import mfhybrid as mf
from tests.cases import REFERENCE
from tests.cli.running import run, run_json

SHEETS = REFERENCE / "term-sheets"
FILES = SHEETS / "market-desk.toml", SHEETS / "sofr-lookback.toml"


def test_each_row_has_its_dates_and_the_rows_add_up():
    rows = mf.cashflows(mf.load_trade(FILES[1]), mf.load_market(FILES[0])).rows
    assert [row.status for row in rows[:3]] == ["paid", "fixed", "partly fixed"]
    second = rows[1]
    assert (second.start, second.end, second.pay) == tuple(
        dt.date(2026, month, day) for month, day in ((1, 20), (4, 20), (4, 22))
    )
    assert second.accrual == 90 / 360 and second.fixings.startswith("SOFR: 62 from 2026-01-12")
    assert sum(row.amount * row.discount for row in rows[1:]) == pytest.approx(
        77524.91098, rel=1e-9
    )


def test_the_command_gives_a_table_csv_and_json(tmp_path):
    assert "2026-04-22" in run("cashflows", *FILES, "-o", tmp_path / "flows.csv").stdout
    with (tmp_path / "flows.csv").open(encoding="utf-8-sig") as file:
        saved = [float(row["value"]) for row in csv.DictReader(file)]
    assert saved == [row["value"] for row in run_json("cashflows", *FILES)["flows"]]
    assert sum(saved) == pytest.approx(77524.91098, rel=1e-9)


def test_the_report_of_a_product_lists_its_cash_flows(tmp_path):
    cap = mf.catalogue.cap("USD", start="2026-07-20", end="2027-01-20", strike=0.04, index="SOFR")
    mf.save_report(
        cap, mf.load_market(SHEETS / "market-hull-white.toml"), tmp_path / "r.html", paths=2**10
    )
    page = (tmp_path / "r.html").read_text()
    assert "2026-10-20" in page and "accrual" in page and "part1" not in page
