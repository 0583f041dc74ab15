"""Writing records as CSV, JSON or XLSX, a row at a time. Text stays text."""

import csv
import io
import itertools
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from mfhybrid.errors import InputError, check_choice, located
from mfhybrid.files.atomic import atomic_file

Records = Iterator[dict[str, Any]]
_MOST_SHEET_ROWS = 2**20 - 1


def _inert(cell: Any) -> Any:
    """A spreadsheet would run a CSV cell that starts like a formula."""
    starts = isinstance(cell, str) and (
        cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in ("\t", "\r")
    )
    return f"'{cell}" if starts else cell


def _with_header(records: Records) -> Iterator[list[Any]]:
    for at, record in enumerate(records):
        yield from ([list(record)] if at == 0 else [])
        yield list(record.values())


def _csv(records: Records, file: IO[bytes]) -> None:
    text = io.TextIOWrapper(file, "utf-8", errors="replace", newline="")
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in _with_header(records))
    text.detach()


def json_lines(records: Iterable[dict[str, Any]]) -> Iterator[str]:
    """A JSON list, in pieces."""
    yield "["
    for comma, record in zip(itertools.chain([""], itertools.repeat(",")), records, strict=False):
        yield f"{comma}\n{json.dumps(record, allow_nan=False)}"
    yield "\n]\n"


def _json(records: Records, file: IO[bytes]) -> None:
    file.writelines(line.encode() for line in json_lines(records))


def _xlsx(records: Records, file: IO[bytes]) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(file, {"constant_memory": True}) as workbook:
        sheet = workbook.add_worksheet("results")
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, 10, 16)
        for at, row in enumerate(_with_header(records)):
            if at > _MOST_SHEET_ROWS:
                raise InputError(
                    f"a sheet holds only {_MOST_SHEET_ROWS:,} rows. Write CSV or JSON."
                )
            for column, cell in enumerate(row):
                if isinstance(cell, str) and cell:
                    # The writer would take text of this form for markup.
                    sheet.write_string(at, column, f" {cell}" if cell.startswith("<r>") else cell)
                elif isinstance(cell, int | float):
                    sheet.write_number(at, column, cell)


_WRITERS = {"csv": _csv, "json": _json, "xlsx": _xlsx}


def check_format(path: Path) -> None:
    with located(f"{path}: "):
        check_choice("the file's ending", path.suffix.lower()[1:], _WRITERS)


def write_records(records: Iterable[dict[str, Any]], path: Path) -> None:
    check_format(path)
    with atomic_file(path) as file:
        _WRITERS[path.suffix.lower()[1:]](iter(records), file)
