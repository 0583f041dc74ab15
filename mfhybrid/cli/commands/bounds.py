"""`mfhybrid bounds`."""

from typing import Annotated

from typer import Option

from mfhybrid.cli import options
from mfhybrid.cli.terminal import print_json, print_remarks, print_table, say


def bounds(
    market: options.MarketFile,
    trade: options.TradeFile,
    pair: options.Pair,
    ends: Annotated[
        tuple[float, float],
        Option("--range", metavar="LOW HIGH", help="Where the correlation may move."),
    ],
    method: Annotated[
        str, Option(metavar="NAME", help="hjb, bsde, or auto for the equation where it applies.")
    ] = "auto",
    regressor: Annotated[
        str, Option(metavar="NAME", help="The BSDE's: basis or network.")
    ] = "basis",
    check: Annotated[bool, Option(help="Check the equation by forward Monte Carlo.")] = True,
    plot: options.Plot = None,
    paths: options.Paths = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    json: options.Json = False,
) -> None:
    """Bound the price when one correlation may move anywhere in a range at any time."""
    import mfhybrid as mf
    from mfhybrid.report.tables.risk import bounds_notes, bounds_tables

    loaded, fitted = mf.load_trade(trade), options.market_for_writing(market, [trade], other=plot)
    found = mf.bounds(
        loaded,
        fitted,
        pair,
        ends,
        method=method,
        regressor=regressor,
        check=check,
        paths=paths,
        seed=seed or 0,
        threads=threads,
    )
    if plot:
        from mfhybrid.report.plots.figures import save_figure

        save_figure(mf.plots.policy(found), plot)
    if json:
        print_json(found.to_dict())
        return
    for table in bounds_tables(found):
        print_table(*table)
    say()
    print_remarks(bounds_notes(found), found.warnings)
