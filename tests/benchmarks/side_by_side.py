"""The engines on the catalogue: how far each is from local vol."""

import mfhybrid as mf
from tests.benchmarks import workloads as w
from tests.cases import path_dependent


def table():
    c, terms = mf.catalogue, {"underlying": "S", "expiry": 5}
    trades = {
        "vanilla": c.vanilla("USD", strike=100, **terms),
        "digital": c.digital("USD", strike=100, **terms),
        "hybrid": c.hybrid("USD", **terms),
        "rate knock-out": c.rate_knock_out("USD", strike=100, fixing=2, barrier=0.05, **terms),
        "cap": c.cap("USD", start=1, end=5, strike=0.045),
        "swaption": c.swaption("USD", expiry=5, tenor=5, strike=0.045),
        "CMS cap": c.cms_cap("USD", start=1, end=5, tenor=10, strike=0.045),
        "best-of note": c.best_of_note("USD", underlyings=["S"], maturity=5, averaging=0.25),
        **path_dependent(spot=100),
    }
    market, lines = (
        w.smile_market(mf.HullWhite(w.RATE_VOL)),
        [
            "| Trade | `sde` | its error | `martingale` | `corrected` | `plain` |",
            "|---|--:|--:|--:|--:|--:|",
        ],
    )
    for name, trade in trades.items():
        local = mf.price(trade, market, "sde", paths=2**20, bias=False)
        gaps = [
            mf.price(trade, market, dynamics=d, paths=2**21, seed=1).value / local.value - 1
            for d in ("martingale", "corrected", "plain")
        ]
        lines.append(
            f"| {name} | {local.value:.5g} | {local.error / local.value:.2%} | "
            + " | ".join(f"{gap:+.2%}" for gap in gaps)
            + " |"
        )
    return "\n".join(lines)
