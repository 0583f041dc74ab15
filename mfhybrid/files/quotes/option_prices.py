"""Tables of option prices: calls beside puts, as Cboe writes them, or one option to a row."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfhybrid.calibration.assets.option_chain import Chain
from mfhybrid.calibration.quotes import groups
from mfhybrid.errors import InputError
from mfhybrid.files.schema.smiles import AssetQuotesSchema
from mfhybrid.files.tabular.data_table import Column, DataTable
from mfhybrid.files.tabular.headers import TIME_COLUMNS
from mfhybrid.market.assets import Asset
from mfhybrid.market.formulas import out_of_the_money
from mfhybrid.numerics.arrays import Array

_SYMBOL = re.compile(
    r"(\D*?\d?) *(\d\d)(\d\d)(\d\d)([CP])\d{8}"
)  # the Options Clearing Corporation's
_SIGNS = {"c": 1.0, "call": 1.0, "calls": 1.0, "p": -1.0, "put": -1.0, "puts": -1.0}


# Roots of Cboe's and Nasdaq's index options. Every other listed option is American.
_MORNING = {"SPX", "NDX", "RUT", "DJX", "VIX", "VIXW"}
_EUROPEAN = _MORNING | {
    "SPXW",
    "SPXPM",
    "XSP",
    "NDXP",
    "NQX",
    "XND",
    "RUTW",
    "MRUT",
    "XEO",
    "MXEA",
    "MXEF",
}
_SESSION = 6.5 / 24 / 365  # years from the open to the close
_PRICE_RANGE = 4.0  # from the least to the largest on one expiry; vols seldom span as much


def has_prices(names: Sequence[str]) -> bool:
    known = set(names)
    by_row = bool({"type", "symbol"} & known) and ({"bid", "ask"} <= known or "price" in known)
    return "strike" in known and (
        by_row or names.count("bid") == 2 or "callbid" in known or {"call", "put"} <= known
    )


def bare_side(table: DataTable, asset: Asset, as_of: dt.date | None) -> str | None:
    """Whether a bid and ask with no type are the prices of calls or of puts. None if they may be vols."""
    if (
        not table.has("strike")
        or table.has("vol")
        or not (table.has("bid", "ask") or table.has("price"))
    ):
        return None
    column = table.first("ask", "price")
    if table.source.unit or re.search("vol|iv|%", str(table.header[table.index(column)]), re.I):
        return None
    expiries, strikes, asks = (
        _expiries(table, as_of),
        table.numbers("strike"),
        table.numbers(column),
    )
    live = np.flatnonzero((expiries > 0) & (strikes > 0) & (asks > 0))
    slices = [live[rows] for rows in groups(expiries[live], within=strikes[live])]
    if not any(asks[at].max() > _PRICE_RANGE * asks[at].min() for at in slices):
        return None
    slopes = np.concatenate([np.diff(asks[at]) for at in slices])
    gaps = asset.forwards(expiries[live]) - strikes[live]
    for side in ("call", "put"):
        sign = _SIGNS[side]
        if np.mean(sign * slopes <= 0) > 0.9 and np.mean(asks[live] > 0.5 * sign * gaps) > 0.9:
            return side
    return None


def listed_style(table: DataTable) -> str | None:
    """The style of exercise, if the options' symbols give it."""
    named = [at for at, name in enumerate(table.names) if name in ("symbol", "call", "put")]
    roots = {root for at in named for root in _roots(table, at) if root}
    styles = {"european" if root in _EUROPEAN else "american" for root in roots}
    return styles.pop() if len(styles) == 1 else None


def read_chain(
    table: DataTable, spec: AssetQuotesSchema, side: str | None, asset: Asset, as_of: dt.date | None
) -> Chain:
    """`side` stands in for a column of types."""
    expiries = _expiries(table, as_of)
    names, strikes = table.names, table.numbers("strike")
    sides: list[tuple[Array, Column, Column, Column | None]]
    if names.count("bid") == 2:
        bids, asks = (
            [i for i, name in enumerate(names) if name == side] for side in ("bid", "ask")
        )
        order = [name for name in names if name in ("call", "put")] or ["call", "put"]
        if len(asks) != 2 or len(order) != 2:
            raise InputError("calls and puts must each have one bid and one ask column.")
        sides = [
            (np.full(len(strikes), _SIGNS[own]), bid, ask, own if own in names else None)
            for own, bid, ask in zip(order, bids, asks, strict=True)
        ]
    elif table.has("callbid") or table.has("call", "put"):
        ends = ("bid", "ask") if table.has("callbid") else ("", "")
        sides = [
            (np.full(len(strikes), _SIGNS[side]), side + ends[0], side + ends[1], None)
            for side in ("call", "put")
        ]
    else:
        symbol = "symbol" if table.has("symbol") else None
        bid, ask = (
            ("bid", "ask") if table.has("bid", "ask") else (table.source.column or "price",) * 2
        )
        if side == "out-of-the-money":
            signs = out_of_the_money(asset.forwards(np.fmax(expiries, 0)), strikes)
        else:
            signs = np.full(len(strikes), _SIGNS[side]) if side else _signs(table)
        sides = [(signs, bid, ask, symbol)]
    columns = [
        [
            expiries,
            strikes,
            signs,
            table.numbers(bid),
            table.numbers(ask),
            *_series(table, symbol, spec.settlement),
        ]
        for signs, bid, ask, symbol in sides
    ]
    chain = Chain(*np.concatenate(columns, axis=1))
    if count := np.count_nonzero(chain.early):
        table.notes.append(
            f"{count:,} options settle in the morning, 6.5 hours before their day's close."
        )
    return chain


def _symbols(table: DataTable, column: Column, needed: str = "") -> list[re.Match[str] | None]:
    found = [_SYMBOL.fullmatch(text.upper()) for text in table.texts(column)]
    if needed:
        table.require(
            column,
            np.array([match is not None for match in found]),
            f"is not an option symbol, so a column for the {needed} is needed.",
        )
    return found


def _roots(table: DataTable, column: Column) -> list[str]:
    return [match[1].strip(" .^$") if match else "" for match in _symbols(table, column)]


def _series(table: DataTable, column: Column | None, settlement: str | None) -> tuple[Array, Array]:
    """A number for each root, and the years by which it settles before the close."""
    roots = [""] * len(table.rows) if column is None else _roots(table, column)
    morning = [settlement == "morning" if settlement else root in _MORNING for root in roots]
    return np.unique(roots, return_inverse=True)[1].astype(float), _SESSION * np.array(morning)


def _signs(table: DataTable) -> Array:
    if not table.has("type"):
        return np.array(
            [_SIGNS[match[5].lower()] for match in _symbols(table, "symbol", "type") if match]
        )
    signs = np.array([_SIGNS.get(text.lower(), 0.0) for text in table.texts("type")])
    table.require("type", signs != 0, "is neither call nor put.")
    return signs


def _expiries(table: DataTable, as_of: dt.date | None) -> Array:
    if table.has("symbol") and not (table.has("expiry") or table.has("maturity")):
        dates = [
            "20" + "-".join(match.groups()[1:4])
            for match in _symbols(table, "symbol", "expiry")
            if match
        ]
        table = replace(
            table,
            header=["expiry"],
            rows=[(row[0], [date]) for row, date in zip(table.rows, dates, strict=True)],
        )
    return table.times(table.first(*TIME_COLUMNS), as_of)
