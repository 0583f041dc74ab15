"""Quotes that QuantLib generates, read from files, give back what generated them."""

import numpy as np
import pytest
import QuantLib as ql

import mfhybrid as mf
from tests import quantlib as q
from tests.cases import bachelier, black, value


def usd(write, curve, smile="", **files):
    for name, rows in files.items():
        write(f"{name}.csv", "\n".join(",".join(map(str, row)) for row in rows))
    return mf.load_market(
        write("m.toml", f"as_of = 2026-01-15\n[rates.USD]\ncurve = {curve}\n{smile}")
    )


def known_curve(level):
    dates = [q.date(t) for t in (0, 1, 31)]
    return ql.YieldTermStructureHandle(ql.ZeroCurve(dates, [level, level, level + 0.01], q.DAYS))


@pytest.mark.parametrize("level", [0.04, -0.007])
def test_deposits_and_overnight_swaps_give_back_their_curve(write, level):
    curve, tenors = known_curve(level), ["1Y", "18M", "2Y", "3Y", "4Y", "5Y", "6Y"]
    swaps = [
        ql.MakeOIS(ql.Period(tenor), ql.Sofr(curve), 0.0, settlementDays=2) for tenor in tenors
    ]
    start = swaps[0].startDate()
    deposit = curve.forwardRate(start, start + ql.Period("3M"), ql.Actual360(), ql.Simple).rate()
    rows = [
        ("Tenor", "Type", "Rate"),
        ("3M", "Deposit", deposit),
        *((t, "OIS", s.fairRate()) for t, s in zip(tenors, swaps, strict=True)),
    ]
    found = usd(write, '{ file = "c.csv" }', c=rows).rates["USD"].curve
    for swap in swaps:
        time = (swap.maturityDate() - q.TODAY) / 365
        assert np.log(found.discount(time) / curve.discount(time)) / time == pytest.approx(
            0, abs=1e-6
        )


def test_treasury_par_yields_give_back_their_curve(write):
    curve, years = known_curve(0.04), [1, 2, 3, 5, 7, 10]
    bonds = [
        ql.FixedRateBond(
            0,
            100,
            q.schedule(q.TODAY, q.TODAY + ql.Period(n, ql.Years), 6),
            [0.01],
            ql.Thirty360(ql.Thirty360.BondBasis),
        )
        for n in years
    ]
    yields = [
        100
        * ql.BondFunctions.atmRate(
            bond, curve.currentLink(), q.TODAY, ql.BondPrice(100, ql.BondPrice.Clean)
        )
        for bond in bonds
    ]
    rows = [
        ("Date", *(f"{n} Yr" for n in years)),
        ("01/16/2026", *[9] * 6),
        ("01/15/2026", *yields),
    ]
    found = usd(write, '{ file = "c.csv", unit = "percent" }', c=rows).rates["USD"].curve
    assert found.discounts(years) == pytest.approx(
        [curve.discount(float(t)) for t in years], rel=2e-5
    )
    assert "treasury" in found.notes[0]


def test_the_svensson_fit_gives_back_quantlibs_curve(write):
    curve = ql.FittedBondDiscountCurve(
        q.TODAY,
        ql.SvenssonFitting(),
        ql.Array([0.03, -0.035, 0.02, 0.03, 1 / 1.5, 1 / 8]),
        q.date(31),
        q.DAYS,
    )
    rows = [
        ("time", "discount"),
        *((t, curve.discount(t)) for t in (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)),
    ]
    found = (
        usd(write, '{ file = "c.csv", fit = "nelson-siegel-svensson" }', c=rows).rates["USD"].curve
    )
    assert found.discounts([4, 15]) == pytest.approx(
        [curve.discount(4.0), curve.discount(15.0)], rel=1e-6
    )


@pytest.mark.parametrize(
    ("quote", "rate", "vols"),
    [("normal", -0.005, [0.006, 0.008, 0.0075]), ("black", 0.04, [0.2, 0.25, 0.23])],
)
@pytest.mark.parametrize("strike", ["", 0.01])
def test_stripped_caplets_reprice_their_caps(write, quote, rate, vols, strike):
    strike = strike and rate + strike
    rows = [
        ("maturity", "strike", "vol"),
        *zip(["1Y", "3Y", "5Y"], [strike] * 3, vols, strict=True),
    ]
    market = usd(
        write,
        f"{{ flat = {rate} }}",
        f'smile = {{ model = "quotes", file = "v.csv", quote = "{quote}", index = "term" }}',
        v=rows,
    )
    forward, formula = 4 * np.expm1(rate / 4), bachelier if quote == "normal" else black
    for end, vol in zip([1, 3, 5], vols, strict=True):
        times = np.arange(0.25, end, 0.25)
        expected = (
            0.25
            * np.exp(-rate * (times + 0.25))
            @ formula(forward, strike or forward, vol * times**0.5)
        )
        found = sum(
            value(
                t + 0.25,
                0.25 * mf.maximum(0, mf.rate("USD", t, 0.25) - (strike or forward)),
                market,
            )
            for t in times
        )
        assert found == pytest.approx(expected, abs=1e-9)


def normal_vol(price, annuity, forward, expiry):
    return ql.bachelierBlackFormulaImpliedVol(
        ql.Option.Call, forward, forward, expiry, price / annuity
    )


@pytest.mark.parametrize("rate", [0.04, -0.005])
def test_swaptions_give_back_hull_whites_vol_and_mean_reversion(write, rate):
    curve, tenors, rows = q.flat_curve(rate), (1, 5, 10), [("Expiry", "1Y", "5Y", "10Y")]
    engine, forward = ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.08, 0.011)), np.expm1(rate)
    for expiry in (1, 3, 7):
        swaptions = [q.swaption(curve, q.date(expiry), n, forward) for n in tenors]
        annuities = [
            1e4 * ql.CashFlows.bps(s.underlying().fixedLeg(), curve, False) for s in swaptions
        ]
        rows.append(
            (
                f"{expiry}Y",
                *(
                    1e4 * normal_vol(q.npv(s, engine), a, forward, expiry)
                    for s, a in zip(swaptions, annuities, strict=True)
                ),
            )
        )
    rates = usd(
        write,
        f"{{ flat = {rate} }}",
        'smile = { model = "hull-white", file = "v.csv", unit = "bp", index = "term" }',
        v=rows,
    ).rates["USD"]
    assert rates.mean_reversion == pytest.approx(0.08, abs=5e-4)
    assert rates.smile.sigma == pytest.approx([0.011] * 3, rel=5e-3)


@pytest.mark.parametrize(("model", "kappa"), [("hull-white", 0.1), ("ho-lee", 1e-7)])
def test_caplets_give_back_the_short_rates_vol(write, model, kappa):
    short_rate, forward = ql.HullWhite(q.flat_curve(-0.005), kappa, 0.009), 4 * np.expm1(-0.005 / 4)
    rows = [("expiry", "vol")]
    for t in (1, 2, 5, 10):
        price = (1 + forward / 4) * short_rate.discountBondOption(
            ql.Option.Put, 1 / (1 + forward / 4), t, t + 0.25
        )
        rows.append((t, normal_vol(price, 0.25 * np.exp(0.005 * (t + 0.25)), forward, t)))
    rates = usd(
        write, "{ flat = -0.005 }", f'smile = {{ model = "{model}", file = "v.csv" }}', v=rows
    ).rates["USD"]
    assert rates.mean_reversion == pytest.approx(kappa, abs=1e-5)
    assert rates.smile.sigma == pytest.approx([0.009] * 4, rel=1e-4)


def test_a_cube_gives_back_sabrs_parameters_under_negative_rates(write):
    forward = np.expm1(-0.004)
    rows = [
        ("expiry", "tenor", "offset (bp)", "vol"),
        *(
            (
                "2Y",
                "5Y",
                bp,
                ql.shiftedSabrVolatility(
                    forward + bp / 1e4, forward, 2, 0.04, 0.5, 0.35, -0.2, 0.03
                ),
            )
            for bp in (-100, -50, 0, 50, 150)
        ),
    ]
    market = usd(
        write,
        "{ flat = -0.004 }",
        'smile = { model = "sabr", file = "v.csv", quote = "black", shift = 0.03, index = "term" }',
        v=rows,
    )
    fit = market.rates["USD"].smile.slices[2, 5].law.smile
    assert (fit.alpha, fit.rho, fit.nu) == pytest.approx((0.04, -0.2, 0.35), rel=1e-5)
