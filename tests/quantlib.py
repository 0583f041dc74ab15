"""QuantLib objects on the tests' valuation date. Whole years are 365 days, as in ACT/365F."""

from contextlib import contextmanager

import QuantLib as ql

TODAY = ql.Date(15, 1, 2026)
DAYS = ql.Actual365Fixed()
CALENDAR = ql.NullCalendar()
ql.Settings.instance().evaluationDate = TODAY


@contextmanager
def valued_on(date):
    ql.Settings.instance().evaluationDate = day(date)
    try:
        yield
    finally:
        ql.Settings.instance().evaluationDate = TODAY


def date(years):
    return TODAY + round(365 * years)


def flat_curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def flat_vol(vol):
    return ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, CALENDAR, vol, DAYS))


def quote(value):
    return ql.QuoteHandle(ql.SimpleQuote(value))


def process(spot, q, rate, vol):
    return ql.BlackScholesMertonProcess(quote(spot), flat_curve(q), flat_curve(rate), flat_vol(vol))


def call(strike):
    return ql.PlainVanillaPayoff(ql.Option.Call, strike)


def european(years):
    return ql.EuropeanExercise(date(years))


def npv(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument.NPV()


def ibor(curve, months=12):
    return ql.IborIndex(
        "test",
        ql.Period(months, ql.Months),
        0,
        ql.USDCurrency(),
        CALENDAR,
        ql.Unadjusted,
        False,
        DAYS,
        curve,
    )


def swap_index(curve, years):
    year = ql.Period(1, ql.Years)
    return ql.SwapIndex(
        "test",
        ql.Period(years, ql.Years),
        0,
        ql.USDCurrency(),
        CALENDAR,
        year,
        ql.Unadjusted,
        DAYS,
        ibor(curve),
    )


def schedule(start, end, months=12):
    return ql.Schedule(
        start,
        end,
        ql.Period(months, ql.Months),
        CALENDAR,
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Forward,
        False,
    )


def swaption(curve, expiry, years, strike):
    dates = schedule(expiry, expiry + ql.Period(years, ql.Years))
    swap = ql.VanillaSwap(ql.Swap.Payer, 1, dates, strike, DAYS, dates, ibor(curve), 0, DAYS)
    return ql.Swaption(swap, ql.EuropeanExercise(expiry))


def day(date):
    """A Python date as QuantLib's."""
    return ql.Date(date.day, date.month, date.year)


def years(date):
    return (date - TODAY) / 365
