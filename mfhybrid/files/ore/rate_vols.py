"""A currency's smile from ORE's swaption or cap vols."""

from collections.abc import Iterator

from mfhybrid.files.ore.curves import Curves
from mfhybrid.files.ore.draft import Draft, Option, Table
from mfhybrid.files.ore.lines import Line, figure, leave

_QUOTES = {"RATE_NVOL": "normal", "RATE_SLNVOL": "black", "RATE_LNVOL": "black"}


def add_rate_smile(draft: Draft, currency: str, curves: Curves) -> None:
    """Swaptions come before caps, and normal vols before Black ones."""
    for kind in ("SWAPTION", "CAPFLOOR"):
        for quote in (*_QUOTES, "SHIFT"):
            leave(
                draft.quotes.under(kind, quote, currency),
                "the currency's smile is fitted to other quotes",
            )
    if not draft.add("rates", currency, _options(draft, currency, curves)):
        draft.notes.append(f"{currency} has no vols that fit, so its rates are deterministic.")


def _options(draft: Draft, currency: str, curves: Curves) -> Iterator[Option]:
    for kind, row_of in (("SWAPTION", _swaption), ("CAPFLOOR", _cap)):
        for quote, model in _QUOTES.items():
            lines = draft.quotes.under(kind, quote, currency)
            rows = {line: row for line in lines if (row := row_of(line, curves))}
            shifts = draft.quotes.under(kind, "SHIFT", currency) if quote == "RATE_SLNVOL" else []
            if quote == "RATE_SLNVOL" and len({line.value for line in shifts}) != 1:
                leave(lines, "shifted vols need one shift for the whole currency")
            elif rows:
                smile: Table = {"model": "quotes", "data": list(rows.values()), "quote": model}
                smile |= {
                    "unit": "decimal",
                    "instrument": "caps" if kind == "CAPFLOOR" else "swaptions",
                }
                smile |= {"shift": shifts[0].value} if shifts else {}
                if curves.name:
                    euro = kind == "SWAPTION" and curves.name.startswith("EURIBOR")
                    smile["index"] = "EURIBOR" if euro else curves.name
                yield Option({"smile": smile}, [*rows, *shifts])


def _swaption(line: Line, _: Curves) -> Table | None:
    """A smile's quote is the whole vol, at an offset from the money."""
    match line.parts[3:]:
        case [expiry, tenor, "ATM"]:
            return {"expiry": expiry, "tenor": tenor, "offset": 0.0, "vol": line.value}
        case [expiry, tenor, "SMILE", offset]:
            return {"expiry": expiry, "tenor": tenor, "offset": figure(offset), "vol": line.value}
    return None


def _cap(line: Line, curves: Curves) -> Table | None:
    match line.parts[3:]:
        case [maturity, tenor, "0", "0", strike] if tenor == curves.tenor:
            return {"maturity": maturity, "strike": figure(strike), "vol": line.value}
    return None
