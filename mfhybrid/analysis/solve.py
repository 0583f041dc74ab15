"""The term of a trade that gives it a target price."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mfhybrid.analysis.roots import Solution, find_input
from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.claim.placing import place
from mfhybrid.engines.copula.engine import Copula
from mfhybrid.engines.exercise.states import regressors
from mfhybrid.engines.pricing import (
    Engine,
    engine_for,
    for_many,
    grading_for,
    naming,
    priced_in_full,
    quiet_price,
    valued,
)
from mfhybrid.engines.result import Result, Valuation
from mfhybrid.errors import InputError, suggestion
from mfhybrid.market.dynamics_moves import with_mixing
from mfhybrid.market.market import Market
from mfhybrid.market.stochastic_vol import MOST_MIXING
from mfhybrid.trades.trade import Trade

_NEAR, _FARTHEST = 0.02, 500  # the step for a slope, of the term; and the most such steps in one go
_FIRST_MIXING = 0.7
_SLOPE_PATHS, _MOST_FITS, _MOST_STEPS = 2**13, 8, 8
_CLOSE = 10.0  # errors; a step from so near leaves far less than one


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
    the notional by default. `term` may also be the market's "mixing.NAME", or "mixing" for all the
    trade's assets. Of several solutions, one near the term's present value is found.
    """
    chosen, terms = for_many(engine_for(engine, **settings)), numeric_terms(trade)
    wanted = trade.notional if target is None else target
    if term not in terms and term.partition(".")[0] == "mixing":
        return _mixing(trade, market, term.partition(".")[2], wanted, chosen)
    if term not in terms:
        with naming(trade):
            raise InputError(
                f'"{term}" is not a number among the trade\'s terms or its [let].'
                f" {suggestion(term, terms)}"
            )

    def at(x: float) -> Trade:
        return trade.with_terms(**{term: x})

    if trade.rights and (found := _by_rough_prices(at, market, chosen, wanted, terms[term])):
        return found
    return find_input(lambda x: quiet_price(at(x), market, chosen), wanted, terms[term], term)


def _mixing(trade: Trade, market: Market, name: str, target: float, engine: Engine) -> Solution:
    with naming(trade):
        claim = place(trade, market)
        if not (
            names := [name]
            if name
            else [n for n in claim.random_names if market.assets[n].can_vary]
        ):
            raise InputError("it observes no equity or FX pair that could have stochastic vol.")
    full = with_mixing(market, names, 1.0)  # fitted once

    def priced(mixing: float) -> Result:
        return quiet_price(trade, with_mixing(full, names, mixing), engine)

    return find_input(priced, target, _FIRST_MIXING, "mixing", 0.0, MOST_MIXING)


def _by_rough_prices(
    at: Callable[[float], Trade], market: Market, engine: Engine, target: float, x: float
) -> Solution | None:
    """Rough changes of a price with rights lead the way, and only where they end is it priced in full.

    None if there are none, or if the steps do not settle within the price's error.
    """

    def placed(term: float) -> Claim:
        with naming(trade := at(term)):
            return place(trade, market, grading=grading_for(engine))

    slope = 0.0
    for _ in range(_MOST_FITS):
        try:
            trade, claim, valuation, result = priced_in_full(at(x), market, engine)
            miss = abs(result.value - target)
            if slope and miss <= result.error:
                return Solution(x, math.hypot(result.error, miss) / abs(slope), result)
            if slope and miss <= _CLOSE * result.error:
                x += (target - result.value) / slope
                continue
            if not (change := _rough_change(claim, valuation, engine)):
                return None
            wanted = (target - result.value) / trade.notional
            steps = 1 if valuation.under_same_rule else _MOST_STEPS
            if not (found := _root(change, placed, x, wanted, valuation.error, steps)):
                return None
        except InputError:
            return None
        x, slope = found[0], found[1] * trade.notional
    return None


def _rough_change(
    claim: Claim, valuation: Valuation, engine: Engine
) -> Callable[[Claim], float] | None:
    """To a like claim: on the coarsest grid, or on few paths under the rule that was fitted.

    At the best rule a change of rule is of second order, so that has the price's own slope.
    """
    if not claim.rights or claim.rights.american:
        return None
    if not (rule := valuation.under_same_rule):
        return valuation.rough_change
    quick = engine_for(engine, paths=_SLOPE_PATHS)
    quick = replace(quick, method="mc") if isinstance(quick, Copula) else quick
    here = valued(rule(claim), quick).values.sum()

    def change(moved: Claim) -> float:
        if [len(own) for own in regressors(moved)] != [len(own) for own in regressors(claim)]:
            return math.nan
        return float(valued(rule(moved), quick).values.sum() - here)

    return change


def _root(
    change: Callable[[Claim], float],
    placed: Callable[[float], Claim],
    start: float,
    wanted: float,
    error: float,
    steps: int,
) -> tuple[float, float] | None:
    """The term that changes the price as `wanted`, and the slope there. None if it is too flat.

    Each step takes the term as a parabola in the price, through the last three points.
    """
    near = _NEAR * (abs(start) or 0.2)
    last, known, x = start, 0.0, start + near
    earlier: tuple[float, float] | None = None
    for _ in range(steps):
        found = change(placed(x))
        if not abs(wanted - found) * abs(x - last) < _FARTHEST * abs((found - known) * near):
            return None
        per_price = (x - last) / (found - known)
        bend = (
            (per_price - earlier[1]) / (found - earlier[0])
            if earlier and found != earlier[0]
            else 0.0
        )
        earlier, bent = (known, per_price), per_price + bend * (wanted - known)
        last, known = x, found
        x += (wanted - found) * (per_price := bent if bent * per_price > 0 else per_price)
        if abs(wanted - found) <= _CLOSE * error:
            break
    return x, 1 / per_price
