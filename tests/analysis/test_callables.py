"""Risk, solving, books and the report, on trades with rights."""

import pytest

import mfhybrid as mf
from tests.cases import EXAMPLES, one_equity
from tests.cli.running import run, run_json

MARKET = one_equity(mf.Black(0.2), rate_smile=mf.HullWhite(0.01))
BOND = mf.catalogue.callable_bond("USD", maturity=5, coupon=0.045)
PUT = mf.Trade(
    "USD",
    [],
    rights=[
        mf.Right("holder", "cancel", [1, 2, 3], lambda t: mf.maximum(0, 105 - mf.spot("S", t)))
    ],
)


@pytest.mark.parametrize("engine", ["copula", "copula-mc"])
@pytest.mark.parametrize(
    ("trade", "market", "greeks"),
    [
        (BOND, MARKET, {"rate_delta": ("curve.USD", 1e-4), "rate_vega": ("rate_vol.USD", 1e-4)}),
        (PUT, one_equity(mf.Black(0.2)), {"delta": ("spot.S", 0.01), "vega": ("vol.S", 0.01)}),
    ],
    ids=["bond", "put"],
)
def test_greeks_agree_with_bumps_of_the_grid_price(trade, market, greeks, engine):
    found = mf.risk(trade, market, engine, gammas=False)
    for greek, (shock, size) in greeks.items():
        down, up = mf.ladder(trade, market, {shock: [-size, size]}).values
        assert next(iter(found[greek].values())) == pytest.approx((up - down) / 2, rel=0.01)


def test_a_bermudan_with_one_date_has_the_greeks_of_the_closed_form():
    market = one_equity(rate_smile=mf.HullWhite(0.01))
    right = mf.catalogue.bermudan_swaption("USD", start=2, end=3, strike=0.045)
    found = mf.risk(right, market)
    exact = mf.risk(
        mf.catalogue.swaption("USD", expiry=2, tenor=1, strike=0.045), market, "analytic"
    )
    assert found.result.engine == "copula-quad" and "grid" in found.result.diagnostics
    for greek in ("rate_delta", "rate_vega", "mean_reversion"):
        assert found[greek] == pytest.approx(exact[greek], rel=1e-3)


def test_the_coupon_that_sells_a_callable_bond_at_par_is_above_the_par_rate():
    coupon = mf.solve(BOND, MARKET, "coupon").value
    assert coupon > 0.0408 and mf.price(
        BOND.with_terms(coupon=coupon), MARKET
    ).value == pytest.approx(1)


def test_a_book_takes_callable_products(write):
    table = write(
        "b.csv", "product,currency,maturity,coupon,first call\ncallable bond,USD,5Y,4.5%,1Y\n"
    )
    (row,) = run_json("book", EXAMPLES / "market.toml", table)
    assert row["value"] == pytest.approx(
        mf.price(BOND, mf.load_market(EXAMPLES / "market.toml")).value
    )


def test_sde_gives_a_second_opinion():
    assert mf.crosscheck(BOND, MARKET, paths=2**14)["sde"].verdict in (
        "sampling noise",
        "within the bounds",
    )


def test_the_commands_show_the_ending(tmp_path):
    files = EXAMPLES / "market.toml", EXAMPLES / "bermudan.toml"
    assert "expected life" in run("price", *files).stdout
    assert "if entered" in run("cashflows", *files).stdout
    found = run_json("price", *files)
    assert found["lower"] == found["upper"] and found["diagnostics"]["exercise"]["right_value"] > 0


@pytest.mark.slow
def test_the_report_plots_the_exercise(tmp_path):
    mf.save_report(BOND, MARKET, tmp_path / "r.html", paths=2**14)
    assert 'alt="The chance of exercise, and its boundary"' in (tmp_path / "r.html").read_text()
