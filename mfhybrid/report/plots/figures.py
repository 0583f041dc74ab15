"""What all pictures share: their frame, and saving them."""

import io
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mfhybrid.errors import InputError, check_choice, located
from mfhybrid.files.atomic import write_atomically

FORMATS = ("png", "svg", "pdf")


def panels(
    count: int, columns: int = 3, size: tuple[float, float] = (3.6, 2.7)
) -> tuple[Figure, list[Any]]:
    """A figure that needs no screen, with `count` axes."""
    if not count:
        raise InputError("there is nothing to plot.")
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, at + 1) for at in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
    return figure, axes


def label(ax: Any, title: str, x: str, y: str = "") -> None:
    """Names stay text: a dollar sign starts no formula."""
    ax.set_title(title, fontsize=10, parse_math=False)
    ax.set_xlabel(x, fontsize=9, parse_math=False)
    ax.set_ylabel(y, fontsize=9, parse_math=False)


def as_bytes(figure: Figure, form: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format=form, dpi=110, metadata={"Software": None} if form == "png" else None
    )
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    with located(f"{path}: "):
        check_choice("the file's ending", form := path.suffix.lower()[1:], FORMATS)
    write_atomically(path, as_bytes(figure, form))
