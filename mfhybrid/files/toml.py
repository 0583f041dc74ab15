"""Reading TOML files against pydantic schemas, with errors that say where and what."""

import datetime as dt
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    model_validator,
)

from mfhybrid.dates.times import Time, as_tenor, as_time
from mfhybrid.errors import InputError, suggestion
from mfhybrid.files.tabular.dates import needs_order, orders_of, parse_date
from mfhybrid.files.tabular.decoding import MEGABYTE, decode, read_bytes
from mfhybrid.files.tabular.numbers import UNITS, parse_number

FORMAT = 1
MAX_TOML_BYTES = 20 * MEGABYTE
_DEEPEST = 20


def _number(value: Any) -> float:
    if isinstance(value, str) and "," not in value and (parsed := parse_number(value, ".")):
        value = parsed[0] / UNITS[parsed[1] or "decimal"]
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{repr(value)[:40]} is not a finite number.")
    return float(value)


def _date(value: Any) -> dt.date:
    if isinstance(value, dt.datetime):
        return value.date()
    if isinstance(value, str | dt.date):
        orders = orders_of([value])
        if not (needs_order(value) and len(orders) != 1) and (
            date := parse_date(value, orders.pop())
        ):
            return date
    raise InputError(
        f"{repr(value)[:40]} is not a date that reads only one way. Write it as 2026-01-15."
    )


def _period(value: Any) -> float:
    if not (years := as_tenor(value).years) >= 1 / 365:
        raise InputError(f"{value} is not a period of a day or more.")
    return years


Period = Annotated[float, PlainValidator(_period)]
Number = Annotated[float, PlainValidator(_number)]
Date = Annotated[dt.date, PlainValidator(_date)]
When = Annotated[Time, PlainValidator(as_time)]
Lower = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


class Schema(BaseModel):
    """A table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise InputError(f'"{key}" is not a known key. {suggestion(key, cls.model_fields)}')
        return data


Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's contents, without its `format` key, which is checked."""
    text = decode(read_bytes(path, MAX_TOML_BYTES))
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise InputError("it is nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"it is not valid TOML: {error}.{_hint(text, str(error))}") from None
    return without_format(data)


def as_toml(value: Any, depth: int = 0) -> Any:
    """Python's mappings, arrays and numbers as a TOML file would give them. `data` stays as it is."""
    if depth > _DEEPEST:
        raise InputError("it is nested too deeply.")
    if isinstance(value, Mapping):
        return {
            str(as_toml(key)): item if key == "data" else as_toml(item, depth + 1)
            for key, item in value.items()
            if item is not None
        }
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        value = (array.astype("datetime64[D]") if array.dtype.kind == "M" else array).tolist()
    if isinstance(value, list | tuple):
        return [as_toml(item, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def without_format(data: dict[str, Any]) -> dict[str, Any]:
    if (version := data.pop("format", FORMAT)) not in (FORMAT, str(FORMAT)):
        raise InputError(
            f"format is {version!r}, but this version of mfhybrid reads format {FORMAT}."
        )
    return data


def _hint(text: str, error: str) -> str:
    place = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
    hints = {
        "[“”‘’]": "Use straight quotes, not curly ones.",
        "[\u00a0\u202f\u200b]": "It holds a non-breaking or invisible space. Retype the spaces.",
        "[−–]": "It holds a typographic minus. Write -.",
        r"\\": "Write paths with / or in single quotes.",
        r"=\s*-?\d+,\d": "Write decimals with a point, and no thousands commas.",
        r"\d\s*%": "Write a percentage as a decimal.",
        r"=\s*\d+[./]\d+[./]\d": "Write dates as 2026-01-15.",
        r'=\s*"[^"]*\("': "Put an expression that holds double quotes inside single quotes.",
    }
    return next(
        (f" {hint}" for pattern, hint in hints.items() if re.search(pattern, line[:2000])), ""
    )


def validated(schema: type[Model], data: Any) -> Model:
    try:
        return schema.model_validate(data)
    except ValidationError as failure:
        error = failure.errors()[0]
    parts = [f" {part + 1}" if isinstance(part, int) else f".{part}" for part in error["loc"]]
    place, context = "".join(parts).lstrip(".").replace("flows ", "flow "), error.get("ctx", {})
    if error["type"] == "missing":
        raise InputError(f"{place} is missing.")
    if error["type"] == "literal_error":
        choices = re.findall(r"'(.*?)'", context["expected"])
        raise InputError(
            f'{place} is "{error["input"]}". {suggestion(str(error["input"]), choices)}'
        )
    if error["type"] in ("model_type", "dict_type"):
        raise InputError(f"{place} must be a table of keys, not {repr(error['input'])[:40]}.")
    cause = (
        str(context["error"])
        if "error" in context
        else f"{error['msg'].lower()}, not {repr(error['input'])[:40]}."
    )
    raise InputError(f"{place}: {cause}" if place else cause)
