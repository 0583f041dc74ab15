import subprocess
import sys

import pytest

import mfhybrid as mf
from tests.cases import EXAMPLES, REFERENCE, ROWS
from tests.cli.running import run, run_json

MARKET = (REFERENCE / "markets" / "gaussian.toml").read_text()
TRADE = (REFERENCE / "trades" / "quanto-hybrid.toml").read_text()


def test_json_holds_the_value_and_its_error(write):
    found = run_json(
        "price",
        write("m.toml", MARKET),
        write("t.toml", TRADE),
        "--engine",
        "copula-mc",
        "--paths",
        4096,
        "--seed",
        3,
    )
    assert abs(found["value"] - ROWS[0][2]) < 4 * found["error"]
    assert (found["paths"], found["seed"]) == (4096, 3)


@pytest.mark.parametrize("trade", ["hybrid", "note"])
def test_the_real_trades_print_a_price_and_diagnostics(data, trade):
    result = run(
        "price",
        data / "2024-01-05" / "market.toml",
        data / "2024-01-05" / f"{trade}.toml",
        "--verbose",
    )
    assert result.exit_code == 0
    assert all(
        part in result.stdout
        for part in ("±", "inside bid and ask", "vanillas, vol bp", "SPX: by date")
    )


@pytest.mark.parametrize(
    "trade",
    sorted(
        p.name
        for p in EXAMPLES.glob("*.toml")
        if "[[flows]]" in p.read_text() or "product" in p.read_text()
    ),
)
def test_every_example_prices_without_a_warning(trade):
    found = run_json("price", EXAMPLES / "market.toml", EXAMPLES / trade)
    assert found["error"] < 1e-3 * found["value"] and not found["diagnostics"]["warnings"]


def test_new_writes_files_that_price_and_solve_and_never_overwrites(tmp_path):
    assert run("new", tmp_path / "start").exit_code == 0
    files = tmp_path / "start" / "market.toml", tmp_path / "start" / "trade.toml"
    price = run_json("price", *files)["value"]
    assert run_json("solve", *files, "--for", "participation", "--target", 2 * price)[
        "value"
    ] == pytest.approx(2)
    assert "there already" in run("new", tmp_path / "start").stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "dividend_yield = 0.02",
            "dividend_yeild = 0.02",
            (
                'm.toml: equity.SPX: "dividend_yeild" is not a known key. Did you mean'
                ' "dividend_yield"?'
            ),
        ),
        (
            '"black", vol = 0.2 ',
            '"black", vol = 20 ',
            "m.toml: equity.SPX.smile.vol is 20, which means 2000%. Write 0.20.",
        ),
        ('"black", vol = 0.2 ', '"black", vols = 0.2 ', 'Did you mean "vol"?'),
        ('"black", vol = 0.2 ', '"blak", vol = 0.2 ', 'Did you mean "black"?'),
        ("flat = 0.04", "flat = 4", "rates.USD.curve.flat is 4, which means 400%. Write 0.04."),
        ("sigma = 0.01", "sigma = 1", "rates.USD.smile.sigma is 1"),
        ("spot = 100", "spot = nan", "equity.SPX.spot: nan is not a finite number"),
        ("spot = 100", "spot = 100,5", "decimals with a point"),
        ("spot = 100\n", "", "equity.SPX.spot is missing"),
        ('"SX5E", 0.6', '"SX5E", 60', "SPX and SX5E have 60, outside [-1, 1]"),
        ('"SX5E", 0.6', '"SX5E", -0.99', "SPX, SX5E contradict each other"),
        ('"SX5E", 0.6', '"SX5F", 0.6', 'Did you mean "SX5E"?'),
        ('currency = "EUR"', 'currency = "GBP"', "no [rates.GBP]"),
        ("format = 1", "format = 2", "reads format 1"),
        ('spot("SX5E", 5)', 'spot("SX5", 5)', 't.toml: spot("SX5", 5): '),
        (
            "pay = 5.25",
            "pay = 4",
            't.toml: flow 1 pays at 4.0 but observes spot("SX5E", 5). Pay it at 5 or later.',
        ),
        ("pay = 5.25", 'pay = "15/01/2031"', "is not a time"),
        ('spot("SX5E", 5)', 'log(4000 - spot("SX5E", 5))', "t.toml: flow 1 is not finite"),
        ('spot("SX5E", 5)', "1 / 0", "flow 1 is not finite"),
        (
            'spot("SX5E", 5)',
            'spot("SX5E", "2025-12-15")',
            "fixing of 2025-12-15 under [fixings.SX5E]",
        ),
        ('spot("SX5E", 5)', "eval(1)", 't.toml: flow 1: "eval" is not a function'),
        ("amount =", "amont =", 'flow 1: "amont" is not a known key'),
    ],
)
def test_bad_input_gets_one_clear_line(write, old, new, message):
    result = run(
        "price",
        write("m.toml", MARKET.replace(old, new, 1)),
        write("t.toml", TRADE.replace(old, new, 1)),
    )
    assert result.exit_code == 1 and not result.stdout
    assert message in result.stderr.splitlines()[-1]


def test_a_quanto_without_its_fx_pair_is_refused(write):
    market = mf.load_market(write("m.toml", MARKET[: MARKET.index("[fx.EURUSD]")]))
    with pytest.raises(
        mf.InputError, match=r"m\.toml has no FX pair between EUR and USD\. Add an \[fx\.EURUSD\]"
    ):
        mf.price(mf.load_trade(write("t.toml", TRADE)), market)


def test_help_loads_no_numerics():
    check = (
        "import sys, mfhybrid.cli.app; assert not {'numpy', 'numba', 'pydantic'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
