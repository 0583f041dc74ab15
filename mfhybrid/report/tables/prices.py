"""A result as lines and tables of text, for the terminal and for reports."""

from collections.abc import Iterator
from typing import Any

from mfhybrid.engines.result import Result, decimals, with_error
from mfhybrid.report.tables.text_table import TextTable, cell, record_table

_MOST_FLOWS = 24


def headline(result: Result) -> list[str]:
    details = result.diagnostics
    how = [result.engine, *([f"{details['dynamics']} dynamics"] if "dynamics" in details else [])]
    if result.paths:
        how.append(f"{result.paths:,} paths, seed {result.seed}")
    lines = [
        f"value  {with_error(result.value, result.error)} {result.currency}",
        f"engine {', '.join(how)}",
    ]
    if result.bias is not None:
        lines.insert(
            1,
            f"bias   {result.bias:+,.{decimals(result.value, result.error)}f} from the time step,"
            " estimated by halving it",
        )
    if note := details.get("note"):
        places = decimals(result.value, result.error)
        parts = [
            f"bond floor {note['bond_floor']:,.{places}f}",
            f"option {note['option_value']:,.{places}f}",
        ]
        parts += [f"implied yield {note['implied_yield']:.3%}"] if "implied_yield" in note else []
        lines.insert(-1, f"parts  {', '.join(parts)}")
    return lines


def tables(result: Result, verbose: bool) -> Iterator[TextTable]:
    if len(result.flows) > 1 and (verbose or len(result.flows) <= _MOST_FLOWS):
        yield flow_table(result)
    yield from calibration_tables(result)
    if verbose:
        yield from _details(result.diagnostics)


def calibration_tables(result: Result) -> list[TextTable]:
    rows = list(_summary(result.diagnostics))
    return (
        [TextTable("Calibration: worst miss of the model", ["underlying", "what", "miss"], rows)]
        if rows
        else []
    )


def flow_table(result: Result) -> TextTable:
    places = decimals(result.value, result.error)
    rows = [[str(n), cell(f.pay), f"{f.value:,.{places}f}"] for n, f in enumerate(result.flows, 1)]
    return TextTable("Flows", ["flow", "pay", "value"], rows)


def _worst(rows: list[dict[str, Any]], key: str) -> float:
    return float(max(abs(row[key]) for row in rows))


def _summary(diagnostics: dict[str, Any]) -> Iterator[list[str]]:
    for currency, rates in diagnostics.get("rates", {}).items():
        if rates["dates"]:
            yield [currency, "bonds, relative", f"{rates['bond_miss']:.1e}"]
            yield [
                currency,
                "caplets and swaptions, normal-vol bp",
                f"{_worst(rates['dates'], 'vol_miss_bp'):.4f}",
            ]
    for name, asset in diagnostics.get("assets", {}).items():
        yield [name, "forwards, relative", f"{_worst(asset['dates'], 'forward_miss'):.1e}"]
        yield [name, "vanillas, vol bp", f"{_worst(asset['dates'], 'vol_miss_bp'):.4f}"]
        for adjacent, pairs in ((True, "adjacent dates"), (False, "other pairs of dates")):
            if rows := [row for row in asset["martingale"] if row["adjacent"] == adjacent]:
                yield [name, f"martingale on {pairs}, bp", f"{1e4 * _worst(rows, 'miss'):.2f}"]


def _details(diagnostics: dict[str, Any]) -> Iterator[TextTable]:
    for group in ("rates", "assets"):
        for name, found in diagnostics.get(group, {}).items():
            for key, title in (
                ("dates", "by date"),
                ("martingale", "expected ratio of two dates, less 1"),
            ):
                if rows := found.get(key):
                    yield record_table(f"{name}: {title}", rows)
