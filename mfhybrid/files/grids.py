"""Tables whose headings are themselves data, such as strikes or tenors, turned into long ones."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from mfhybrid.errors import InputError
from mfhybrid.files.headers import TIME_COLUMNS, read_header
from mfhybrid.files.rows import Cell
from mfhybrid.files.table import DataTable, parse_time

_AXIS = re.compile(r"atm[a-z]*|[a-z]{0,5}\d+[a-z]{0,10}\d*")
_CORNERS = (*TIME_COLUMNS, "strike", "moneyness", "delta", "offset", "option", "vol")


def is_grid(names: Sequence[str]) -> bool:
    """Whether a header is a corner cell or two, followed by numbers, tenors or dates."""
    corner = not names[0] or names[0].startswith(_CORNERS)
    filled = [name for name in names[1:] if name]
    return corner and sum(bool(_AXIS.fullmatch(name)) for name in filled) >= max(len(filled) - 1, 1)


def melted(
    table: DataTable,
    keys: Sequence[str],
    axis: str,
    value: str,
    label: Callable[[Cell], Cell] = lambda cell: cell,
) -> DataTable:
    """A row for each cell. The first columns are named `keys`, and the other headings become `axis`."""
    count, unit = len(keys), read_header(table.header[0])[1]
    rows = [
        (number, [*cells[:count], label(heading), cell])
        for number, cells in table.rows
        for heading, cell in zip(table.header[count:], cells[count:], strict=False)
        if cell != ""
    ]
    if not rows:
        raise InputError("the grid holds no values.")
    stated = f" ({unit})" if unit and keys[0] in TIME_COLUMNS else ""
    return replace(table, header=[*keys, axis, value + stated], rows=rows)


def is_by_day(table: DataTable) -> bool:
    return table.names[0] == "date" and (is_grid(table.names) or _has_maturity_row(table))


def _has_maturity_row(table: DataTable) -> bool:
    return read_header(table.rows[0][1][0])[0] in ("maturity", "tenor", "expiry", "time")


def on_day(table: DataTable, day: dt.date | None, value: str) -> DataTable:
    """One day of a table with a row for each day and a column for each maturity."""
    if _has_maturity_row(table):
        table = replace(table, header=[table.header[0], *table.rows[0][1][1:]], rows=table.rows[1:])
    if day is None:
        raise InputError("it has a row for each day, so the market needs an as_of date.")
    dates = table.dates_or_years(0)
    if day not in dates:
        known = [date for date in dates if isinstance(date, dt.date)]
        nearest = (
            f" The nearest is {min(known, key=lambda date: abs(date - day))}." if known else ""
        )
        raise InputError(f"it has no row for as_of, {day}.{nearest}")
    for heading in table.header[1:]:
        if heading != "" and parse_time(heading) is None:
            raise InputError(f'the heading "{heading}" is not a maturity.')
    rows = [row for row, date in zip(table.rows, dates, strict=True) if date == day]
    long = melted(replace(table, rows=rows), ["day of quote"], "maturity", value)
    long.notes = []
    return long
