import datetime as dt

import numpy as np
import pytest
import QuantLib as ql

import mfhybrid as mf
from mfhybrid.trades.parser import Scope
from tests import quantlib as q


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 ** -1 + 3 * (1 - 2) / 4", -0.25),
        ("sum(t for t in every(0.1, 0.5, 0.1))", 1.5),
        ("sum(a * b for a in [1, 2] for b in [3, 4])", 21),
        ("prod([2, 3]) + mean(1, 2, 6) + abs(-1) + sqrt(4) + log(exp(3))", 15),
        ("sorted([3, 1, 2])[-1] + 10 * sorted(3, 1, 2, reverse=True)[2] + sum([1, 2, 3][1:])", 18),
        ("where(1 < 2 < 2, 5, 6) + (not 0 and 2 != 3 or 0) + any([0, 2]) + all([0, 2])", 8),
        ("max(0,\n 4)", 4),
        (" + ".join(["1"] * 900), 900),
        ('accrual("2026-01-31", "2026-01-31" + "1M", "ACT/360")', 28 / 360),
    ],
)
def test_expressions_mean_what_they_do_in_python(text, expected):
    assert Scope({}).read(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "not part of the payoff language"),
        ("open('x')", "not a function"),
        ("(1).real", "not part of"),
        ("lambda: 1", "not part of"),
        ("1 if 2 else 3", "where"),
        ("2 ^ 3", r"\*\*"),
        ("0,5", "decimals with a point"),
        ("maxx(1, 2)", 'Did you mean "max"'),
        ("spot(SPX, 1)", "needs quotes"),
        ("spot('SPX')", r"spot\(name, time\)"),
        ("spot('SPX', spot('SPX', 1))", "not a time"),
        ("[1, 2][2]", "outside a list"),
        ("max(1, 2", "cannot be read"),
        ("'a' * 3", "not a number"),
        ("every(0, 50, 1e-6)", "limit"),
        ("sum(sum(s * t for s in every(0, 9, 0.001)) for t in every(0, 9, 0.001))", "limit"),
        ("(" * 500 + "1" + ")" * 500, "limit"),
        ("-" * 5000 + "1", "limit"),
        ("1" + " " * 200_000, "limit"),
    ],
    ids=lambda text: text[:25],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(mf.InputError, match=message):
        Scope({}).read(text)


def test_let_names_may_come_in_any_order_but_not_in_a_circle():
    assert Scope({"a": "b + 1", "b": 2}).read("a") == 3
    with pytest.raises(mf.InputError, match="circular"):
        Scope({"a": "b", "b": "a"})


def test_pythons_own_max_is_refused_rather_than_wrong():
    with pytest.raises(mf.InputError, match=r"mf\.maximum"):
        max(0, mf.spot("S", 1))


@pytest.mark.parametrize(
    ("name", "calendar"),
    [
        ("TARGET", ql.TARGET()),
        ("NYSE", ql.UnitedStates(ql.UnitedStates.NYSE)),
        ("GB", ql.UnitedKingdom()),
    ],
)
@pytest.mark.parametrize(
    ("roll", "rule"),
    [
        ("modified following", ql.ModifiedFollowing),
        ("following", ql.Following),
        ("preceding", ql.Preceding),
    ],
)
def test_schedules_are_quantlibs(name, calendar, roll, rule):
    for day in (1, 25, 31):
        theirs = ql.Schedule(
            ql.Date(day, 1, 2026),
            ql.Date(day, 1, 2031),
            ql.Period("1M"),
            calendar,
            rule,
            rule,
            ql.DateGeneration.Forward,
            False,
        )
        assert mf.schedule(dt.date(2026, 1, day), dt.date(2031, 1, day), "1M", name, roll) == [
            d.to_date() for d in theirs
        ]


@pytest.mark.parametrize(
    ("name", "counter"),
    [
        ("ACT/360", ql.Actual360()),
        ("ACT/365F", q.DAYS),
        ("30/360", ql.Thirty360(ql.Thirty360.BondBasis)),
    ],
)
def test_accruals_are_quantlibs(name, counter):
    ends = mf.every("2026-01-31", "2027-03-31", "1M")
    for start, days in zip(ends, np.random.default_rng(0).integers(0, 10, len(ends)), strict=True):
        for end in (ends[-1], ends[-1] + dt.timedelta(int(days))):
            assert mf.accrual(start, end, name) == pytest.approx(
                counter.yearFraction(ql.Date.from_date(start), ql.Date.from_date(end))
            )
