"""`mfhybrid risk`."""

from typing import Annotated

from typer import Option

from mfhybrid.cli import options
from mfhybrid.cli.terminal import print_json, print_remarks, print_table, say


def risk(
    market: options.MarketFile,
    trade: options.TradeFile,
    sticky: options.Sticky = "moneyness",
    gammas: Annotated[bool, Option(help="Include gammas and cross-gammas.")] = True,
    engine: options.EngineName = "copula",
    dynamics: options.Dynamics = None,
    paths: options.Paths = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Show a trade's Greeks, each with its unit and error."""
    import mfhybrid as mf
    from mfhybrid.report.tables.prices import headline
    from mfhybrid.report.tables.risk import risk_table

    chosen = options.chosen_engine(
        engine, settings, dynamics=dynamics, paths=paths, seed=seed, threads=threads
    )
    found = mf.risk(
        mf.load_trade(trade), options.fitted_market(market), chosen, sticky=sticky, gammas=gammas
    )
    if json:
        print_json(found.to_dict())
        return
    for line in headline(found.result):
        say(line)
    print_remarks(found.notes, found.warnings)
    print_table(*risk_table(found))
