"""FX pairs from ORE's spots, forward points and vols."""

import re
from collections.abc import Iterator

import numpy as np

from mfhybrid.dates.times import parse_tenor
from mfhybrid.files.ore.draft import Draft, Option, Table
from mfhybrid.files.ore.lines import Line, leave
from mfhybrid.files.quotes.forward_points import pip_of

_WIDEST_BASIS = 0.05  # a year, between the points and the two curves
_WING = re.compile(r"\d\d(RR|BF|C|P)")


def add_pairs(draft: Draft) -> None:
    """The best-quoted pairs that link the currencies. Another pair with vols is a cross of them."""
    linked = {currency: {currency} for currency in draft.tables["rates"]}
    spots = [
        line
        for line in draft.quotes.under("FX", "RATE")
        if len(line.parts) == 4 and {*line.parts[2:]} <= {*linked}
    ]

    def of(kind: str, quote: str, spot: Line) -> list[Line]:
        return draft.quotes.under(kind, quote, *spot.parts[2:])

    for spot in sorted(
        spots, key=lambda s: (not of("FXFWD", "RATE", s), -len(of("FX_OPTION", "RATE_LNVOL", s)))
    ):
        base, quote = spot.parts[2:]
        points, vols = of("FXFWD", "RATE", spot), of("FX_OPTION", "RATE_LNVOL", spot)
        if quote in linked[base]:
            leave([spot, *points], "the pair follows from others")
            smiles = (Option({"smile": keys}, lines) for keys, lines in _smiles(vols))
            draft.add("cross", base + quote, smiles, {"fx": draft.tables.get("fx", {})})
            continue
        leave([spot, *points], "the pair has no vols that fit")
        forwards, used = _forwards(draft, spot, points) if vols else ({}, [])
        options = (
            Option({"spot": spot.value, **forwards, "smile": keys}, [spot, *used, *lines])
            for keys, lines in _smiles(vols)
        )
        if draft.add("fx", base + quote, options):
            group = linked[base] | linked[quote]
            linked |= dict.fromkeys(group, group)


def _forwards(draft: Draft, spot: Line, points: list[Line]) -> Option:
    leave(points, "points for days, or for a date, are not used")
    tenors = {
        line: tenor
        for line in points
        if len(line.parts) == 5
        and not line.parts[4].endswith("D")
        and (tenor := parse_tenor(line.parts[4]))
    }
    if not tenors:
        return Option({}, [])
    pip, curves = pip_of("".join(spot.parts[2:]), None), draft.market().curves
    times = np.array([tenor.years for tenor in tenors.values()])
    parity = (
        spot.value * curves[spot.parts[2]].discounts(times) / curves[spot.parts[3]].discounts(times)
    )
    outrights = spot.value + pip * np.array([line.value for line in tenors])
    if not (np.abs(outrights / parity - 1) < np.expm1(_WIDEST_BASIS * times)).all():
        leave(tenors, f"as points of {pip:g} they are too far from the two curves")
        return Option({}, [])
    rows = [{"tenor": line.parts[4], "points": line.value} for line in tenors]
    return Option({"forwards": {"data": rows, "pip": pip}}, list(tenors))


def _smiles(vols: list[Line]) -> Iterator[Option]:
    """With its wings, and failing that at the money alone. ORE's butterflies are smile strangles."""
    vols = [line for line in vols if len(line.parts) == 6]
    atm = [line for line in vols if line.parts[5] == "ATM"]
    wings = [line for line in vols if _WING.fullmatch(line.parts[5])]
    for lines in filter(None, [wings and atm + wings, atm]):
        rows: dict[str, Table] = {}
        columns = dict.fromkeys(line.parts[5] for line in lines)
        for line in lines:
            rows.setdefault(line.parts[4], {"expiry": line.parts[4], **columns})[line.parts[5]] = (
                line.value
            )
        yield Option(
            {
                "model": "quotes",
                "data": list(rows.values()),
                "unit": "decimal",
                "butterfly": "smile",
            },
            lines,
        )
