"""One plan serves many markets and trades, and gives what a fresh one would."""

import pickle

import numpy as np
import pytest

import mfhybrid as mf
from mfhybrid.engines.claim.placing import place
from mfhybrid.engines.copula import engine as copula
from mfhybrid.engines.copula.bass.steps import bass_steps, new_grid
from mfhybrid.engines.copula.plan import Plan
from mfhybrid.engines.exercise import regression
from mfhybrid.market import moves
from mfhybrid.market.marginal import Marginal
from mfhybrid.market.smiles.shifted import VolShift
from mfhybrid.numerics.quadrature.normal import density
from mfhybrid.numerics.tables.table import SCORES, Line
from tests.cases import black, one_equity, paying, ssvi_vol

SMILE, MONTHS = mf.SSVI(0.2, -0.7, 0.6, 0.45), np.arange(1, 17) / 8
LATE = VolShift(np.array([1.0, 2.0]), np.array([0.0, 0.01]))


def asian(strike, times=MONTHS):
    return paying(2, mf.maximum(0, mf.mean(mf.spot("S", t) for t in times) - strike))


def test_another_strike_or_market_fills_the_same_plan_and_another_payoff_does_not():
    market, engine = one_equity(SMILE), mf.Copula()
    plan, tables = Plan.of(engine.model(place(asian(101), market)))
    other = plan.tables(engine.model(place(asian(107), moves.move_vol(market, "S", LATE))))
    assert 101 in tables.data and 107 in other.data and 101 not in other.data
    assert plan.tables(engine.model(place(asian(101, MONTHS[1:]), market))) is None


@pytest.mark.parametrize("rates", [None, mf.Normal(0.01)])
def test_a_bump_of_late_vols_keeps_the_early_steps_and_prices_as_afresh(rates):
    market, engine = one_equity(SMILE, rate_smile=rates), mf.Copula(paths=2**12).keeping_plans()
    moved = moves.move_vol(market, "S", LATE)
    old, new = (engine.model(place(asian(100), own)).paths["S"].moves for own in (market, moved))
    assert {new[step].step is old[step].step for step in list(old)[:6]} == {True}
    assert new[max(new)].step is not old[max(old)].step
    for trade, own in ((asian(100), market), (asian(90), moved)):
        afresh = mf.price(trade, own, paths=2**12).value
        assert mf.price(trade, own, engine).value == pytest.approx(afresh, rel=1e-9)


def test_after_a_bump_of_early_vols_the_late_steps_are_the_old_ones_again():
    market, engine = one_equity(SMILE), mf.Copula(paths=2**12).keeping_plans()
    moved = moves.move_vol(market, "S", VolShift(np.array([0.25, 0.5]), np.array([1e-4, 0.0])))
    old, new = (engine.model(place(asian(100), own)).paths["S"].moves for own in (market, moved))
    assert new[1].step is not old[1].step and new[max(new)].step is old[max(old)].step
    afresh = mf.price(asian(100), moved, paths=2**12).value
    assert mf.price(asian(100), moved, engine).value == pytest.approx(afresh, rel=1e-9)


@pytest.mark.parametrize("rates", [None, mf.Normal(0.01)])
def test_a_nudged_model_keeps_its_grids_and_its_options_gain_blacks_vega(rates):
    market, engine, size = one_equity(SMILE, rate_smile=rates), mf.Copula(), 1e-6
    model = engine.model(place(asian(100), market))
    moved = moves.move_vol(market, "S", VolShift(np.ones(1), np.array([size])))
    old, new = (
        own.paths["S"].moves for own in (model, engine.nudged(model, place(asian(100), moved)))
    )
    assert [own.step.grid for own in new.values()] == [own.step.grid for own in old.values()]
    k = np.array([-0.4, 0.0, 0.2])
    before, after = (Marginal(1.0, own[15].step.law).options(np.exp(k)) for own in (old, new))
    s = ssvi_vol(k, 2.0) * 2**0.5
    assert (after - before) / size == pytest.approx(density(s / 2 - k / s) * 2**0.5, rel=1e-3)


def test_notes_of_a_book_that_share_a_grid_are_priced_as_alone():
    market = one_equity(SMILE, rate_smile=mf.Normal(0.01))
    notes = [
        mf.catalogue.autocallable(
            "USD", underlyings=["S"], maturity=1, coupon=c, protection_barrier=b
        )
        for c, b in ((0.02, 0.6), (0.03, 0.7), (0.01, 0.8))
    ]
    found = [row["value"] for row in mf.book(notes, market, workers=1).rows]
    assert found == pytest.approx([mf.price(note, market).value for note in notes], rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("smile", [mf.Black(0.2), SMILE], ids=["flat", "smile"])
def test_the_adjoint_of_450_dates_gives_the_greeks_of_the_one_that_matters(smile):
    call, market = mf.maximum(0, mf.spot("S", 2) - 100), one_equity(smile)
    watched = call + 1e-9 * mf.mean(mf.spot("S", t) for t in np.arange(1, 451) / 225)
    found, exact = (
        mf.risk(paying(2, own), market, paths=2**12, gammas=False) for own in (watched, call)
    )
    assert found.method == "adjoint"
    for greek in ("delta", "vega", "rate_delta", "dividend"):
        own = next(g for g in found.greeks if g.greek == greek and g.bucket is None)
        assert own.value == pytest.approx(
            exact[greek][own.name], abs=4 * own.error + 1e-3 * abs(own.value)
        )
        assert own.error < 0.01 * abs(own.value)


def test_a_step_over_a_skewed_noise_is_a_martingale_with_the_late_law():
    def skewed(spacing):
        x = spacing * np.arange(-int(9 / spacing), int(9 / spacing) + 1)
        chances = 0.8 * density((x - 0.25) / 0.8) / 0.8 + 0.2 * density((x + 1) / 1.1) / 1.1
        return chances / chances.sum()

    [step] = bass_steps(
        Line(-0.02, 0.2), [Line(-0.045, 0.3)], [1.35], [new_grid(1.35, False)], False, skewed
    )
    spacing = 1 / step.late.scale
    chances, z = skewed(spacing), SCORES[32:-32]
    noises = spacing * (np.arange(len(chances)) - len(chances) // 2)
    early = np.exp(-0.02 + 0.2 * z)
    late = np.exp(step.late(step.inverse(np.log(early))[:, None] + noises))
    assert (late @ chances)[48:-48] == pytest.approx(early[48:-48], rel=1e-5)
    for strike in (0.7, 1.0, 1.4):
        call = density(z) @ np.maximum(late - strike, 0) @ chances / 16
        assert call == pytest.approx(black(1.0, strike, 0.3), rel=2e-3)


def test_solving_a_callables_coupon_fits_few_rules(monkeypatch):
    fits, fit = [], regression._Game.fit
    monkeypatch.setattr(regression._Game, "fit", lambda *given: fits.append(1) or fit(*given))
    terms = {"underlyings": ["S"], "maturity": 1, "coupon": 0.02}
    trade, market = mf.catalogue.callable_worst_of("USD", **terms), one_equity(SMILE)
    found = mf.solve(trade, market, "coupon", 0.99, "copula-mc")
    assert len(fits) <= 5
    exact = mf.price(trade.with_terms(coupon=found.value), market)
    assert exact.value == pytest.approx(0.99, abs=4 * found.result.error + 2e-4)


@pytest.mark.parametrize("notional", [1, -1e6])
def test_solving_a_callable_on_its_grid_takes_few_whole_prices(monkeypatch, notional):
    grids, whole = [], copula.on_a_grid
    monkeypatch.setattr(copula, "on_a_grid", lambda *given: grids.append(1) or whole(*given))
    terms = {"underlyings": ["S"], "maturity": 2, "coupon": 0.005, "notional": notional}
    trade, market = mf.catalogue.callable_worst_of("USD", **terms), one_equity(mf.Black(0.3))
    found = mf.solve(trade, market, "coupon")
    assert len(grids) <= 3
    fine = mf.price(trade.with_terms(coupon=found.value), market, tolerance=1e-8)
    assert fine.value == pytest.approx(notional, abs=2 * found.result.error)


def test_a_kept_model_that_has_been_pickled_still_lends_its_steps():
    engine, trade = mf.Copula(paths=1024).keeping_plans(), asian(100)
    wanted = mf.price(trade, one_equity(rate_smile=mf.HullWhite(0.01)), engine).value
    sent = pickle.loads(pickle.dumps(engine))
    assert mf.price(trade, one_equity(rate_smile=mf.HullWhite(0.01)), sent).value == pytest.approx(
        wanted
    )
