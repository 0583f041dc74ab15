"""Arbitrage-free smiles through a set of quotes."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mfhybrid.calibration.mixture_fit import fit_mixture
from mfhybrid.calibration.quotes import Quotes
from mfhybrid.market.smiles.mixture import Mixture
from mfhybrid.market.smiles.quoted import QuotedCube, QuotedSurface, RateSlice
from mfhybrid.numerics import progress
from mfhybrid.numerics.arrays import Array


def fit_surface(
    quotes: Sequence[Quotes], calendar: bool = True, notes: Sequence[str] = ()
) -> QuotedSurface:
    """An asset's smile. Without `calendar` the expiries are unrelated, as a commodity's are."""
    mixtures: list[Mixture] = []
    for one in quotes:
        mixtures.append(fit_mixture(one, mixtures[-1] if calendar and mixtures else None))
        progress.report("fitting smiles", len(mixtures) / len(quotes))
    vols = [
        one.implied(mixture.options(one.x)) for one, mixture in zip(quotes, mixtures, strict=True)
    ]
    summary = fit_summary("the arbitrage-free fit", quotes, vols)
    return QuotedSurface([one.expiry for one in quotes], mixtures, (*notes, summary))


def fit_summary(subject: str, quotes: Sequence[Quotes], vols: Sequence[Array]) -> str:
    """How far the fitted `vols` are from the quotes, in a sentence."""
    misses = np.concatenate([fitted - one.vols for one, fitted in zip(quotes, vols, strict=True)])
    unit = "vol bp" if quotes[0].log else "normal-vol bp"
    distance = (
        f"{1e4 * np.sqrt(np.mean(misses**2)):.1f} {unit} (root mean square; worst"
        f" {1e4 * np.abs(misses).max():.1f})"
    )
    if spreads := sum(int(one.has_spread.sum()) for one in quotes):
        inside = sum(one.inside(fitted) for one, fitted in zip(quotes, vols, strict=True))
        return (
            f"{subject} is inside bid and ask for {inside:,} of {spreads:,} quotes, and misses the"
            f" mids by {distance}."
        )
    return f"{subject} misses the {len(misses):,} quotes by {distance}."


def fit_cube(quotes: Sequence[Quotes], notes: Sequence[str] = ()) -> QuotedCube:
    """A rate smile. Options on different expiries have different underlyings, so no calendar binds."""
    return QuotedCube(_LazySlices(quotes), tuple(notes))


class _LazySlices(Mapping[tuple[float, float], RateSlice]):
    """Fits a slice when it is first needed: a trade uses few of a cube's hundreds."""

    def __init__(self, quotes: Sequence[Quotes]) -> None:
        self._quotes = {(one.expiry, one.tenor): one for one in quotes}
        self._fitted: dict[tuple[float, float], RateSlice] = {}

    def __getitem__(self, key: tuple[float, float]) -> RateSlice:
        if key not in self._fitted:
            quotes = self._quotes[key]
            mixture = fit_mixture(quotes)
            misses = quotes.implied(mixture.options(quotes.x)) - quotes.vols
            self._fitted[key] = RateSlice(
                mixture, float(np.sqrt(np.mean(misses**2))), float(np.abs(misses).max())
            )
        return self._fitted[key]

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return iter(self._quotes)

    def __len__(self) -> int:
        return len(self._quotes)
