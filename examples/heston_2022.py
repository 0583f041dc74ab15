"""The 2022 paper: the hybrid with a lognormal rate, and under Heston. The markets are made up."""

import mfhybrid as mf

trade = mf.catalogue.hybrid("USD", underlying="SPX", expiry=1, notional=100)


def market(equity_smile: mf.Black | mf.Heston, rate_smile: mf.Black | mf.HullWhite) -> mf.Market:
    return mf.Market(
        rates={"USD": mf.Rates(mf.Curve.flat(0.03), rate_smile, mean_reversion=0.05)},
        equity={"SPX": mf.Equity("USD", 100, equity_smile)},
        correlation=mf.Correlation([("SPX", "USD", -0.3)]),
    )


for form in ("exact", "small-vol"):
    print(
        f"{form:10}",
        mf.price(trade, market(mf.Black(0.2), mf.Black(0.3)), "lognormal-rate", form=form),
    )
heston = market(mf.Heston(0.04, 1.5, 0.04, 0.5, -0.7), mf.HullWhite(0.009))
print(f"{'Heston':10}", mf.price(trade, heston, "sde", models={"SPX": "heston"}, paths=2**14))
