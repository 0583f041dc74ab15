"""A cross with its own smile comes back at its at-the-money vols."""

import math
from dataclasses import replace

import pytest

import mfhybrid as mf
from tests.cases import black, implied_vol

TIMES, VOLS = [1, 3, 6], [0.1, 0.125, 0.14]


def market(rate_smile=None, pair=mf.Black):
    rates = {c: mf.Rates(mf.Curve.flat(0.02), rate_smile, 0.05) for c in ("USD", "EUR", "JPY")}
    fx = {"EURUSD": mf.FX(1.1, pair(0.09)), "USDJPY": mf.FX(150, pair(0.11))}
    return mf.Market(rates=rates, fx=fx, cross={"EURJPY": mf.SSVI(VOLS, -0.3, 0.3, times=TIMES)})


@pytest.mark.parametrize("engine", ["copula", "sde"])
@pytest.mark.parametrize(
    ("own", "within"),
    [
        (market(), 3e-4),
        (market(mf.HullWhite(0.006)), 3e-4),
        (market(pair=lambda vol: mf.SSVI(vol, -0.2, 0.4)), 1.5e-3),
    ],
    ids=["flat", "rates", "smiles"],
)
def test_the_correlation_by_date_reprices_the_cross(own, within, engine):
    calls = mf.Trade("JPY", [mf.Flow(t, mf.maximum(0, mf.spot("EURJPY", t) - 165)) for t in TIMES])
    flows = mf.price(calls, own, engine).flows
    vols = [implied_vol(f.value * math.exp(0.02 * f.pay), 165, 165, f.pay) for f in flows]
    assert vols == pytest.approx(VOLS, abs=within)


def test_the_result_sets_the_triangles_smile_against_the_crosss(tmp_path):
    mf.save_market(market(), tmp_path / "m.toml")
    call = mf.catalogue.vanilla("JPY", underlying="EURJPY", expiry=1, strike=165)
    result = mf.price(call, mf.load_market(tmp_path / "m.toml"))
    rows = result.diagnostics["crosses"]["EURJPY"]
    assert [row["triangle_vol"] for row in rows] == pytest.approx([0.1] * 5, abs=1e-4)  # flat legs
    assert rows[0]["quoted_vol"] > 0.105 and not any(
        "no correlation" in note for note in result.notes
    )
    assert result.value == pytest.approx(math.exp(-0.02) * black(165, 165, 0.1), rel=1e-3)
    assert mf.risk(call, market(), gammas=False).vega["EURJPY"] == pytest.approx(
        result.value / 10, rel=0.02
    )


def test_a_cross_outside_its_triangle_is_refused():
    with pytest.raises(mf.InputError, match=r"cross\.EURJPY\.smile.*no correlation"):
        mf.price(
            mf.catalogue.vanilla("JPY", underlying="EURJPY", expiry=1, strike=165),
            replace(market(), cross={"EURJPY": mf.Black(0.3)}),
        )
