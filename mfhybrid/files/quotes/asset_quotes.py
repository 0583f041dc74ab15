"""Tables of an asset's option quotes, in whichever shape they come."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfhybrid.calibration.assets.deltas import DeltaConvention
from mfhybrid.calibration.assets.option_chain import AssetQuotes, Imply, chain_quotes
from mfhybrid.calibration.quotes import Quotes, groups
from mfhybrid.errors import InputError
from mfhybrid.files.quotes.delta_quotes import (
    delta_convention,
    deltas_of,
    has_strategies,
    labelled_delta,
    strategy_vols,
)
from mfhybrid.files.quotes.option_prices import bare_side, has_prices, listed_style, read_chain
from mfhybrid.files.schema.market import Reading
from mfhybrid.files.schema.smiles import AssetQuotesSchema
from mfhybrid.files.tabular.data_table import DataTable, read_table
from mfhybrid.files.tabular.headers import TIME_COLUMNS
from mfhybrid.files.tabular.wide_tables import arranged, is_grid, melted, one_day
from mfhybrid.market.assets import Asset
from mfhybrid.market.checks import MAX_BLACK_VOL
from mfhybrid.market.underlyings import Forwards
from mfhybrid.numerics.arrays import Array

PLAUSIBLE_VOL = 2.0
_AXES = ("strike", "moneyness", "delta")


_SAME_FORWARD = 0.002  # relative


def _is_long(names: Sequence[str]) -> bool:
    known = set(names)
    return bool(known & set(TIME_COLUMNS)) and (
        "vol" in known
        or (bool(known & set(_AXES)) and ({"bid", "ask"} <= known or "price" in known))
    )


def read_asset_quotes(
    spec: AssetQuotesSchema, reading: Reading, asset: Asset, imply: Imply
) -> AssetQuotes:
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
        return _from_prices(table, spec, None, asset, imply, reading)
    if side := spec.side or (None if spec.column else bare_side(table, asset, reading.as_of)):
        table.notes.append(f"with no column for the type, the prices are read as {side} options.")
        return _from_prices(table, spec, side, asset, imply, reading)
    if spec.exercise == "american":
        table.notes.append("the vols of American options are taken as those of European ones.")
    if has_strategies(table.names):
        return AssetQuotes(
            _from_strategies(one_day(table, reading.as_of), spec, asset, reading), None, table.notes
        )
    if table.has("vol") or not is_grid(table.names):
        return AssetQuotes(_from_vols(table, spec, asset, reading), None, table.notes)
    table = one_day(table, reading.as_of)
    forwards = _futures(table, asset, imply, reading) if table.has("forward", "expiry") else None
    if forwards:
        asset = replace(asset, source=replace(asset.source, forwards=forwards))
    if table.has("forward") and asset.kind != "fx":
        spec = spec.model_copy(update={"delta": spec.delta or "forward"})
    quotes = _from_vols(_long(arranged(table), spec, asset), spec, asset, reading)
    return AssetQuotes(quotes, forwards, table.notes)


def _from_prices(
    table: DataTable,
    spec: AssetQuotesSchema,
    side: str | None,
    asset: Asset,
    imply: Imply,
    reading: Reading,
) -> AssetQuotes:
    chain = read_chain(table, spec, side, asset, reading.as_of)
    found = chain_quotes(
        chain, asset, "nothing" if side else imply, spec.exercise, listed_style(table)
    )
    return found._replace(notes=table.notes + found.notes)


def _futures(table: DataTable, asset: Asset, imply: Imply, reading: Reading) -> Forwards | None:
    """The forwards that stand beside the vols, if the market has none of its own."""
    times, levels = table.times("expiry", reading.as_of), table.numbers("forward")
    if not (live := (times > 0) & (levels > 0)).any():
        return None
    if imply == "forwards":
        table.notes.append("the forwards are those beside the vols.")
        return Forwards(times[live], levels[live])
    if (gap := np.abs(levels[live] / asset.forwards(times[live]) - 1).max()) > _SAME_FORWARD:
        table.notes.append(
            f"the forwards beside the vols are up to {gap:.1%} from the market's, which are used."
        )
    return None


def _from_strategies(
    table: DataTable, spec: AssetQuotesSchema, asset: Asset, reading: Reading
) -> list[Quotes]:
    times, rule = (
        table.times(table.first(*TIME_COLUMNS), reading.as_of),
        delta_convention(spec, asset, table),
    )
    deltas, rows = strategy_vols(table, times, spec, rule, asset, PLAUSIBLE_VOL)
    expiries, vols = np.tile(times, len(deltas)), rows.ravel()
    x = _from_deltas(np.repeat(deltas, len(times)), expiries, vols, rule, asset)
    return _by_expiry(table, asset, expiries, x, vols, vols * np.nan, vols * np.nan)


def _from_vols(
    table: DataTable, spec: AssetQuotesSchema, asset: Asset, reading: Reading
) -> list[Quotes]:
    expiries = table.times(table.first(*TIME_COLUMNS), reading.as_of)
    vols, bid, ask = _vols(table, spec)
    axis = spec.by or table.first(*_AXES)
    deltas = deltas_of(table) if axis == "delta" else None
    if not (spec.by or any(map(table.has, _AXES))) or (deltas is not None and not deltas.any()):
        if len(np.unique(expiries)) < len(set(zip(expiries, vols, strict=True))) and deltas is None:
            raise InputError(
                "an expiry has several vols, so a strike, moneyness or delta column is needed."
            )
        table.notes.append("only at-the-money vols are quoted, so the smile is flat.")
        x = np.zeros(len(vols))
    elif deltas is not None:
        x = _from_deltas(deltas, expiries, vols, delta_convention(spec, asset, table), asset)
        if deltas.max() > 0.5 and deltas.min() < -0.5:
            table.notes.append(
                "calls and puts are both quoted, so those past 50 delta are left out."
            )
            table, keep = table.only(~(np.abs(deltas) > 0.5)), ~(np.abs(deltas) > 0.5)
            expiries, x, vols, bid, ask = (a[keep] for a in (expiries, x, vols, bid, ask))
    else:
        x = _from_strikes(table, axis, spec, asset, asset.forwards(np.fmax(expiries, 0)))
    return _by_expiry(table, asset, expiries, x, vols, bid, ask)


def _vols(table: DataTable, spec: AssetQuotesSchema) -> tuple[Array, Array, Array]:
    """Mid, bid and ask."""
    column = spec.column or ("vol" if table.has("vol") else None)
    try:
        sides = ("bid", "ask") if table.has("bid", "ask") else () if column else ("price",) * 2
        bid, ask = [table.decimals(side, PLAUSIBLE_VOL) for side in sides] or [
            np.full(len(table.rows), np.nan)
        ] * 2
    except InputError as error:
        hint = (
            ' If these are prices, add a type column, or state side = "call", "put" or'
            ' "out-of-the-money".'
        )
        raise InputError(f"{error}{'' if column else hint}") from None
    if not column:
        table.notes.append(
            'the quotes are read as vols. If they are prices, state side = "call" or "put".'
        )
        return (bid + ask) / 2, bid, ask
    vols = table.decimals(column, PLAUSIBLE_VOL)
    table.require(column, ~(vols < 0) & ~(vols > 3 * MAX_BLACK_VOL), "is not a plausible vol.")
    return vols, bid, ask


def _from_strikes(
    table: DataTable, axis: str, spec: AssetQuotesSchema, asset: Asset, forwards: Array
) -> Array:
    """ln(K/F). A strike of "ATM" is the forward."""
    struck, x = (
        np.array([labelled_delta(cell) != 0 for cell in table.cells(axis)]),
        np.zeros(len(forwards)),
    )
    own = table.only(struck)
    strikes = own.numbers(axis)
    own.require(axis, ~(strikes <= 0), "is not positive.")
    if axis == "moneyness" and struck.any():
        percent = np.nanmedian(strikes) > 20
        strikes = (
            strikes
            / (100 if percent else 1)
            * (forwards[struck] if spec.moneyness == "forward" else asset.forward(0.0))
        )
        table.notes.append(
            f"moneyness is read as the strike over the {spec.moneyness}"
            f"{', in percent' if percent else ''}."
        )
    x[struck] = np.log(strikes / forwards[struck])
    return x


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
    labels = [labelled_delta(heading) for heading in headings]
    if any(labels) or None not in labels:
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
    deltas: Array, expiries: Array, vols: Array, rule: DeltaConvention, asset: Asset
) -> Array:
    live, x = (
        (expiries > 0) & (vols > 0) & np.isfinite(deltas),
        np.where(np.isnan(deltas), np.nan, 0.0),
    )
    x[live] = rule.log_strikes(deltas[live], expiries[live], vols[live], asset)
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
