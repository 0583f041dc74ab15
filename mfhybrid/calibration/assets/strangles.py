"""Brokers' market strangles as smile strangles.

A market strangle is a call and a put, struck and priced at the one vol ATM + butterfly. It fixes
their sum and no point of the smile (Reiswich and Wystup, "FX Volatility Smile Construction").
"""

import numpy as np

from mfhybrid.calibration.assets.deltas import DeltaConvention
from mfhybrid.calibration.mixtures.mixture_fit import fit_mixture
from mfhybrid.calibration.quotes import Quotes
from mfhybrid.errors import InputError
from mfhybrid.market.assets import Asset
from mfhybrid.numerics.arrays import Array

_REPRICED = 2e-6  # in vol
_CLOSE = 1e-4  # in vol; where the fit's own stopping rule leaves the search no steadier


def wing_vols(atm: Array | float, reversals: Array, butterflies: Array) -> Array:
    """The calls' vols, then the puts'."""
    return np.concatenate([atm + butterflies + sign * reversals / 2 for sign in (1, -1)])


def smile_strangles(
    asset: Asset,
    rule: DeltaConvention,
    expiry: float,
    atm: float,
    deltas: Array,
    reversals: Array,
    quoted: Array,
) -> Array:
    """The butterflies of the smile that holds the risk reversals and prices the `quoted` strangles."""

    def strikes(signed: Array, vols: Array) -> Array:
        return rule.log_strikes(signed, np.full(len(vols), expiry), vols, asset)

    def summed(values: Array) -> Array:
        return values[: len(deltas)] + values[len(deltas) :]

    wings, flat = np.append(deltas, -deltas), np.tile(atm + quoted, 2)
    legs = Quotes(expiry, 1.0, strikes(wings, flat), flat, flat * np.nan, flat * np.nan)

    def misses(butterflies: Array) -> Array:
        vols = np.append(atm, wing_vols(atm, reversals, butterflies))
        if not vols.min() > 0:
            raise InputError(f"the quotes of the expiry {expiry:.4g} give a negative vol.")
        order = np.argsort(x := strikes(np.append(0.0, wings), vols))
        smile = fit_mixture(Quotes(expiry, 1.0, x[order], vols[order], x * np.nan, x * np.nan))
        return summed(smile.options(legs.x) - legs.prices(flat)) / summed(legs.vegas)

    # Broyden's method, from the slope of a smile that moves as its butterflies do.
    found, slopes, missed = quoted, np.eye(len(deltas)), misses(quoted)
    best = np.abs(missed).max(), found
    for _ in range(8):
        if best[0] < _REPRICED:
            break
        step = -np.linalg.solve(slopes, missed)
        found, missed = found + step, misses(found + step)
        slopes = slopes + np.outer(missed, step) / (step @ step)
        best = min(best, (np.abs(missed).max(), found), key=lambda tried: tried[0])
    if best[0] > _CLOSE:
        raise InputError(
            f"no smile free of arbitrage prices the market strangles of the expiry {expiry:.4g}."
            ' Check them, or state butterfly = "smile".'
        )
    return best[1]
