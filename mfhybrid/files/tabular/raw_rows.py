"""The raw rows of a CSV, TSV, JSON file or spreadsheet."""

import csv
import datetime as dt
import io
import itertools
import numbers
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path

import numpy as np

from mfhybrid.errors import InputError, suggestion
from mfhybrid.files.tabular.decoding import MEGABYTE, decode, read_bytes
from mfhybrid.files.tabular.frames import frame_rows
from mfhybrid.files.tabular.json_rows import json_rows

MAX_TABLE_BYTES = 100 * MEGABYTE
MAX_ROWS = 1_000_000
MAX_CELLS = 25_000_000
SEARCHED_ROWS = 60

Cell = str | float | dt.date
Row = tuple[int, list[Cell]]
"""A row's number in its file, and its cells."""
Scorer = Callable[[list[Row]], int]


def read_rows(path: Path, sheet: str | None, score: Scorer) -> tuple[list[Row], str]:
    """The rows that hold anything, and their separator ("" for a spreadsheet).

    `score` rates the first rows of a reading, and so picks the separator or the sheet.
    """
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _spreadsheet(data, sheet, score), ""
    text = decode(data)
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text):
        return [(n, [_clean(cell) for cell in row]) for n, row in enumerate(json_rows(text))], ""
    declared = re.match(r'"?sep=(.)"?[ \t,;]*\n', text, re.I)
    separators = [declared[1]] if declared else [",", ";", "\t", "|", " "]
    head = text[:200_000]
    best = max(
        separators,
        key=lambda s: (
            score(list(itertools.islice(_delimited(head, s), SEARCHED_ROWS)))
            * (1 if s == " " else 100)
        ),
    )
    if text.count("\n") > MAX_ROWS or text.count(best) > MAX_CELLS:
        raise InputError(f"it is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells.")
    return list(_delimited(text, best)), best


def rows_in_memory(data: object) -> list[Row]:
    """The headings are row 0."""
    rows = ([_clean(cell) for cell in row] for row in frame_rows(data, MAX_ROWS))
    return [(n, row) for n, row in enumerate(rows) if any(cell != "" for cell in row)]


def _delimited(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            row = [_clean(cell) for cell in cells]
            if any(cell != "" for cell in row):
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(
            f"line {reader.line_num} cannot be read: {error}. Look for an unclosed quote."
        ) from None


def _clean(cell: object) -> Cell:
    if isinstance(cell, str):
        text = (
            (cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
            .strip()
            .strip("\u200b\u200e\u200f")
        )
        if text[:2] == '="' and text[-1] == '"':  # how spreadsheets are told to keep text as text
            return text[2:-1]
        return text[1:-1] if len(text) > 1 and text[0] == text[-1] == "'" else text
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[D]").item()
    if cell is None or str(cell) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(cell, dt.datetime):
        return cell.date()
    if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
        return float(cell)
    return cell if isinstance(cell, dt.date) else str(cell)


def _spreadsheet(data: bytes, sheet: str | None, score: Scorer) -> list[Row]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(item.file_size for item in archive.infolist()) > 4 * MAX_TABLE_BYTES:
                    raise InputError(
                        f"it unpacks past the limit of {4 * MAX_TABLE_BYTES // MEGABYTE} MB."
                    )
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names if sheet is None else _named(sheet, book.sheet_names)
        sheets = {}
        for name in names:
            cells = book.get_sheet_by_name(name)
            if cells.height > MAX_ROWS or cells.height * cells.width > MAX_CELLS:
                raise InputError(
                    f'sheet "{name}" is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells.'
                )
            rows = ([_clean(cell) for cell in row] for row in cells.to_python())
            first = cells.start[0] + 1 if cells.start else 1
            sheets[name] = [
                (n, row) for n, row in enumerate(rows, first) if any(c != "" for c in row)
            ]
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"it cannot be read as a spreadsheet: {error}.") from None
    fitting = [name for name, rows in sheets.items() if score(rows[:SEARCHED_ROWS])] or names[:1]
    if len(fitting) > 1:
        raise InputError(
            f"several sheets could be meant: {', '.join(fitting)}. Name one, as in sheet ="
            f' "{fitting[0]}".'
        )
    return sheets[fitting[0]]


def _named(sheet: str, names: list[str]) -> list[str]:
    """The sheet of that name, or else those with it as a word of their name."""
    wanted = sheet.strip().lower()
    found = [name for name in names if name.strip().lower() == wanted] or [
        name for name in names if wanted in name.lower().split()
    ]
    if not found:
        raise InputError(f'it has no sheet "{sheet}". {suggestion(sheet, names)}')
    return found
