"""The 2024 paper: a quanto hybrid on a compounded rate, on a made-up Hull-White and Black market."""

import mfhybrid as mf

market = mf.Market(
    rates={
        "USD": mf.Rates(mf.Curve.flat(0.04), mf.HullWhite(0.01), 0.05),
        "JPY": mf.Rates(mf.Curve.flat(0.005)),
    },
    equity={"N225": mf.Equity("JPY", 33_000, mf.Black(0.2), dividend_yield=0.018)},
    fx={"USDJPY": mf.FX(145, mf.Black(0.1))},
    correlation=mf.Correlation(
        [("N225", "USD", 0.2), ("N225", "USDJPY", 0.3), ("USDJPY", "USD", 0.3)]
    ),
)
trade = mf.catalogue.hybrid("USD", underlying="N225", expiry=3, index="compounded", notional=100)

for engine in ("copula", "sde"):
    print(mf.price(trade, market, engine))
