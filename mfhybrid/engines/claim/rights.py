"""Placing a trade's rights."""

import bisect
import contextlib
import datetime as dt
from dataclasses import replace

import numpy as np

from mfhybrid.dates.indices import Convention, overnight_of, swap_on
from mfhybrid.dates.times import Tenor, day_of
from mfhybrid.engines.claim.choices import Choice, Rights
from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.claim.desk import Desk
from mfhybrid.engines.claim.observables import Bond, Growth, Observable, Rate, Spot
from mfhybrid.engines.claim.timing import last_observed
from mfhybrid.errors import InputError, UnsupportedError, located
from mfhybrid.market.indices import Legs
from mfhybrid.market.smiles.quoted import QuotedCube
from mfhybrid.market.swaps import payment_times
from mfhybrid.numerics.graph.expression import Expr, leaf, substitute, walk
from mfhybrid.trades.observations import Observation
from mfhybrid.trades.rights import Right
from mfhybrid.trades.trade import Trade

AMERICAN_STEPS = 128  # with a half and a quarter of them, they extrapolate to within a bp


def with_american_dates(trade: Trade, desk: Desk) -> Trade:
    """An american right as a Bermudan one, on even steps from today."""
    if not trade.rights or not (right := trade.rights[0]).american:
        return trade
    if (last := desk.years(right.dates[0])) <= 0:
        return trade

    def at(time: float) -> Expr:
        def moved(seen: Observation) -> Expr:
            if not seen.args or desk.years(seen.args[0]) != last:
                return leaf(seen)
            if seen.function != "spot":
                raise UnsupportedError(
                    f"right 1: an american right can only follow spot(…), not {seen}. Give it dates."
                )
            return leaf(seen._replace(args=(time,)))

        return substitute([right.amount[0]], moved)[0]

    times = np.linspace(0, last, AMERICAN_STEPS + 1).tolist()
    return replace(trade, rights=[Right(right.of, right.to, times, [at(t) for t in times])])


def rights_of(trade: Trade, desk: Desk) -> Rights | None:
    """Dates that are past are left out: a seasoned trade is taken as not yet exercised."""
    if not trade.rights:
        return None
    choices, first_fee = list[Choice](), len(list(trade.flows))
    for number, right in enumerate(trade.rights, 1):
        times, pays = [desk.years(date) for date in right.dates], bool(right.payments)
        with located(f"right {number}: "):
            _check(right, times, desk)
        choices += [
            Choice(time, date, 1 if right.of == "holder" else -1, first_fee + at if pays else None)
            for at, (time, date) in enumerate(zip(times, right.dates, strict=True))
            if time >= 0
        ]
        first_fee += pays * len(times)
        if (past := sum(time < 0 for time in times)) == len(times):
            desk.note(
                f"all the dates of the {right.of}'s right are past. It is taken to have lapsed unused."
            )
        elif past:
            desk.note(
                f"{past} dates of the {right.of}'s right are past. It is taken as not yet exercised."
            )
    choices.sort(key=lambda choice: (choice.time, -choice.sign))
    times = [choice.time for choice in choices]
    buckets = [
        bisect.bisect_right(times, desk.years(flow.period[0])) if flow.period
        else bisect.bisect_left(times, desk.years(flow.pay))
        for flow in trade.flows
    ]  # fmt: skip
    enters = trade.rights[0].to == "enter"
    due = [desk.years(flow.pay) >= 0 for flow in trade.flows]
    if enters and (early := sum(d and not k for d, k in zip(due, buckets, strict=True))):
        desk.note(
            f"{early} flows come before every date of the right to enter, so they are never paid."
        )
    return Rights(choices, buckets, enters)


def _check(right: Right, times: list[float], desk: Desk) -> None:
    if len(set(times)) < len(times):
        raise InputError("one of its dates is given twice.")
    ends = last_observed(desk, list(right.amount))
    for date, time, pay, (known, seen) in zip(right.dates, times, right.pay, ends, strict=True):
        if desk.years(pay) < time:
            raise InputError(f"it is exercised at {date}, but pays before that, at {pay}.")
        if known > time:
            raise InputError(
                f"its amount at {date} observes {seen}, which is not known by then. Observe it by"
                " that date, or write it as a flow that the right enters."
            )


def with_states(claim: Claim) -> Claim:
    """The claim with the market's state observed at each choice, for the side that chooses."""
    assert claim.rights is not None
    names = list(dict.fromkeys(o.name for o in claim.observables if isinstance(o, Spot)))
    probes, dates = list[Observable](), {*claim.dates, *claim.pays}
    for time in filter(None, claim.rights.times):
        probes += [Spot(name, time) for name in names]
        probes += [Bond(currency, time, max(claim.pays)) for currency in claim.random_rates]
        if later := sorted(t for t in dates if t > time):  # two factors need a near and a far bond
            near = next((t for t in later if t > time + 0.2), later[0])
            probes += [
                Bond(c, time, t)
                for c in claim.random_rates
                if len(claim.factors_of(c)) > 1
                for t in (near, later[-1])
            ]
    return replace(claim, probes=list(dict.fromkeys(probes)))


def coterminal_swaps(trade: Trade, claim: Claim, desk: Desk) -> list[Rate]:
    """For each date of the rights, the swap that ends with the flows and pays as their fixed leg."""
    assert claim.rights is not None
    later = [
        (f, a)
        for f, a, k in zip(trade.flows, claim.amounts, claim.rights.buckets, strict=False)
        if k
    ]
    periods = [f.period for f, a in later if f.period and a.op == "const"]
    periods = periods or [f.period for f, _ in later if f.period]
    if claim.currency not in claim.random_rates or not later:
        return []
    rates, found = desk.market.rates[claim.currency], []
    rule = _swap_convention(claim, desk) if periods and isinstance(periods[0][0], dt.date) else None
    for time in filter(None, claim.rights.times):
        left = sorted(
            {p for p in periods if desk.years(p[0]) >= time}, key=lambda p: desk.years(p[1])
        )
        if rule and left:
            start, end = (day_of(t, desk.today) for t in (left[0][0], left[-1][1]))
            legs, projection = (
                Legs.of(rule, start, desk.today, end),
                desk.projection(rule, desk.years(end)),
            )
            found.append(
                Rate.of(
                    claim.currency,
                    legs.as_swap(time, rates.curve, projection, rates.mean_reversion),
                )
            )
        elif ends := sorted(
            {desk.years(end) for _, end in left} if periods else _yearly(time, max(claim.pays))
        ):
            found.append(Rate(claim.currency, (time, *ends)))
    return found


def is_swap_like(claim: Claim) -> bool:
    """Whether the amounts hold no option, and observe nothing but their own currency's short rates."""
    return all(
        node.op in ("const", "add", "sub", "mul", "div", "log")
        or (
            node.op == "leaf"
            and isinstance(seen := node.data, Rate | Bond | Growth)
            and seen.currency == claim.currency
            and (len(seen.times) == 2)
        )
        for node in walk(claim.amounts)
    )


def _yearly(time: float, last: float) -> tuple[float, ...]:
    return payment_times(time, last - time, 1.0)[1:] if last > time else ()


def _swap_convention(claim: Claim, desk: Desk) -> Convention | None:
    """Of the swaps against the trade's index, or else of those that quoted swaptions are on."""
    own = [
        r for r in desk.conventions.values() if r.currency == claim.currency and r.kind != "swap"
    ]
    usual = overnight_of(claim.currency, desk.market.stated)
    if not own and not (usual and isinstance(desk.market.rates[claim.currency].smile, QuotedCube)):
        return None
    family = (
        own[0].name if own else "EURIBOR" if claim.currency == "EUR" or not usual else usual.name
    )
    with contextlib.suppress(InputError):  # a market's own index need not have swaps
        return swap_on(family, Tenor(120), desk.market.stated)
    return None
