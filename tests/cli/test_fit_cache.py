"""A second command takes its fitted market from disk, and never a stale one."""

import os

import pytest

from mfhybrid.calibration.mixtures import quoted_smiles
from mfhybrid.files.markets import market_file
from tests.cases import black
from tests.cli.running import run_json

MARKET = """[rates.USD]
curve = { flat = 0 }
[equity.S]
currency = "USD"
spot = 100
smile = { model = "quotes", file = "vols.csv" }"""
TRADE = 'currency = "USD"\n[[flows]]\npay = 1\namount = \'max(spot("S", 1) - 100, 0)\''


@pytest.fixture
def priced(write, tmp_path, monkeypatch):
    monkeypatch.setenv("MFHYBRID_CACHE_DIR", str(tmp_path / "cache"))

    def priced(vol):
        vols = "".join(f"1,{strike},{vol}\n" for strike in (80, 90, 100, 110, 120))
        files = (
            write("m.toml", MARKET),
            write("t.toml", TRADE),
            write("vols.csv", f"expiry,strike,vol\n{vols}"),
        )
        for file in files:
            os.utime(file, (1e9, 1e9))
        found = run_json("price", *files[:2])
        assert found["value"] == pytest.approx(black(100, 100, vol), rel=1e-3)
        return found["value"], found | {"seconds": None}

    return priced


def test_the_second_run_gives_the_same_without_a_fit(priced, monkeypatch):
    first = priced(0.2)
    monkeypatch.delattr(market_file, "read_market")
    assert priced(0.2) == first


def test_a_table_of_the_same_size_and_age_with_other_quotes_is_fitted_again(priced):
    assert priced(0.2)[0] < priced(0.3)[0]


def test_a_damaged_entry_or_a_folder_that_cannot_be_made_does_no_harm(
    priced, tmp_path, monkeypatch
):
    first, (entry,) = priced(0.2), (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert priced(0.2) == first
    monkeypatch.setenv("MFHYBRID_CACHE_DIR", str(entry / "below a file"))
    assert priced(0.2) == first


def test_a_cubes_slices_are_kept_once_a_command_has_fitted_them(write, tmp_path, monkeypatch):
    monkeypatch.setenv("MFHYBRID_CACHE_DIR", str(tmp_path / "cache"))
    vols = "".join(f"{t},1,{k},0.01\n" for t in (1, 2, 5) for k in (0.03, 0.04, 0.05))
    smile = 'smile = { model = "quotes", file = "vols.csv" }'
    files = (
        write("m.toml", f"[rates.USD]\ncurve = {{ flat = 0.04 }}\n{smile}"),
        write("vols.csv", f"expiry,tenor,strike,normal_vol\n{vols}"),
    )
    for file in files:
        os.utime(file, (1e9, 1e9))

    def caplet(time):
        amount = f'max(rate("USD", {time}, 1) - 0.04, 0)'
        trade = f"currency = 'USD'\n[[flows]]\npay = {time + 1}\namount = '{amount}'"
        return run_json("price", files[0], write("t.toml", trade))["value"]

    first = caplet(1), caplet(5)
    monkeypatch.delattr(quoted_smiles, "fit_mixture")
    assert (caplet(1), caplet(5)) == first
