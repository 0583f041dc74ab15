"""An asset's quotes in each shape, and the models that are fitted to them."""

import numpy as np
import pytest
import QuantLib as ql

import mfhybrid as mf
from tests import quantlib as q
from tests.cases import black, ssvi_vol

STRIKES, TIMES = np.arange(3000.0, 5401, 200), (0.2, 1, 3)
HEAD = (
    "as_of = 2026-01-15\n[rates.USD]\ncurve = { flat = 0.04 }\n[rates.EUR]\ncurve = { flat ="
    " -0.005 }\n"
)


def forward(time):
    return 4000 * np.exp(0.02 * time)


def vol(time, strike):
    return ssvi_vol(np.log(strike / forward(time)), time)


def load(
    write,
    rows,
    smile='model = "quotes"',
    asset='[equity.S]\ncurrency = "USD"\nspot = 4000\ndividend_yield = 0.02',
):
    write("v.csv", "\n".join(",".join(map(str, row)) for row in rows))
    return mf.load_market(write("m.toml", f'{HEAD}{asset}\nsmile = {{ {smile}, file = "v.csv" }}'))


def long_table(vol_of):
    return [("expiry", "strike", "vol"), *((t, k, vol_of(t, k)) for t in TIMES for k in STRIKES)]


def vols_of(market, name, time, strikes):
    return market.assets[name].marginal(time).deviations(np.array(strikes)) / time**0.5


@pytest.mark.parametrize("layout", ["by strike", "transposed", "by moneyness"])
def test_a_grid_gives_its_vols(write, layout):
    headings = [f"{k / 40:g}%" for k in STRIKES] if layout == "by moneyness" else STRIKES
    rows = [("Expiry", *headings), *((t, *vol(t, STRIKES)) for t in TIMES)]
    if layout == "transposed":
        rows = [("Strike", "73D", "1Y", "3Y"), *((k, *(vol(t, k) for t in TIMES)) for k in STRIKES)]
    assert vols_of(load(write, rows), "S", 1, STRIKES) == pytest.approx(vol(1, STRIKES), abs=2e-4)


def test_a_grid_that_could_be_by_strike_or_moneyness_is_refused(write):
    with pytest.raises(mf.InputError, match='by = "strike"'):
        load(
            write,
            [("expiry", 90, 100, 110), (1, 0.2, 0.2, 0.2)],
            asset='[equity.S]\ncurrency = "USD"\nspot = 104',
        )


@pytest.mark.parametrize("layout", ["yfinance", "cboe"])
def test_option_prices_give_forwards_and_vols_and_say_what_is_dropped(write, layout):
    def sides(time, strike, sign):
        mid = np.exp(-0.04 * time) * black(
            forward(time), strike, vol(time, strike) * time**0.5, sign
        )
        return (0 if strike == 3000 and sign < 0 else mid * 0.9999), mid * 1.0001

    options = [(t, q.date(t).to_date(), k) for t in TIMES for k in STRIKES]
    rows = [
        (
            "contractSymbol",
            "lastTradeDate",
            "strike",
            "lastPrice",
            "bid",
            "ask",
            "impliedVolatility",
        )
    ]
    rows += [
        (
            f"S{day:%y%m%d}{side}{1000 * k:08.0f}",
            "2026-01-14 20:59:00+00:00",
            k,
            1,
            *sides(t, k, sign),
            0.9,
        )
        for t, day, k in options
        for side, sign in (("C", 1), ("P", -1))
    ]
    if layout == "cboe":
        rows = [
            ("MADE UP INDEX", "Last: 4000"),
            ("Expiration Date", "Calls", "Bid", "Ask", "IV", "Strike", "Puts", "Bid", "Ask", "IV"),
        ]
        rows += [
            (f"{day:%a %b %d %Y}", "c", *sides(t, k, 1), 0, k, "p", *sides(t, k, -1), 0)
            for t, day, k in options
        ]
    market = load(write, rows, asset='[equity.S]\ncurrency = "USD"\nspot = 4000')
    assert market.assets["S"].forward(3) == pytest.approx(forward(3), rel=1e-9)
    assert vols_of(market, "S", 1, STRIKES[1:]) == pytest.approx(vol(1, STRIKES[1:]), abs=2e-4)
    assert "3 with a zero bid" in " ".join(market.equity["S"].smile.remarks())


@pytest.mark.parametrize(
    ("convention", "kind"),
    [
        ("spot", "Spot"),
        ("forward", "Fwd"),
        ("spot-premium-adjusted", "PaSpot"),
        ("forward-premium-adjusted", "PaFwd"),
    ],
)
def test_risk_reversals_and_butterflies_land_on_quantlibs_strikes(write, convention, kind):
    rows = [
        ("Tenor", "ATM", "25D RR", "25D BF", "10D RR", "10D BF"),
        ("2Y", 10, -1.5, 0.35, -2.8, 1.2),
    ]
    market = load(
        write,
        rows,
        f'model = "quotes", unit = "percent", delta = "{convention}"',
        "[fx.EURUSD]\nspot = 1.1",
    )
    vols, strikes = {0: 0.1, 0.25: 0.096, -0.25: 0.111, 0.1: 0.098, -0.1: 0.126}, []
    for delta, quoted in vols.items():
        option = ql.BlackDeltaCalculator(
            ql.Option.Put if delta < 0 else ql.Option.Call,
            getattr(ql.DeltaVolQuote, kind),
            1.1,
            np.exp(-0.08),
            np.exp(0.01),
            quoted * 2**0.5,
        )
        strikes.append(
            option.strikeFromDelta(delta)
            if delta
            else option.atmStrike(ql.DeltaVolQuote.AtmDeltaNeutral)
        )
    assert vols_of(market, "EURUSD", 2, strikes) == pytest.approx(list(vols.values()), abs=5e-5)


def test_deltas_without_their_convention_are_refused(write):
    with pytest.raises(mf.InputError, match="need their convention"):
        load(write, [("Expiry", "25P", "ATM", "25C"), (1, 0.11, 0.1, 0.1)])


def test_a_flat_fit_gives_back_its_vol(write):
    assert load(write, long_table(lambda t, k: 0.23), 'model = "black"').equity[
        "S"
    ].smile.vol == pytest.approx(0.23)


def test_svi_gives_back_quantlibs_parameters(write):
    def quoted(t, k):
        return ql.SviSmileSection(
            t, forward(t), [0.02 * t, 0.1 * t**0.5, 0.2, -0.5, 0.05]
        ).volatility(k)

    fit = load(write, long_table(quoted), 'model = "svi"').equity["S"].smile
    assert [p[1] for p in (fit.a, fit.b, fit.sigma, fit.rho, fit.m)] == pytest.approx(
        [0.02, 0.1, 0.2, -0.5, 0.05], rel=1e-4
    )


def test_ssvi_gives_back_its_parameters(write):
    fit = load(write, long_table(vol), 'model = "ssvi"').equity["S"].smile
    assert (fit.rho, fit.eta, fit.gamma, *fit.atm_vol) == pytest.approx(
        (-0.7, 0.6, 0.45, 0.2, 0.2, 0.2), rel=1e-3
    )

    def heston_like(t, k):
        x = 3 * 0.04 * t
        return ssvi_vol(
            np.log(k / forward(t)), t, eta=(1 + np.expm1(-x) / x) / x * (1 + 0.04 * t), gamma=0
        )

    fit = load(write, long_table(heston_like), 'model = "ssvi", phi = "heston"').equity["S"].smile
    assert (fit.rho, fit.lam) == pytest.approx((-0.7, 3), rel=1e-2)


def test_heston_gives_back_quantlibs_parameters(write):
    terms = (0.03, 1.2, 0.05, 0.6, -0.65)
    model = ql.HestonModel(
        ql.HestonProcess(q.flat_curve(0.04), q.flat_curve(0.02), q.quote(4000), *terms)
    )
    surface = ql.HestonBlackVolSurface(ql.HestonModelHandle(model))
    fit = (
        load(write, long_table(lambda t, k: surface.blackVol(float(t), k)), 'model = "heston"')
        .equity["S"]
        .smile
    )
    assert (fit.v0, fit.kappa, fit.theta, fit.xi, fit.rho) == pytest.approx(terms, rel=1e-3)
