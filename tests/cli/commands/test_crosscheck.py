from tests.cases import REFERENCE
from tests.cli.running import run, run_json


def files(market, trade):
    return REFERENCE / "markets" / f"{market}.toml", REFERENCE / "trades" / f"{trade}.toml"


def test_in_the_gaussian_market_the_gaps_are_noise():
    verdicts = {
        row["engine"]: row["verdict"]
        for row in run_json("crosscheck", *files("gaussian", "quanto-hybrid"))["engines"]
    }
    assert verdicts == {"copula": "reference", "sde": "sampling noise", "analytic": "agrees"}


def test_a_difference_of_model_is_named():
    output = run("crosscheck", *files("smiles", "cms-caplet")).stdout
    assert "difference of model" in output and "Hull-White has no rate smile" in output
    assert "analytic does not apply" in output


def test_engine_settings_reach_the_engine_or_are_refused():
    given = ("price", *files("gaussian", "call"), "--engine", "sde", "--paths", 1024, "--set")
    assert run_json(*given, "measure=forward")["diagnostics"]["stepping"]["measure"] == "forward"
    assert 'Did you mean "measure"' in run(*given, "mesure=forward").stderr
