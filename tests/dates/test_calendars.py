"""Calendars, schedules and day counts against QuantLib."""

import datetime as dt

import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import mfhybrid as mf
from mfhybrid.dates.calendars import calendar_named
from mfhybrid.dates.schedules import accruals
from tests.quantlib import day

CENTRES = {
    "SOFR": ql.UnitedStates(ql.UnitedStates.SOFR),
    "SIFMA": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "FED": ql.UnitedStates(ql.UnitedStates.FederalReserve),
    "TARGET": ql.TARGET(),
    "LONDON": ql.UnitedKingdom(),
    "TOKYO": ql.Japan(),
    "ZURICH": ql.Switzerland(),
    "TORONTO": ql.Canada(),
    "SYDNEY": ql.Australia(),
}
# New South Wales added these Mondays after an Anzac Day at a weekend, under its Public Holidays
# Act 2010. QuantLib lacks them.
ANZAC_MONDAYS = [dt.date(2026, 4, 27), dt.date(2027, 4, 26)]
ROLLS = {
    "modified following": ql.ModifiedFollowing,
    "following": ql.Following,
    "preceding": ql.Preceding,
    "modified preceding": ql.ModifiedPreceding,
    "none": ql.Unadjusted,
}
DAY_COUNTS = {
    "Actual/360": ql.Actual360(),
    "act/365 (fixed)": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30/360 US": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "30E/360 ISDA": ql.Thirty360(ql.Thirty360.German),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
}
DAYS = st.dates(dt.date(2028, 1, 1), dt.date(2048, 1, 1))
NEAR_MONTH_ENDS = st.builds(
    lambda d, n: d.replace(day=1) - dt.timedelta(n), DAYS, st.integers(1, 4)
)
STARTS, MANY = DAYS | NEAR_MONTH_ENDS, settings(max_examples=300)


@pytest.mark.parametrize("name", CENTRES)
def test_a_centre_is_closed_on_quantlibs_days_to_2060(name):
    days = (dt.date(2012, 1, 1) + dt.timedelta(n) for n in range(49 * 365 + 13))
    own, peer = calendar_named(name), CENTRES[name]
    differing = [d for d in days if own.is_open(d) != peer.isBusinessDay(day(d))]
    assert differing == (ANZAC_MONDAYS if name == "SYDNEY" else [])


@MANY
@given(STARTS, st.sampled_from(list(CENTRES)), st.sampled_from(list(ROLLS)), st.integers(-9, 9))
def test_a_date_is_rolled_or_advanced_as_in_quantlib(date, name, roll, days):
    expected = CENTRES[name].advance(day(date), days, ql.Days, ROLLS[roll])
    assert day(mf.adjust(date, name, roll, days)) == expected


@MANY
@given(
    STARTS,
    st.integers(400, 3000),
    st.sampled_from([1, 3, 6, 12]),
    st.sampled_from(list(CENTRES)),
    st.sampled_from(["modified following", "none"]),
    st.sampled_from(["front", "back"]),
    st.booleans(),
)
def test_a_schedule_has_quantlibs_dates(start, length, months, name, roll, stub, month_ends):
    end, calendar = start + dt.timedelta(length), CENTRES[name]
    if month_ends:  # QuantLib also moves the other end to its month's end, unless it is there
        last = ql.Date.endOfMonth if roll == "none" else calendar.endOfMonth
        start, end = (last(day(d)).to_date() for d in (start, end))
    rule = ql.DateGeneration.Backward if stub == "front" else ql.DateGeneration.Forward
    period, how = ql.Period(months, ql.Months), ROLLS[roll]
    expected = ql.Schedule(day(start), day(end), period, calendar, how, how, rule, month_ends)
    found = mf.schedule(start, end, f"{months}M", name, roll, f"short {stub}", month_ends)
    assert found == [date.to_date() for date in expected]


def test_a_long_stub_joins_its_neighbour():
    terms = "2026-03-10", "2027-06-15", "6M", "weekends", "none"
    assert list(map(str, mf.schedule(*terms, stub="long front"))) == [
        "2026-03-10", "2026-12-15", "2027-06-15",
    ]  # fmt: skip
    assert list(map(str, mf.schedule(*terms, stub="long back"))) == [
        "2026-03-10", "2026-09-10", "2027-06-15",
    ]  # fmt: skip


@MANY
@given(STARTS, STARTS, st.sampled_from(list(DAY_COUNTS)))
def test_a_day_count_gives_quantlibs_fraction(first, second, name):
    start, end = sorted([first, second])
    expected = DAY_COUNTS[name].yearFraction(day(start), day(end))
    assert mf.accrual(start, end, name) == pytest.approx(expected, abs=1e-13)


@given(DAYS.map(lambda d: d.replace(day=15)), st.integers(400, 900), st.sampled_from([3, 6, 12]))
def test_act_act_icma_counts_a_stub_by_its_regular_period(end, length, months):
    start = end - dt.timedelta(length)
    peer = ql.MakeSchedule(day(start), day(end), ql.Period(months, ql.Months), backwards=True)
    count, dates = ql.ActualActual(ql.ActualActual.ISMA, peer), list(peer)
    own = mf.schedule(start, end, f"{months}M", roll="none", stub="short front")
    expected = list(map(count.yearFraction, dates, dates[1:]))
    assert accruals(own, "Actual/Actual (ICMA)") == pytest.approx(expected, abs=1e-13)


def test_an_added_holiday_is_skipped():
    assert mf.adjust("2027-03-05", "TARGET+2027-03-05") == dt.date(2027, 3, 8)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: mf.adjust("2027-03-05", "TOKIO"), "TOKYO"),
        (lambda: mf.adjust("2027-03-05", days=1.5), "whole number of business days"),
        (lambda: mf.accrual(0, 1, "ACT/364"), "not known"),
        (lambda: mf.schedule("2027-03-05", "2029-03-05", "6M", stub="middle"), "stub"),
    ],
)
def test_a_bad_convention_is_named(call, cause):
    with pytest.raises(mf.InputError, match=cause):
        call()
