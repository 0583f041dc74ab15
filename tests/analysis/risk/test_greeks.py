import dataclasses

import numpy as np
import pytest
from scipy.stats import norm

import mfhybrid as mf
from tests.cases import SKEW, black, one_equity, path_dependent, paying, reference_market, ssvi_vol

HYBRID = paying(
    5.25, mf.maximum(0, (mf.spot("S", 5) / 90 - 1) * (1.2 - mf.rate("USD", 5, 0.25) / 0.04))
)


def gaussian(vol=0.2, sigma=0.01, **changes):
    return one_equity(mf.Black(vol), rate_smile=mf.HullWhite(sigma), **changes)


def analytic(trade=HYBRID, **changes):
    return mf.price(trade, gaussian(**changes), "analytic").value


def by_name(risk):
    return {greek[:3]: greek for greek in risk.greeks}


@pytest.fixture(scope="module")
def exact():
    """Derivatives of the analytic price on markets that are built here, not bumped by the product."""

    def slope(name, level, step):
        return (analytic(**{name: level + step}) - analytic(**{name: level - step})) / (2 * step)

    sooner = paying(
        5.249,
        mf.maximum(0, (mf.spot("S", 4.999) / 90 - 1) * (1.2 - mf.rate("USD", 4.999, 0.25) / 0.04)),
    )
    return {
        ("delta", "S"): slope("spot", 100, 0.1),
        ("gamma", "S"): (analytic(spot=100.5) - 2 * analytic() + analytic(spot=99.5)) / 0.25,
        ("vega", "S"): 0.01 * slope("vol", 0.2, 1e-4),
        ("rate_delta", "USD"): 1e-4 * slope("rate", 0.04, 1e-5),
        ("rate_vega", "USD"): 1e-4 * slope("sigma", 0.01, 1e-5),
        ("correlation", "S/USD"): 0.01 * slope("rho", 0.3, 1e-3),
        ("dividend", "S"): 1e-4 * slope("q", 0.02, 1e-4),
        ("mean_reversion", "USD"): 0.01 * slope("kappa", 0.05, 1e-4),
        ("theta", ""): (analytic(sooner) - analytic()) / 0.365,
    }


@pytest.mark.parametrize(
    ("engine", "paths"), [("copula", None), ("copula-mc", 2**20), ("sde", 2**13)]
)
def test_the_greeks_are_the_analytic_engines_derivatives(exact, engine, paths):
    greeks = by_name(mf.risk(HYBRID, gaussian(), engine, paths=paths))
    for (greek, name), wanted in exact.items():
        found = greeks[greek, name, None]
        slack = 4 * found.error if engine == "sde" or (paths and greek == "gamma") else 0
        assert abs(found.value - wanted) <= 1e-3 * abs(wanted) + slack, greek


def test_the_analytic_engine_has_blacks_greeks_by_expiry():
    risk = mf.risk(
        paying(2, mf.maximum(0, mf.spot("S", 2) - 100)),
        one_equity(mf.Black(0.2), rate=0, q=0),
        "analytic",
    )
    assert risk.delta["S"] == pytest.approx(norm.cdf(0.1 * 2**0.5), rel=1e-4)
    assert risk.to_dict()["vega_by_expiry"]["S"]["2"] == pytest.approx(
        2**0.5 * norm.pdf(0.1 * 2**0.5), rel=1e-4
    )


def test_cross_gamma_of_a_product_of_two_assets():
    market = dataclasses.replace(reference_market("gaussian"), correlation=mf.Correlation())
    risk = mf.risk(paying(1, mf.spot("SPX", 1) * mf.spot("SX5E", 1)), market)
    assert risk["cross_gamma"]["SPX/SX5E"] == pytest.approx(risk.result.value / 400_000, rel=1e-4)


@pytest.mark.parametrize("strike", [70, 100, 125])
def test_vega_and_both_deltas_of_a_vanilla_on_a_smile(strike):
    market, call = one_equity(rate=0, q=0), paying(2, mf.maximum(0, mf.spot("S", 2) - strike))

    def price(spot, anchor, added=0.0):
        return black(spot, strike, (ssvi_vol(np.log(strike / anchor), 2) + added) * 2**0.5)

    moneyness, fixed = (mf.risk(call, market, sticky=sticky) for sticky in ("moneyness", "strike"))
    assert moneyness.delta["S"] == pytest.approx(
        (price(100.1, 100.1) - price(99.9, 99.9)) / 0.2, rel=1e-3
    )
    assert fixed.delta["S"] == pytest.approx((price(100.1, 100) - price(99.9, 100)) / 0.2, rel=1e-3)
    assert fixed.vega["S"] == pytest.approx(
        (price(100, 100, 1e-4) - price(100, 100, -1e-4)) * 50, rel=1e-3
    )


def test_a_strike_at_todays_spot_stays_when_the_spot_moves():
    risk = mf.risk(paying(1, mf.spot("S", 1) / mf.spot("S", 0)), one_equity(rate=0, q=0))
    assert risk.delta["S"] == pytest.approx(0.01, rel=1e-6)


def assert_buckets_add_up(risk):
    for total in [g for g in risk.greeks if g.greek in ("vega", "rate_delta") and g.bucket is None]:
        buckets = [g.value for g in risk.greeks if g[:2] == total[:2] and g.bucket]
        assert sum(buckets) == pytest.approx(total.value, abs=1e-3 * np.abs(buckets).sum())


def test_the_adjoint_agrees_with_repricing_and_its_buckets_add_up():
    market, trade = (
        one_equity(rate_smile=mf.Normal(0.008)),
        mf.catalogue.asian("USD", underlying="S", expiry=2, strike=100),
    )
    adjoint, bumped = (
        mf.risk(trade, market, adjoint=adjoint, gammas=False) for adjoint in (True, False)
    )
    assert (adjoint.method, bumped.method) == ("adjoint", "bump and reprice")
    for a, b in zip(adjoint.greeks, bumped.greeks, strict=True):
        assert (
            abs(a.value - b.value) <= 4 * np.hypot(a.error, b.error) + 1e-3 * abs(b.value) + 1e-7
        ), a
    assert_buckets_add_up(adjoint)


@pytest.mark.slow
def test_the_real_notes_buckets_add_up(real_market, data):
    assert_buckets_add_up(
        mf.risk(
            mf.load_trade(data / "2024-01-05" / "note.toml"), real_market, paths=2**14, gammas=False
        )
    )


@pytest.mark.parametrize("form", ["plain", "count", "equal", "tied", "where"])
def test_a_sampled_digital_has_blacks_delta_however_it_is_written(form):
    level = mf.spot("S", 1)
    hits = (level > 100) + (level > 60)
    amount = {
        "plain": level > 100,
        "count": hits >= 2,
        "equal": hits == 2,
        "tied": mf.maximum(0, level - 100) > 0,
        "where": mf.where(level <= 100, 0, 1),
    }[form]
    risk = mf.risk(
        paying(1, amount), one_equity(mf.Black(0.2), rate=0, q=0), "copula-mc", paths=2**18
    )
    assert risk.delta["S"] == pytest.approx(norm.pdf(0.1) / 20, rel=5e-3)
    assert abs(risk.smoothing_bias) < (4e-3 if form == "tied" else 2e-4)
    assert any("biases the price by" in note for note in risk.notes)


@pytest.mark.parametrize("product", ["barrier", "autocallable"])
def test_barriers_and_autocallables_have_stable_deltas(product):
    trade, market = path_dependent(spot=100)[product], one_equity()
    ends = mf.ladder(trade, market, {"spot.S": [-0.01, 0.01]}, paths=2**21).values
    delta = by_name(mf.risk(trade, market, paths=2**19, gammas=False))["delta", "S", None]
    assert delta.error < 0.04 * abs(delta.value)
    assert delta.value == pytest.approx(
        (ends[1] - ends[0]) / 2, abs=4 * delta.error + 0.01 * abs(delta.value)
    )


def test_a_correlation_of_one_and_a_known_trade_have_risk():
    assert mf.risk(HYBRID, gaussian(rho=1.0))["correlation"]["S/USD"] < 0
    risk = mf.risk(paying(3, 1), one_equity(SKEW))
    assert risk["rate_delta"]["USD"] == pytest.approx(-3e-4 * np.exp(-0.12), rel=1e-6)
    assert risk.theta == pytest.approx(0.04 / 365 * np.exp(-0.12), rel=1e-3)


@pytest.mark.parametrize("smile", [mf.Black(0.2), SKEW], ids=["flat", "skew"])
def test_the_price_that_comes_with_the_adjoint_is_the_plain_price(smile):
    trade, market = path_dependent(spot=100)["asian"], one_equity(smile)
    risk, plain = (
        mf.risk(trade, market, gammas=False, paths=2**13),
        mf.price(trade, market, paths=2**13),
    )
    assert risk.method == "adjoint" and risk.result.notes == plain.notes
    assert (risk.result.value, risk.result.error) == pytest.approx(
        (plain.value, plain.error), rel=1e-9
    )
