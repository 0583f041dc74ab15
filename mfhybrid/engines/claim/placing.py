"""From a trade and a market to a claim."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from mfhybrid.dates.schedules import MAX_DATES
from mfhybrid.engines.claim import extremes, levels, overnight_rates, term_rates
from mfhybrid.engines.claim.barriers import with_bridges
from mfhybrid.engines.claim.choices import Rights
from mfhybrid.engines.claim.claim import Claim, not_finite
from mfhybrid.engines.claim.desk import Desk
from mfhybrid.engines.claim.doubts import mixed_day_counts, one_factor_spreads
from mfhybrid.engines.claim.observables import Rate
from mfhybrid.engines.claim.rights import (
    coterminal_swaps,
    is_swap_like,
    rights_of,
    with_american_dates,
    with_states,
)
from mfhybrid.engines.claim.timing import check_order
from mfhybrid.errors import InputError, located, suggestion
from mfhybrid.market.curves import Curve
from mfhybrid.market.market import Market
from mfhybrid.numerics.graph.expression import Operand, as_expr, substitute
from mfhybrid.trades.observations import Observation
from mfhybrid.trades.trade import Trade

_READERS: dict[str, Callable[[Desk, Observation], Operand]] = {
    "spot": levels.spot,
    "highest": extremes.extreme,
    "lowest": extremes.extreme,
    "cpi": levels.cpi,
    "bond": term_rates.bond,
    "rate": term_rates.rate,
    "swap_rate": term_rates.rate,
    "fixing": term_rates.fixing,
    "compounded": overnight_rates.compounded,
    "overnight": overnight_rates.overnight,
}


def place(trade: Trade, market: Market, today: Market | None = None) -> Claim:
    """Check `trade` against `market`, and fix what is already known.

    If `market` is a shocked one, `today` is the real one, which gives the observations at time 0.
    """
    with located("currency: "):
        market.rates_of(trade.currency)
    desk, american = Desk(market, trade.currency), any(right.american for right in trade.rights)
    real = Desk(today, trade.currency) if today else desk
    trade = with_american_dates(trade, desk)
    check_order(desk, list(trade.flows))
    flows, rights = trade.payments, rights_of(trade, desk)
    pays = [desk.years(flow.pay) for flow in flows]
    due = [
        f.amount if live else as_expr(0.0)
        for f, live in zip(flows, _live(pays, rights), strict=True)
    ]
    amounts = substitute(due, lambda seen: read(real if _is_today(desk, seen) else desk, seen))
    for choice in rights.choices if rights and today else ():
        if (
            not choice.time and choice.fee is not None
        ):  # to exercise now is to take the moved market
            (amounts[choice.fee],) = substitute([due[choice.fee]], partial(read, desk))
    amounts = with_bridges(amounts, desk, rights.times if rights else [])
    times = [max(pay, 0.0) for pay in pays]
    if spread := funding_spread(trade, market):
        amounts = [a * d for a, d in zip(amounts, spread.discounts(times).tolist(), strict=True)]
    claim = Claim(
        market,
        trade.currency,
        times,
        amounts,
        notes=desk.notes + _paid(pays, len(list(trade.flows))),
        warnings=mixed_day_counts(flows, due, market),
        curves_read=desk.curves_read,
        projections_read=desk.projections_read,
        forwards_read=desk.forwards_read,
        bases=desk.bases,
        funding=trade.funding,
        crosses=desk.crosses,
        reads_spots=desk.reads_spots or bool(rights and 0.0 in rights.times),
    )
    if sum(isinstance(seen, Rate) for seen in claim.observables) > 1:
        claim.warnings.extend(one_factor_spreads(amounts, market, bool(rights)))
    if rights and rights.choices:
        claim = with_states(replace(claim, rights=replace(rights, american=american)))
        swaps = coterminal_swaps(trade, claim, desk)
        claim = replace(claim, coterminals=swaps, on_a_swap=bool(swaps) and is_swap_like(claim))
    _check_size_and_constants(claim)
    return claim


def _live(pays: list[float], rights: Rights | None) -> list[bool]:
    """Whether each payment can still be made."""
    if rights is None:
        return [pay >= 0 for pay in pays]
    fees = {choice.fee for choice in rights.choices}
    flows = [
        pay >= 0 and (k > 0 or not rights.enters)
        for pay, k in zip(pays, rights.buckets, strict=False)
    ]
    return flows + [at in fees for at in range(len(flows), len(pays))]


def read(desk: Desk, seen: Observation) -> Operand:
    """An observation as a number if it is known, else in terms of observables."""
    with located(seen, ": "):
        return _READERS[seen.function](desk, seen)


def _is_today(desk: Desk, seen: Observation) -> bool:
    return seen.function not in (
        "compounded",
        "overnight",
        "cpi",
        "highest",
        "lowest",
    ) and not desk.years(seen.args[0])


def funding_spread(trade: Trade, market: Market) -> Curve | None:
    if trade.funding is None:
        return None
    if (funding := market.funding.get(trade.funding)) is None:
        raise InputError(
            f"funding: {market.source} has no [funding.{trade.funding}] table."
            f" {suggestion(trade.funding, market.funding)}"
        )
    if funding.currency != trade.currency:
        raise InputError(
            f"funding: {trade.funding} is a spread in {funding.currency}, but the trade pays"
            f" {trade.currency}. Add a funding table in {trade.currency}."
        )
    return funding.spread


def _paid(pays: list[float], flows: int) -> list[str]:
    paid = sum(pay < 0 for pay in pays[:flows])
    if max(pays) < 0:
        return ["the trade is wholly in the past, so it is worth 0."]
    return [f"{paid} of {flows} flows are already paid, and count as 0."] if paid else []


def _check_size_and_constants(claim: Claim) -> None:
    if (count := len(claim.dates)) > MAX_DATES:
        raise InputError(f"the trade needs {count:,} dates; the limit is {MAX_DATES:,}.")
    for number, amount in enumerate(claim.amounts, 1):
        if amount.op == "const" and not math.isfinite(amount.data):
            raise not_finite(number)
