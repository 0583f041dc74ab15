"""Random valid markets and trades."""

import numpy as np
from hypothesis import strategies as st

import mfhybrid as mf

NAMES = ["A", "B", "FX", "USD"]


def between(low, high):
    return st.floats(low, high).map(lambda x: round(x, 4))


times = st.integers(1, 24).map(lambda quarters: quarters / 4)
strikes = between(0.6, 1.5)
equity_smiles = st.one_of(
    st.builds(
        mf.SSVI, between(0.15, 0.28), between(-0.75, 0.2), between(0.2, 0.7), between(0.3, 0.5)
    ),
    st.builds(mf.Black, between(0.15, 0.4)),
)
fx_smiles = st.builds(mf.SSVI, between(0.1, 0.16), between(-0.3, 0.3), between(0, 0.7))
rate_smiles = st.one_of(
    st.builds(mf.HullWhite, between(0.003, 0.008)),
    st.builds(mf.Normal, between(0.003, 0.008)),
    st.builds(mf.Black, between(0.05, 0.1), st.just(0.03)),
)


@st.composite
def markets(draw, random_rates=True):
    """A is in USD and B in EUR. Every spot is 1."""
    loadings = np.array([draw(between(-0.8, 0.8)) for _ in NAMES])
    names = [name.replace("FX", "EURUSD") for name in NAMES]
    pairs = [(names[i], names[j], loadings[i] * loadings[j]) for i in range(4) for j in range(i)]
    level, slope = draw(between(-0.005, 0.045)), draw(between(-0.003, 0.004))
    curve = mf.Curve.from_zero_rates([1, 4, 12], [level, level + slope, level + 1.5 * slope])
    return mf.Market(
        rates={
            "USD": mf.Rates(
                curve, draw(rate_smiles) if random_rates else None, draw(between(-0.02, 0.2))
            ),
            "EUR": mf.Rates(mf.Curve.flat(draw(between(-0.01, 0.04)))),
        },
        equity={
            name: mf.Equity(c, 1, draw(equity_smiles), draw(between(0, 0.04)))
            for name, c in (("A", "USD"), ("B", "EUR"))
        },
        fx={"EURUSD": mf.FX(1, draw(fx_smiles))},
        correlation=mf.Correlation(pairs),
    )


@st.composite
def payoffs(draw, time, names=("A", "B")):
    """A random expression in two assets and a rate, all observed at `time`."""
    leaves = [*(mf.spot(name, time) for name in names), 1 + 20 * (mf.rate("USD", time, 0.5) - 0.02)]
    combine = st.sampled_from(
        [
            mf.maximum,
            mf.minimum,
            lambda a, b: a - b,
            lambda a, b: a * b,
            lambda a, b: mf.where(a > 1, b, 0.5),
        ]
    )
    first, second, third = draw(st.permutations(leaves))
    return draw(combine)(draw(combine)(first, draw(strikes) * second), third)
