"""Vols by delta: calls and puts, or at-the-money vols with risk reversals and butterflies."""

import re
from collections.abc import Sequence

import numpy as np

from mfhybrid.errors import InputError
from mfhybrid.files.tabular.data_table import DataTable
from mfhybrid.files.tabular.numbers import parse_number
from mfhybrid.files.tabular.raw_rows import Cell
from mfhybrid.numerics.arrays import Array

_OPTION = re.compile(r"(\d\d?)(?:d|δ|delta)?(c|p)(?:all|ut)?|(c|p)(?:all|ut)?(\d\d?)(?:d|δ|delta)?")
_STRATEGY = re.compile(
    r"(\d\d)?(?:d|δ|delta)?(rr|riskreversal|bf|fly|butterfly|str|strangle)(\d\d)?(?:d|δ|delta)?"
)


def labelled_delta(cell: Cell) -> float | None:
    """The signed delta of a label such as 25P or 10D Call. At the money is 0."""
    text = re.sub(r"[\W_]", "", str(cell).lower())
    if match := _OPTION.fullmatch(text):
        return int(match[1] or match[4]) / (100 if "c" in match.groups() else -100)
    return 0.0 if text.startswith("atm") else None


def deltas_of(table: DataTable) -> Array:
    """A plain number is a call's delta, or a put's if negative."""
    mark, deltas = table.decimal_mark("delta"), []
    for cell in table.cells("delta"):
        number = parse_number(cell, mark)
        plain = number and (number[0] / 100 if abs(number[0]) > 1 else number[0] or np.inf)
        deltas.append(plain if (label := labelled_delta(cell)) is None else label)
    found = np.array([np.inf if delta is None else delta for delta in deltas])
    table.require("delta", ~(np.abs(found) >= 1), 'is not a delta such as 0.25, "25P" or "ATM".')
    return found


def has_strategies(names: Sequence[str]) -> bool:
    return any(name.startswith("atm") for name in names) and any(
        _STRATEGY.fullmatch(name) for name in names
    )


def strategy_vols(table: DataTable, limit: float) -> tuple[Array, Array]:
    """Deltas, and a row of vols for each: ATM + butterfly ± half the risk reversal."""
    at_the_money = next(at for at, name in enumerate(table.names) if name.startswith("atm"))
    atm, columns = table.decimals(at_the_money, limit), dict[int, dict[bool, Array]]()
    for at, name in enumerate(table.names):
        if match := _STRATEGY.fullmatch(name):
            columns.setdefault(int(match[1] or match[3] or 25), {})[match[2].startswith("r")] = (
                table.decimals(at, limit)
            )
    deltas, vols = [0.0], [atm]
    for delta, pair in columns.items():
        if len(pair) < 2:
            raise InputError(f"the {delta}-delta quotes need both a risk reversal and a butterfly.")
        if (np.abs(pair[True]) + np.abs(pair[False]) > 1.5 * atm).any():
            raise InputError(
                f"the {delta}-delta quotes exceed the at-the-money vol. Give every column in one unit."
            )
        deltas += [delta / 100, -delta / 100]
        vols += [atm + pair[False] + sign * pair[True] / 2 for sign in (1, -1)]
    table.notes.append(
        "butterflies are read as smile strangles, not as brokers' one-vol strangles."
    )
    return np.array(deltas), np.array(vols)
