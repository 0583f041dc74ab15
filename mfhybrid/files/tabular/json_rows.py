"""JSON as the rows of a table."""

import json
from collections.abc import Iterator
from typing import Any

from mfhybrid.errors import InputError


def json_rows(text: str) -> list[list[Any]]:
    """A header and rows from a list of records or {expiry: {tenor: vol}}, or those by strike offset."""
    try:
        records = list(_records(json.loads(text, parse_int=float), nested=False))
    except RecursionError:
        raise InputError("it is nested too deeply.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"it is not valid JSON: {error}.") from None
    header = list(dict.fromkeys(key for record in records for key in record))
    if len(header) > 1000:
        raise InputError(f"its records have {len(header):,} different keys; the limit is 1,000.")
    return [
        header,
        *(
            ["" if (cell := record.get(key)) is None or cell != cell else cell for key in header]
            for record in records
        ),
    ]


def _is_record(value: Any) -> bool:
    return isinstance(value, dict) and not any(
        isinstance(item, dict | list) for item in value.values()
    )


def _records(data: Any, nested: bool) -> Iterator[dict[str, Any]]:
    if isinstance(data, list) and all(map(_is_record, data)):
        yield from data
    elif isinstance(data, dict) and all(map(_is_record, data.values())):
        yield from ({"expiry": key, **record} for key, record in data.items())
    elif isinstance(data, dict) and not nested:
        parts = {key: part for key, part in data.items() if isinstance(part, dict | list)}
        for key, part in parts.items():
            offset = (
                {}
                if len(parts) == 1 and key.isalpha()
                else {"offset": "0" if key.lower() == "atm" else key}
            )
            yield from ({**offset, **record} for record in _records(part, nested=True))
    else:
        raise InputError(
            'its JSON must be a list of records, or such lists by strike offset, as in {"-50":'
            ' [{"expiry": "1Y", "5Y": 101.5}]}.'
        )
