import pytest

import mfhybrid as mf
from tests.cases import one_equity, within_errors

TRADE = mf.catalogue.hybrid("USD", underlying="S", expiry=1)


def market(rho, vol=1.0, rate=0.04):
    return one_equity(mf.Black(0.2), rate, mf.Black(vol), rho=rho, q=rate)


@pytest.mark.parametrize(
    ("rho", "exact"), [(-0.9, 0.170164700), (0, 0.061004286), (0.9, 0.003437584)]
)
def test_the_small_vol_form_gives_the_corrected_table_of_the_paper(rho, exact):
    result = mf.price(TRADE, market(rho), "lognormal-rate", form="small-vol")
    assert result.value / market(rho).rates["USD"].curve.discount(1.25) == pytest.approx(
        exact, abs=1e-9
    )


def test_the_exact_form_keeps_the_asset_a_martingale_under_its_own_bond():
    """S (1 + τL) paid at the rate's end is the asset paid at the fixing."""
    growth = 1 + 0.25 * mf.rate("USD", 1, 0.25)
    trade, case = mf.Trade("USD", [mf.Flow(1.25, mf.spot("S", 1) * growth)]), market(0.9, rate=0.1)
    expected = 100 * case.rates["USD"].curve.discount(1)
    assert within_errors(mf.price(trade, case, "lognormal-rate"), expected, 1e-6)
    assert mf.price(trade, case, "lognormal-rate", form="small-vol").value > 1.002 * expected
