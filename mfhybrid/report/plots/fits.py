"""Pictures of quotes, fit and density."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from mfhybrid.calibration.curves.instruments import ParQuote
from mfhybrid.files.schema.market import Reading
from mfhybrid.market.market import Market
from mfhybrid.numerics.quadrature.normal import density
from mfhybrid.numerics.thinning import spread_over
from mfhybrid.report.plots.figures import label, panels
from mfhybrid.report.tables.fits import fitted_law

_EXPIRIES = 6


def fit_figure(market: Market, reading: Reading) -> Figure:
    """Each curve's zero and forward rates, and some expiries of each fitted smile."""
    slices = [
        (name, q) for name, quotes in reading.quotes.items() for q in spread_over(quotes, _EXPIRIES)
    ]
    figure, axes = panels(len(market.curves) + len(slices))
    for ax, (currency, curve) in zip(axes, market.curves.items(), strict=False):
        times = np.linspace(0, curve.times[-1], 400)
        logs = -100 * np.log(curve.discounts(times))
        ax.plot(times[1:], np.round(logs[1:] / times[1:], 8), label="zero")
        ax.plot(times[1:], np.round(np.diff(logs) / np.diff(times), 8), label="forward")
        if quotes := [q for q in reading.par_quotes.get(currency, ()) if isinstance(q, ParQuote)]:
            ax.plot(
                [q.times[-1] for q in quotes],
                [100 * q.rate for q in quotes],
                "k.",
                label="par quotes",
            )
        ax.legend(fontsize=7, frameon=False)
        label(ax, f"{currency} curve", "years", "%")
    for ax, (name, q) in zip(axes[len(market.curves) :], slices, strict=True):
        law, unit = fitted_law(market, name, q), 100 if q.log else 1e4
        dense = replace(
            q,
            x=np.linspace(
                min(q.x[0], -2 * q.atm_deviation), max(q.x[-1], 2 * q.atm_deviation), 200
            ),
        )
        ax.vlines(q.strikes, unit * q.bid, unit * q.ask, color="0.7", linewidth=0.8)
        ax.plot(q.strikes, np.round(unit * q.vols, 3), "k.", markersize=3, label="quotes")
        ax.plot(dense.strikes, np.round(unit * dense.fitted(law), 3), linewidth=1, label="fit")
        z, twin = law.scores(dense.strikes), ax.twinx()
        shade = twin.fill_between(
            dense.strikes,
            density(z) * np.gradient(z, dense.strikes),
            color="C1",
            alpha=0.2,
            label="density",
        )
        twin.set_ylim(bottom=0)
        twin.axis("off")
        ax.legend(handles=[*ax.get_lines(), shade], fontsize=7, frameon=False)
        label(
            ax,
            f"{name}, {q.expiry:.3g}y" + (f" into {q.tenor:.3g}y" if q.tenor else ""),
            "strike",
            "vol, %" if q.log else "normal vol, bp",
        )
    return figure
