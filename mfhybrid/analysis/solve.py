"""The term of a trade that gives it a target price."""

from typing import Any

from mfhybrid.analysis.roots import Solution, find_input
from mfhybrid.engines.pricing import Engine, engine_for, naming, quiet_price
from mfhybrid.errors import InputError, suggestion
from mfhybrid.market.market import Market
from mfhybrid.trades.trade import Trade


def numeric_terms(trade: Trade) -> dict[str, float]:
    """The catalogue terms and [let] entries that are plain numbers."""
    found = {}
    for name, value in trade.terms.items():
        if isinstance(value, int | float | str) and not isinstance(value, bool):
            try:
                found[name] = float(value)
            except ValueError:
                continue
    return found


def solve(
    trade: Trade,
    market: Market,
    term: str,
    target: float | None = None,
    engine: str | Engine = "copula",
    **settings: Any,
) -> Solution:
    """The value of `term`, such as a participation, strike or coupon, that makes `trade` worth
    `target`.

    `term` is a catalogue term or a number in the trade file's [let]. `target` is in money, and is
    the notional by default. Of several solutions, one near the term's present value is found.
    """
    chosen, terms = engine_for(engine, **settings), numeric_terms(trade)
    if term not in terms:
        with naming(trade):
            raise InputError(
                f'"{term}" is not a number among the trade\'s terms or its [let].'
                f" {suggestion(term, terms)}"
            )
    wanted = trade.notional if target is None else target
    return find_input(
        lambda x: quiet_price(trade.with_terms(**{term: x}), market, chosen),
        wanted,
        terms[term],
        term,
    )
