"""Tables of cap, caplet and swaption vols."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfhybrid.calibration.bootstrap import whole_months
from mfhybrid.calibration.cap_strip import Quoting, strip_caps
from mfhybrid.calibration.quotes import Quotes, groups
from mfhybrid.errors import InputError
from mfhybrid.files.grids import arranged, is_by_day, is_grid, melted, on_day
from mfhybrid.files.headers import TIME_COLUMNS
from mfhybrid.files.levels import PLAUSIBLE_RATE
from mfhybrid.files.market_schema import Reading
from mfhybrid.files.smile_schema import RateQuotesSchema
from mfhybrid.files.table import DataTable, read_table
from mfhybrid.market.curves import Curve
from mfhybrid.market.formulas import out_of_the_money
from mfhybrid.market.swaps import Swap, payment_times
from mfhybrid.numerics.arrays import Array
from mfhybrid.times import parse_tenor

_NORMAL_VOLS, _BLACK_VOLS = (1e-4, 0.06), (0.02, 3.0)


def _fits(names: Sequence[str]) -> bool:
    return (
        (any(name in names for name in TIME_COLUMNS) and "vol" in names)
        or is_grid(names)
        or names[0] == "date"
    )


def read_rate_quotes(
    spec: RateQuotesSchema, reading: Reading, curve: Curve
) -> tuple[list[Quotes], Quoting, list[str]]:
    """Normal vols by expiry and tenor, how they were quoted, and notes."""
    table = read_table(
        reading.source(spec),
        _fits,
        "the columns expiry, tenor and vol; or a grid of vols; or caps by maturity",
    )
    if not table.has("vol"):
        table = on_day(table, reading.as_of, "vol") if is_by_day(table) else _long(arranged(table))
    column = spec.column or "vol"
    vols = table.decimals(column, 0.1 if spec.quote == "normal" else 2.0)
    quoting = _quoting(spec, table, vols)
    low, high = _NORMAL_VOLS if quoting.normal else _BLACK_VOLS
    table.require(
        column,
        ~(vols < low / 10) & ~(vols > 2 * high),
        f"is not a plausible {'normal' if quoting.normal else 'Black'} vol. Check unit and quote.",
    )
    timed = table.first("expiry", "maturity", "time", "tenor", "date")
    has_tenor = timed != "tenor" and table.has("tenor")
    times = table.times(timed, reading.as_of)
    tenors = table.times("tenor", None) if has_tenor else np.full(len(times), spec.period)
    offsets = _offsets(table) if table.has("offset") else np.zeros(len(times))
    strikes = _strikes(table) if table.has("strike") else np.full(len(times), np.nan)
    keep = table.complete(times, tenors, offsets, vols)
    table.require("tenor" if has_tenor else timed, ~(tenors <= 0), "is not positive.")
    if expired := int((keep & (times <= 0)).sum()):
        table.notes.append(f"quotes left out as expired: {expired:,}.")
    if not (keep := keep & (times > 0)).any():
        raise InputError("every quote has expired. Check as_of.")
    times, tenors, offsets, strikes, vols = (
        a[keep] for a in (times, tenors, offsets, strikes, vols)
    )
    if (spec.instrument or ("caplets" if has_tenor or timed == "expiry" else "caps")) == "caps":
        if offsets.any():
            raise InputError("caps need absolute strikes, or none for at the money.")
        times, strikes, vols = _caplets(curve, times, strikes, vols, spec.period, quoting)
        tenors, offsets = np.full(len(times), spec.period), np.zeros(len(times))
        table.notes.append(
            f"the quotes are read as caps on {12 * spec.period:g}-month term rates, and stripped to"
            " caplet vols that are constant between maturities."
        )
    found = []
    for rows in groups(times, tenors, within=offsets):
        expiry, tenor = float(times[rows[0]]), float(tenors[rows[0]])
        forward = Swap.on(curve, payment_times(expiry, tenor, 1.0)).forward
        x, quoted = np.unique(
            [np.where(np.isnan(strikes[rows]), offsets[rows], strikes[rows] - forward), vols[rows]],
            axis=1,
        )
        if not np.diff(x).all():
            raise InputError(
                f"the expiry {expiry:.4g} and tenor {tenor:.4g} have two vols at one strike."
            )
        quotes = Quotes(expiry, forward, x, quoted, x * np.nan, x * np.nan, False, tenor)
        if not quoting.normal:
            prices = quoting.options(
                np.array(forward), forward + x, quotes.deviations, out_of_the_money(0.0, x)
            )
            quotes = replace(quotes, vols=quotes.implied(prices))
        found.append(quotes)
    return found, quoting, table.notes


def _long(table: DataTable) -> DataTable:
    """A grid with a row for each expiry, and tenors, offsets or strikes as its headings."""
    count = 2 if table.names[1] in ("offset", "strike", "tenor", *TIME_COLUMNS) else 1
    headings = [str(heading) for heading in table.header[count:]]
    axis = (
        "tenor"
        if parse_tenor(headings[0])
        else (
            "offset"
            if any("bp" in h.lower() for h in headings) or "offset" in table.names[0]
            else "strike"
        )
    )
    keys = [str(cell) for cell in table.header[:count]]
    if count == 1:
        keys = [
            "expiry"
            if axis == "tenor" or table.names[0].startswith(("expiry", "option"))
            else "maturity"
        ]
    return melted(
        table,
        keys,
        axis,
        "vol",
        lambda cell: cell if str(cell).lower() != "atm" else "0" if axis == "offset" else "",
    )


def _quoting(spec: RateQuotesSchema, table: DataTable, vols: Array) -> Quoting:
    if spec.quote is None and np.isfinite(vols).any():
        if 0.03 < (middle := np.nanmedian(vols)) < 0.06:
            raise InputError(
                'the vols could be normal or Black. Say which with quote = "normal" or "black".'
            )
        if (
            middle > 0.06 and not spec.unit and np.nanmax(vols) > 0.6
        ):  # or are they normal vols in percent?
            raise InputError(
                'the vols could be Black, or normal in percent. State quote = "black", or their'
                " unit."
            )
        table.notes.append(
            f"by their size the quotes are read as {'normal' if middle < 0.06 else 'Black'} vols."
        )
        return Quoting(bool(middle < 0.06), spec.shift)
    return Quoting(spec.quote != "black", spec.shift)


def _offsets(table: DataTable) -> Array:
    numbers = table.numbers("offset")
    if np.nanmax(np.abs(numbers), initial=0) >= 10:  # nothing but basis points is that large
        return numbers / 1e4
    return table.decimals("offset", 0.1, use_source_unit=False)


def _strikes(table: DataTable) -> Array:
    in_percent = (
        table.source.unit == "percent"
        and np.nanmax(np.abs(table.numbers("strike")), initial=0) > PLAUSIBLE_RATE
    )
    return table.decimals("strike", PLAUSIBLE_RATE, use_source_unit=in_percent)


def _caplets(
    curve: Curve, maturities: Array, strikes: Array, vols: Array, period: float, quoting: Quoting
) -> Array:
    """Expiries, strikes and vols. Caps of one strike are stripped together."""
    maturities = np.array([whole_months(time) for time in maturities.tolist()])
    one_each = len(np.unique(maturities)) == len(maturities)
    found = []
    for rows in groups(
        np.zeros(len(vols)) if one_each else np.nan_to_num(strikes, nan=9.0), within=maturities
    ):
        rows = rows[np.append(True, (np.diff(maturities[rows]) != 0) | (np.diff(vols[rows]) != 0))]
        if not np.diff(maturities[rows]).all():
            raise InputError("a cap has two different vols.")
        expiries, stripped = strip_caps(
            curve, maturities[rows], strikes[rows], vols[rows], period, quoting
        )
        found.append(
            [expiries, np.full(len(expiries), np.nan if one_each else strikes[rows[0]]), stripped]
        )
    return np.concatenate(found, axis=1)
