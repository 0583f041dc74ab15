"""Long-dated and two-factor notes, each with its calibration."""

from dataclasses import replace

import mfhybrid as mf
from tests.benchmarks.measuring import ms, row, seconds
from tests.cases import DATA, one_equity, yen_market

C = mf.catalogue
PRDC = {"fx": "USDJPY", "maturity": 30, "foreign_coupon": 0.12, "domestic_coupon": 0.05}
STEEPENER = {"maturity": 10, "leverage": 4, "strike": -0.005, "cap": 0.08}


def timed(work, trade, market, target, error=None):
    """With the fewest paths that bring the standard error to `error`. `market` makes a fresh one."""
    paths = (
        next(2**n for n in range(10, 23) if mf.price(trade(), market(), paths=2**n).error <= error)
        if error
        else None
    )
    result = mf.price(trade(), market(), paths=paths)
    taken = seconds(lambda: mf.price(trade(), market(), paths=paths, threads=1), 2)
    how = f"{result.paths:,} paths" if result.paths else "a grid"
    apart = (
        f", bounds {1e4 * (result.upper - result.lower):.1f} bp apart"
        if result.paths and result.lower
        else ""
    )
    return row(work, f"{ms(taken)} with {how}{apart}", f"{target} s", taken < target)


def rows():
    def smiles():
        return yen_market(True)

    def accumulator():
        return C.accumulator(
            "USD",
            underlying="S",
            start="2026-01-15",
            expiry="2031-01-15",
            strike=90,
            knock_out=115,
            calendar="NYSE",
        )

    found = [
        timed(
            "30-year annual PRDC with three smiles, to 1 bp",
            lambda: C.prdc("JPY", **PRDC),
            smiles,
            0.5,
            1e-4,
        ),
        timed("The same, callable", lambda: C.prdc("JPY", first_call=1, **PRDC), smiles, 3),
        timed("Five-year daily accumulator with a smile", accumulator, one_equity, 1),
    ]
    if DATA.is_dir():
        real = mf.load_market(DATA / "2024-01-05" / "market.toml")

        def sloped():
            own = replace(real.rates["USD"], tenor_correlation=mf.TenorCorrelation(2, 10, 0.85))
            return replace(real, rates={"USD": own})

        found += [
            timed(
                "10-year quarterly steepener on a real cube, to 1 bp",
                lambda: C.steepener("USD", **STEEPENER),
                sloped,
                0.3,
                1e-4,
            ),
            timed(
                "The same, callable",
                lambda: C.steepener("USD", first_call=1, **STEEPENER),
                sloped,
                3,
            ),
        ]
    return found
