"""Tables of option prices: calls beside puts, as Cboe writes them, or one option to a row."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfhybrid.calibration.assets.option_chain import Chain
from mfhybrid.errors import InputError
from mfhybrid.files.tabular.data_table import Column, DataTable
from mfhybrid.files.tabular.headers import TIME_COLUMNS
from mfhybrid.numerics.arrays import Array

_SYMBOL = re.compile(
    r"(\D*?\d?) *(\d\d)(\d\d)(\d\d)([CP])\d{8}"
)  # the Options Clearing Corporation's
_SIGNS = {"c": 1.0, "call": 1.0, "calls": 1.0, "p": -1.0, "put": -1.0, "puts": -1.0}


def has_prices(names: Sequence[str]) -> bool:
    known = set(names)
    by_row = bool({"type", "symbol"} & known) and ({"bid", "ask"} <= known or "price" in known)
    return "strike" in known and (
        by_row or names.count("bid") == 2 or "callbid" in known or {"call", "put"} <= known
    )


def read_chain(table: DataTable, as_of: dt.date | None) -> Chain:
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
            (np.full(len(strikes), _SIGNS[side]), bid, ask, side if side in names else None)
            for side, bid, ask in zip(order, bids, asks, strict=True)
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
        sides = [(_signs(table), bid, ask, symbol)]
    expiries = _expiries(table, as_of)
    columns = [
        [expiries, strikes, signs, table.numbers(bid), table.numbers(ask), _series(table, symbol)]
        for signs, bid, ask, symbol in sides
    ]
    return Chain(*np.concatenate(columns, axis=1))


def _symbols(table: DataTable, column: Column, needed: str = "") -> list[re.Match[str] | None]:
    found = [_SYMBOL.fullmatch(text.upper()) for text in table.texts(column)]
    if needed:
        table.require(
            column,
            np.array([match is not None for match in found]),
            f"is not an option symbol, so a column for the {needed} is needed.",
        )
    return found


def _series(table: DataTable, column: Column | None) -> Array:
    if column is None:
        return np.zeros(len(table.rows))
    roots = [match[1] if match else "" for match in _symbols(table, column)]
    return np.unique(roots, return_inverse=True)[1].astype(float)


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
