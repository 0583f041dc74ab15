"""Pictures of ladders, grids and bounds."""

from matplotlib.figure import Figure

from mfhybrid.analysis.bounds import Bounds
from mfhybrid.analysis.scenarios import Ladder
from mfhybrid.report.plots.figures import label, panels


def ladder(found: Ladder) -> Figure:
    """A line for one input, a heat map for two."""
    figure, (ax,) = panels(1, size=(5.6, 3.8))
    names, axes = list(found.axes), list(found.axes.values())
    if len(names) == 1:
        ax.errorbar(
            axes[0], found.values, [2 * result.error for result in found.results], marker="."
        )
        label(ax, "Value", names[0], found.base.currency)
        return figure
    rows, columns = (sorted(range(len(axis)), key=axis.__getitem__) for axis in axes)
    mesh = ax.pcolormesh(
        sorted(axes[0]), sorted(axes[1]), found.values[rows][:, columns].T, shading="nearest"
    )
    figure.colorbar(mesh).ax.tick_params(labelsize=8)
    label(ax, f"Value, {found.base.currency}", *names)
    return figure


def policy(found: Bounds) -> Figure:
    """Where each end of the range is chosen, on paths at three times, for each bound."""
    choices = found._choices()
    figure, axes = panels(len(choices), columns=max(len(choices) // 2, 1), size=(3.3, 2.6))
    for ax, choice in zip(axes, choices, strict=True):
        for end, colour in ((0, "C0"), (1, "C1")):
            ax.plot(
                *choice.levels[:, choice.high == end],
                f"{colour}.",
                markersize=2,
                label=f"{found.range[end]:g}",
            )
        label(ax, f"{choice.bound} bound, time {choice.time:.3g}", *choice.names)
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        title="correlation chosen",
        loc="outside lower center",
        ncols=2,
        markerscale=5,
        frameon=False,
        fontsize=8,
        title_fontsize=8,
    )
    return figure
