"""The one reader of tables: it finds the header, and gives columns as numbers, dates or times."""

import datetime as dt
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mfhybrid.dates.times import MAX_YEARS, Time, parse_tenor, year_fraction
from mfhybrid.errors import InputError, suggestion
from mfhybrid.files.tabular.dates import needs_order, orders_of, parse_date
from mfhybrid.files.tabular.headers import read_header
from mfhybrid.files.tabular.numbers import UNITS, decimal_marks, is_missing, parse_number
from mfhybrid.files.tabular.raw_rows import SEARCHED_ROWS, Cell, Row, read_rows, rows_in_memory
from mfhybrid.files.tabular.units import counted, is_units, time_unit, with_units
from mfhybrid.numerics.arrays import Array, Mask

Column = str | int
"""A column's usual name or heading, or its position."""


@dataclass(frozen=True)
class Source:
    """A file, or `data` in memory, and what the user has said about how to read it."""

    path: Path
    sheet: str | None = None
    column: str | None = None
    unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    data: object = None


@dataclass(eq=False)
class DataTable:
    source: Source
    header: list[Cell]
    rows: list[Row]
    separator: str = ""
    notes: list[str] = field(default_factory=list)

    @cached_property
    def names(self) -> list[str]:
        return [read_header(cell)[0] for cell in self.header]

    def has(self, *names: str) -> bool:
        return all(name in self.names for name in names)

    def first(self, *names: str) -> str:
        """The first of `names` that is a column."""
        return next((name for name in names if name in self.names), names[0])

    def index(self, column: Column) -> int:
        if isinstance(column, int):
            return column
        typed = [i for i, cell in enumerate(self.header) if str(cell).lower() == column.lower()]
        name = column if column in self.names else read_header(column)[0]
        found = typed or [i for i, own in enumerate(self.names) if own == name]
        if not found:
            raise InputError(
                f'there is no column "{column}". {suggestion(column, map(str, self.header))}'
            )
        if any(self.cells(i) != self.cells(found[0]) for i in found[1:]):
            headings = " and ".join(f'"{self.header[i]}"' for i in found)
            raise InputError(
                f"the columns {headings} could each be the {column}. Keep or rename one."
            )
        return found[0]

    def cells(self, column: Column) -> list[Cell]:
        at = self.index(column)
        return [cells[at] if at < len(cells) else "" for _, cells in self.rows]

    def texts(self, column: Column) -> list[str]:
        return [str(cell) for cell in self.cells(column)]

    def only(self, rows: Iterable[bool]) -> "DataTable":
        return replace(self, rows=list(itertools.compress(self.rows, rows)))

    def line(self, number: int) -> str:
        """What a message calls the row with that number in the file."""
        return f"{'line' if self.separator else 'row'} {number}"

    def fault(self, row: int, column: Column, cause: str) -> InputError:
        cell, at = self.cells(column)[row], self.index(column)
        line = self.line(self.rows[row][0])
        return InputError(f'{line}, column "{self.header[at]}": "{str(cell)[:40]}" {cause}')

    def require(self, column: Column, good: Mask, cause: str) -> None:
        if not good.all():
            raise self.fault(int(good.argmin()), column, cause)

    def complete(self, *columns: Array) -> Mask:
        """The rows with a value in each of `columns`. The others are counted in the notes."""
        keep: Mask = np.asarray(np.isfinite(columns).all(axis=0))
        if not keep.any():
            raise InputError("no row has all the values that are needed.")
        if not keep.all():
            self.notes.append(
                f"rows of {self.source.path.name} left out for a missing value:"
                f" {int((~keep).sum())}."
            )
        return keep

    @cached_property
    def _marks_in_file(self) -> set[str]:
        return decimal_marks(cell for _, cells in self.rows[:2000] for cell in cells)

    def decimal_mark(self, column: Column) -> str:
        if self.source.decimal:
            return self.source.decimal
        cells = self.cells(column)
        if len(marks := decimal_marks(set(cells)) or self._marks_in_file) == 1:
            return next(iter(marks))
        # Where commas separate the fields, or the cells have types, a point is a decimal point.
        doubtful = "," if self.separator in (",", "") or marks else ",."
        for row, cell in enumerate(cells):
            if (
                isinstance(cell, str)
                and any(m in cell for m in doubtful)
                and parse_number(cell, ",") not in (None, parse_number(cell, "."))
            ):
                raise self.fault(
                    row,
                    column,
                    'could hold a decimal mark or a thousands mark. Say which with decimal = "." or'
                    ' ",".',
                )
        return "."

    def _parsed(self, column: Column) -> list[tuple[float, str | None]]:
        cells, mark = self.cells(column), self.decimal_mark(column)
        parsed = {cell: parse_number(cell, mark) for cell in set(cells)}
        if None in parsed.values():
            raise self.fault(
                [parsed[cell] for cell in cells].index(None), column, "is not a number."
            )
        return [number for cell in cells if (number := parsed[cell])]

    def numbers(self, column: Column) -> Array:
        """The column, with NaN where a value is missing. A cell's own % or bp is applied."""
        return np.array([value / UNITS[unit or "decimal"] for value, unit in self._parsed(column)])

    def decimals(self, column: Column, limit: float, use_source_unit: bool = True) -> Array:
        """Rates or vols as decimals, by the unit that a cell, the heading or the user states.

        If none does they are decimals, and a column whose median is above `limit` is refused.
        """
        parsed = self._parsed(column)
        stated = read_header(self.header[self.index(column)])[1]
        unit = stated or (self.source.unit if use_source_unit else None)
        values = np.array([value / UNITS[own or unit or "decimal"] for value, own in parsed])
        sizes = np.abs([0.0 if own or math.isnan(value) else value for value, own in parsed])
        if unit is None and sizes.any() and np.median(sizes[sizes > 0]) > limit:
            fix = (
                'unit = "percent", "bp" or "decimal"'
                if use_source_unit
                else '"%" or "bp" after its heading'
            )
            raise self.fault(
                int((sizes > limit).argmax()),
                column,
                f"is too large for a decimal. State its unit, with {fix}.",
            )
        return values

    def date_order(self, column: Column) -> str:
        cells = self.cells(column)
        orders = {self.source.date_order} if self.source.date_order else orders_of(set(cells))
        if len(orders) != 1:
            cause = (
                'could be day-month or month-day. Say which with date_order = "dmy" or "mdy".'
                if orders
                else (
                    "is in a column that mixes day-month and month-day dates, or holds an"
                    " impossible one."
                )
            )
            raise self.fault([needs_order(cell) for cell in cells].index(True), column, cause)
        return orders.pop()

    def dates_or_years(self, column: Column) -> list[Time | None]:
        """Dates, tenors and numbers of years. A missing one is None."""
        cells, order = self.cells(column), self.date_order(column)
        known: dict[Cell, Time | None] = {}
        unit = time_unit(self.header[self.index(column)])
        for row, cell in enumerate(cells):
            if cell not in known:
                known[cell] = None if is_missing(cell) else parse_time(counted(cell, unit), order)
                if known[cell] is None and not is_missing(cell):
                    raise self.fault(
                        row, column, 'is not a date, a tenor such as "3M" or a number of years.'
                    )
        return [known[cell] for cell in cells]

    def times(self, column: Column, as_of: dt.date | None) -> Array:
        """Years from `as_of`, with NaN where one is missing."""
        found = self.dates_or_years(column)
        years = {t: math.nan if t is None else year_fraction(t, as_of) for t in set(found)}
        return np.array([years[t] for t in found])


def parse_time(cell: Cell, order: str = "dmy") -> Time | None:
    if isinstance(cell, str) and (
        tenor := parse_tenor("1D" if cell.upper() in ("ON", "O/N") else cell)
    ):
        return tenor.years
    if date := parse_date(cell, order):
        return date
    number = parse_number(cell, "," if "," in str(cell) else ".")
    return number[0] if number and number[1] is None and abs(number[0]) <= MAX_YEARS else None


def read_table(source: Source, fits: Callable[[Sequence[str]], bool], wanted: str) -> DataTable:
    """The table under the first row whose column names `fits` accepts. `wanted` describes them."""

    def header_of(rows: list[Row]) -> tuple[int, int]:
        widths = [sum(cell != "" for cell in cells) for _, cells in rows]
        for at, (_, cells) in enumerate(rows):
            below = max(widths[at + 1 : at + 4], default=0)
            if widths[at] >= max(2, 0.6 * below) and fits([read_header(cell)[0] for cell in cells]):
                return at, widths[at]
        return -1, 0

    if source.data is None:
        rows, separator = read_rows(source.path, source.sheet, lambda first: header_of(first)[1])
    else:
        rows, separator = rows_in_memory(source.data), ""
    at = header_of(rows[:SEARCHED_ROWS])[0]
    if at < 0:
        begins = ", ".join(str(cell) for cell in rows[0][1][:8])[:80] if rows else ""
        raise InputError(f'no header was found. It needs {wanted}; the table begins "{begins}".')
    header = rows[at][1]
    body = [
        row for row in rows[at + 1 :] if row[1] != header and not str(row[1][0]).startswith("# ")
    ]
    if body and is_units(body[0][1]):
        header = with_units(header, body.pop(0)[1])
    footer = len(list(itertools.takewhile(_is_remark, reversed(body))))
    table = DataTable(source, header, body[: len(body) - footer], separator)
    if not table.rows:
        raise InputError("there are no rows under the header.")
    for number, cells in table.rows:
        if any(cell != "" for cell in cells[len(header) :]):
            raise InputError(
                f"line {number} has {len(cells)} fields, but the header has {len(header)}. "
                "A number with a comma in it needs quotes, or another separator."
            )
    if footer:
        table.notes.append(f"lines of text left out at the end of {source.path.name}: {footer}.")
    return table


def _is_remark(row: Row) -> bool:
    """Whether a row is prose or a total, as stands under a table."""
    filled = [cell for cell in row[1] if cell != ""]
    first = filled[0]
    if (
        not isinstance(first, str)
        or parse_time(first) is not None
        or parse_time(first, "mdy") is not None
    ):
        return False
    return first.lower().rstrip(":") in ("total", "totals", "sum") or (
        len(filled) == 1 and first[0].isalpha() and " " in first
    )
