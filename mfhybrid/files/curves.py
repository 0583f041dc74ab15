"""Discount curves in a market file, inline or from a table."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from mfhybrid.errors import InputError, located
from mfhybrid.files.headers import TIME_COLUMNS
from mfhybrid.files.market_schema import CurveSchema, Reading
from mfhybrid.files.table import read_table
from mfhybrid.market.curves import Curve
from mfhybrid.numerics.arrays import Array

PLAUSIBLE_RATE = 0.25


def read_curve(spec: CurveSchema, reading: Reading) -> Curve:
    times = spec.times or spec.dates
    forms = [spec.flat, spec.zero_rates, spec.discounts, spec.file]
    if (
        sum(form is not None for form in forms) != 1
        or bool(times) != bool(spec.zero_rates or spec.discounts)
        or (spec.times and spec.dates)
    ):
        raise InputError(
            "curve must be one of { flat }, { times, zero_rates }, { dates, discounts } or {"
            " file }."
        )
    with located("curve."):
        if spec.flat is not None:
            return Curve.flat(spec.flat)
        if times and spec.zero_rates:
            return Curve.from_zero_rates(reading.years(times), spec.zero_rates)
        if times and spec.discounts:
            return Curve.from_discounts(reading.years(times), spec.discounts)
    with located(f"curve: {spec.file}: "):
        return _from_table(spec, reading)


def _fits(names: Sequence[str]) -> bool:
    return any(name in names for name in TIME_COLUMNS) and (
        "discount" in names or "zero_rate" in names
    )


def _from_table(spec: CurveSchema, reading: Reading) -> Curve:
    table = read_table(
        reading.source(spec), _fits, "a date or time column, and discount or zero_rate"
    )
    times = table.times(table.first(*TIME_COLUMNS), reading.as_of)
    build: Callable[[Array, Array], Curve]
    if table.has("discount"):
        values, build = table.numbers("discount"), Curve.from_discounts
    else:
        values, build = table.decimals("zero_rate", PLAUSIBLE_RATE), Curve.from_zero_rates
    keep = table.complete(times, values)
    return replace(build(times[keep], values[keep]), notes=tuple(table.notes))
