"""Discount curves in a market file, inline or from a table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfhybrid.calibration.curves.bootstrap import ParQuote, bootstrap, quoted_legs
from mfhybrid.dates.indices import TREASURY, Convention, overnight_of, restated, swap_on
from mfhybrid.dates.times import Tenor, Time, year_fraction
from mfhybrid.errors import InputError, located
from mfhybrid.files.quotes.levels import PLAUSIBLE_RATE
from mfhybrid.files.schema.market import CurveSchema, Reading
from mfhybrid.files.tabular.data_table import read_table
from mfhybrid.files.tabular.headers import TIME_COLUMNS
from mfhybrid.files.tabular.wide_tables import is_by_day, on_day
from mfhybrid.market import checks
from mfhybrid.market.curves import Curve

MAX_PAR_QUOTES = 300
_SPOT_LAG = 0.03  # years by which settlement and rolls can put off a maturity
_INSTRUMENTS = {
    "deposit": "deposit depo cash mm",
    "swap": "swap ois irs",
    "treasury": "treasury bond bill note",
}
_TREASURY = re.compile(r"treasury|yield|\d (mo|yr)\b", re.I)


class Subject(NamedTuple):
    """Whose curve is read: a currency's, or an index's, whose swaps are valued on `discount`."""

    name: str
    currency: str
    discount: Curve | None = None


def read_curve(subject: Subject, spec: CurveSchema, reading: Reading, key: str = "curve") -> Curve:
    times, values = (
        spec.times or spec.dates or [],
        spec.zero_rates or spec.discounts or spec.rates or [],
    )
    forms = [spec.flat, spec.zero_rates, spec.discounts, spec.rates, spec.file]
    if (
        sum(form is not None for form in forms) != 1
        or bool(times) != bool(values)
        or (spec.times and spec.dates)
        or not (values or spec.file or spec.flat is not None)
    ):
        raise InputError(
            f"{key} must be one of {{ flat }}, {{ times, zero_rates }}, {{ dates, discounts }},"
            " { times, rates } or { file }."
        )
    with located(f"{key}: {spec.file}: " if spec.file else f"{key}."):
        if spec.flat is not None:
            curve = Curve.flat(spec.flat)
        elif spec.rates:
            checks.pillars(reading.years(times), values)
            curve = _bootstrapped(
                subject, spec, reading, times, values, [spec.instrument or "swap"] * len(times)
            )
        elif values:
            curve = (Curve.from_zero_rates if spec.zero_rates else Curve.from_discounts)(
                reading.years(times), values
            )
        else:
            curve = _from_table(subject, spec, reading)
        if spec.fit:
            from mfhybrid.calibration.curves.svensson import (
                fit_svensson,  # its optimiser is slow to import
            )

            curve = fit_svensson(curve)
    return replace(curve, notes=(*spec.notes, *curve.notes))


def _from_table(subject: Subject, spec: CurveSchema, reading: Reading) -> Curve:
    def fits(names: Sequence[str]) -> bool:
        valued = spec.column or {"discount", "zero_rate", "rate"} & set(names)
        return (any(name in names for name in TIME_COLUMNS) and bool(valued)) or names[0] == "date"

    table = read_table(
        reading.source(spec), fits, "a date or maturity column, and discount, zero_rate or rate"
    )
    usual = "treasury" if _TREASURY.search(" ".join(map(str, table.header))) else "swap"
    if is_by_day(table):
        table = on_day(table, reading.as_of, "rate")
    timed = table.first("maturity", "expiry", "tenor", "date", "time")
    column = spec.column or table.first(
        *(["rate"] if spec.instrument else []), "discount", "zero_rate", "rate"
    )
    name, times = table.names[table.index(column)], table.times(timed, reading.as_of)
    values = table.numbers(column) if name == "discount" else table.decimals(column, PLAUSIBLE_RATE)
    keep = table.complete(times, values)
    if name == "discount":
        curve = Curve.from_discounts(times[keep], values[keep])
    elif name == "zero_rate" or spec.instrument == "zero":
        curve = Curve.from_zero_rates(times[keep], values[keep])
    else:
        kinds = [spec.instrument or usual] * len(times)
        if table.has("type"):
            words = [set(re.split(r"\W+", text.lower())) for text in table.texts("type")]
            kinds = [
                next(
                    (
                        kind
                        for kind, known in _INSTRUMENTS.items()
                        if {w.removesuffix("s") for w in own}
                        & {k.removesuffix("s") for k in known.split()}
                    ),
                    "",
                )
                for own in words
            ]
            table.require("type", np.array(kinds) != "", "is not a deposit, swap, OIS or Treasury.")
        maturities = [
            time
            for time, kept in zip(table.dates_or_years(timed), keep, strict=True)
            if kept and time is not None
        ]
        curve = _bootstrapped(
            subject,
            spec,
            reading,
            maturities,
            values[keep].tolist(),
            np.array(kinds)[keep].tolist(),
        )
    return replace(curve, notes=(*table.notes, *curve.notes))


def _bootstrapped(
    subject: Subject,
    spec: CurveSchema,
    reading: Reading,
    maturities: list[Time],
    rates: list[float],
    kinds: list[str],
) -> Curve:
    checks.decimal("rates: a rate", max(rates, key=abs), checks.MAX_RATE)
    if len(set(maturities)) > MAX_PAR_QUOTES:
        raise InputError(
            f"there are {len(set(maturities)):,} maturities to bootstrap; the limit is"
            f" {MAX_PAR_QUOTES}."
        )
    quotes, notes = reading.par_quotes.setdefault(subject.name, []), []
    for time, rate, kind in dict.fromkeys(zip(maturities, rates, kinds, strict=True)):
        rule = _convention(subject, spec, reading, kind, year_fraction(time, reading.as_of))
        quotes.append(ParQuote(quoted_legs(time, rule, reading.as_of), rate, subject.discount))
        against = f" against {rule.floating.name}" if rule.floating and rule.period else ""
        kind = "deposit" if rule.period is None else kind
        notes.append(f"the curve is bootstrapped from {kind} rates{against}: {rule}.")
    return replace(bootstrap(quotes), notes=tuple(dict.fromkeys(notes)))


def _convention(
    subject: Subject, spec: CurveSchema, reading: Reading, kind: str, years: float
) -> Convention:
    """That of the curve's index, or else of the currency's overnight swaps, as the file restates it."""
    usual = overnight_of(subject.currency, reading.stated)
    index = spec.index or (subject.name if subject.discount else usual and usual.name)
    rule = Convention(subject.name, "swap", subject.currency, period=1.0)
    if kind == "treasury":
        rule = TREASURY
    elif index:
        rule = swap_on(index, Tenor(12 * years), reading.stated)
        rule.check_currency(subject.currency)
    term = rule.floating.tenor if rule.floating else None
    if kind == "deposit" or (term and years < term.years + _SPOT_LAG):
        rule, kind = replace(rule.floating or rule, floating=None), "deposit"
    keys = {"day_count": spec.day_count, "period": spec.period, "calendar": spec.calendar}
    stated = keys | {"fixing_days": spec.settlement_days}
    rule = restated(rule, {key: value for key, value in stated.items() if value is not None})
    return replace(rule, period=None) if kind == "deposit" else rule
