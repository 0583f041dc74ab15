"""Tables of an asset's option quotes, in whichever shape they come."""

from collections.abc import Sequence

import numpy as np

from mfhybrid.calibration.assets.deltas import log_strikes
from mfhybrid.calibration.assets.option_chain import chain_quotes
from mfhybrid.calibration.quotes import Quotes, groups
from mfhybrid.errors import InputError
from mfhybrid.files.quotes.delta_quotes import (
    deltas_of,
    has_strategies,
    labelled_delta,
    strategy_vols,
)
from mfhybrid.files.quotes.option_prices import has_prices, read_chain
from mfhybrid.files.schema.market import Reading
from mfhybrid.files.schema.smiles import AssetQuotesSchema
from mfhybrid.files.tabular.data_table import DataTable, read_table
from mfhybrid.files.tabular.headers import TIME_COLUMNS
from mfhybrid.files.tabular.wide_tables import arranged, is_grid, melted
from mfhybrid.market.assets import Asset
from mfhybrid.market.checks import MAX_BLACK_VOL
from mfhybrid.numerics.arrays import Array

PLAUSIBLE_VOL = 2.0
_AXES = ("strike", "moneyness", "delta")


def _is_long(names: Sequence[str]) -> bool:
    known = set(names)
    return (
        bool(known & set(TIME_COLUMNS))
        and bool(known & set(_AXES))
        and ("vol" in known or {"bid", "ask"} <= known)
    )


def read_asset_quotes(
    spec: AssetQuotesSchema, reading: Reading, asset: Asset, imply: bool
) -> tuple[list[Quotes], list[str]]:
    """The quotes by expiry. With `imply`, option prices give the forwards."""

    def fits(names: Sequence[str]) -> bool:
        return (
            has_prices(names)
            or _is_long(names)
            or has_strategies(names)
            or is_grid(names)
            or (spec.column is not None and "strike" in names)
        )

    table = read_table(
        reading.source(spec),
        fits,
        "expiry, strike and vol; or option prices with bid and ask; or a grid of vols",
    )
    if has_prices(table.names) and not _sides_are_vols(table):
        quotes, notes = chain_quotes(
            read_chain(table, reading.as_of), asset.curve, None if imply else asset.forwards
        )
        return quotes, table.notes + notes
    if has_strategies(table.names):
        deltas, rows = strategy_vols(table, PLAUSIBLE_VOL)
        expiries, vols = (
            np.tile(table.times(table.first(*TIME_COLUMNS), reading.as_of), len(deltas)),
            rows.ravel(),
        )
        x = _from_deltas(np.repeat(deltas, rows.shape[1]), expiries, vols, spec, asset, table)
        return (
            _by_expiry(table, asset, expiries, x, vols, vols * np.nan, vols * np.nan),
            table.notes,
        )
    if not table.has("vol") and is_grid(table.names):
        table = _long(arranged(table), spec, asset)
    expiries = table.times(table.first(*TIME_COLUMNS), reading.as_of)
    unknown = np.full(len(expiries), np.nan)
    bid, ask = (
        table.decimals(side, PLAUSIBLE_VOL) if table.has("bid", "ask") else unknown
        for side in ("bid", "ask")
    )
    if column := spec.column or ("vol" if table.has("vol") else None):
        vols = table.decimals(column, PLAUSIBLE_VOL)
        table.require(column, ~(vols < 0) & ~(vols > 3 * MAX_BLACK_VOL), "is not a plausible vol.")
    else:
        vols = (bid + ask) / 2
    axis, forwards = spec.by or table.first(*_AXES), asset.forwards(np.fmax(expiries, 0))
    if axis == "delta":
        x = _from_deltas(deltas_of(table), expiries, vols, spec, asset, table)
    else:
        strikes = table.numbers(axis)
        table.require(axis, ~(strikes <= 0), "is not positive.")
        if axis == "moneyness":
            percent = np.nanmedian(strikes) > 20
            strikes = (
                strikes
                / (100 if percent else 1)
                * (forwards if spec.moneyness == "forward" else asset.forward(0.0))
            )
            table.notes.append(
                "moneyness is read as the strike over the"
                f" {spec.moneyness}{', in percent' if percent else ''}."
            )
        x = np.log(strikes / forwards)
    return _by_expiry(table, asset, expiries, x, vols, bid, ask), table.notes


def _sides_are_vols(table: DataTable) -> bool:
    if table.names.count("vol") != 1 or table.names.count("bid") != 1 or not table.has("ask"):
        return False
    vols = table.numbers("vol")
    return bool(np.mean((table.numbers("bid") <= vols) & (vols <= table.numbers("ask"))) > 0.8)


def _long(table: DataTable, spec: AssetQuotesSchema, asset: Asset) -> DataTable:
    corner = table.names[0]
    if down := next((axis for axis in _AXES if corner.startswith(axis)), None):
        return melted(table, [spec.by or down], "expiry", "vol")
    axis: str = (
        spec.by
        or "".join([axis for axis in _AXES if axis in corner][:1])
        or _axis_of(table, asset.forward(0.0))
    )
    return melted(
        table,
        ["expiry"],
        axis,
        "vol",
        lambda cell: "100%" if axis == "moneyness" and labelled_delta(cell) == 0 else cell,
    )


def _axis_of(table: DataTable, spot: float) -> str:
    """What a grid's headings are, where only one reading is plausible."""
    headings = [heading for heading in table.header[1:] if heading != ""]
    if any(labelled_delta(heading) for heading in headings):
        return "delta"
    if any("%" in str(heading) for heading in headings):
        return "moneyness"
    numbers = melted(table, ["expiry"], "strike", "vol").numbers("strike")
    units = {unit for unit in (spot, 1.0, 100.0) if 0.5 < np.nanmedian(numbers) / unit < 2}
    if units == {spot} or (len(units) == 1 and numbers.max() >= min(units)):
        return "strike" if units == {spot} else "moneyness"
    raise InputError(
        'the headings could be strikes, moneyness or deltas. Say which with by = "strike",'
        ' "moneyness" or "delta".'
    )


def _from_deltas(
    deltas: Array,
    expiries: Array,
    vols: Array,
    spec: AssetQuotesSchema,
    asset: Asset,
    table: DataTable,
) -> Array:
    if spec.delta is None:
        raise InputError(
            'quotes by delta need their convention: delta = "spot", "forward",'
            ' "spot-premium-adjusted" or "forward-premium-adjusted".'
        )
    live, x = (
        (expiries > 0) & (vols > 0) & np.isfinite(deltas),
        np.where(np.isnan(deltas), np.nan, 0.0),
    )
    times = expiries[live]
    discounts = asset.forwards(times) * asset.curve.discounts(times) / asset.forward(0.0)
    x[live] = log_strikes(deltas[live], vols[live] * times**0.5, discounts, spec.delta, spec.atm)
    table.notes.append(f'deltas are "{spec.delta}", and at the money means "{spec.atm}".')
    return x


def _by_expiry(
    table: DataTable, asset: Asset, expiries: Array, x: Array, vols: Array, bid: Array, ask: Array
) -> list[Quotes]:
    keep = table.complete(expiries, x, vols)
    for cause, bad in (("expired", expiries <= 0), ("crossed", bid > ask), ("zero", vols <= 0)):
        if count := int((keep & bad).sum()):
            table.notes.append(f"quotes left out as {cause}: {count:,}.")
        keep &= ~bad
    if not keep.any():
        raise InputError(f"no quote is left. {' '.join(table.notes)} Check as_of.")
    if abs(middle := np.median(x[keep])) > 1 + 3 * np.median(vols[keep] * expiries[keep] ** 0.5):
        raise InputError(
            f"the strikes are about {np.exp(middle):.3g} times the forward. Give them in the units"
            " of the spot, or head the column moneyness."
        )
    rows, found = np.flatnonzero(keep), []
    for at in (rows[group] for group in groups(expiries[rows], within=x[rows])):
        at = at[np.append(True, (np.diff(x[at]) != 0) | (np.diff(vols[at]) != 0))]
        expiry = float(expiries[at[0]])
        found.append(Quotes(expiry, asset.forward(expiry), x[at], vols[at], bid[at], ask[at]))
    return found
