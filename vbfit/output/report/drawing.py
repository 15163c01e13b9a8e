"""Charts to PNG and SVG. Only this and `sheets` know matplotlib."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from vbfit.models.charts import Layer, Panel
from vbfit.output.text import spelt_out

# Okabe and Ito's colours, which stay apart for every common form of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#707070"
PANEL_INCHES = (4.6, 3.3)
MOST_COLUMNS = 3
DPI = 130
MOST_LEGEND_ENTRIES = 9
LONGEST_LABEL = 44
LEGEND_CHARACTERS = 56
STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "vbfit",
    "text.parse_math": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


def rendered(panels: Sequence[Panel], unit: str | None, formats: Sequence[str]) -> list[bytes]:
    """The panels as one image in each format."""
    columns = 2 if len(panels) == 4 else min(len(panels), MOST_COLUMNS)
    rows = math.ceil(len(panels) / columns)
    with styled():
        figure = Figure(np.multiply(PANEL_INCHES, (columns, rows)).tolist(), layout="constrained")
        for place, panel in enumerate(panels, start=1):
            _draw(figure.add_subplot(rows, columns, place), panel, unit)
        # A figure that keeps its engine is drawn twice for each format.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        return saved(figure, formats)


@contextmanager
def styled() -> Iterator[None]:
    # Letters that the font lacks are drawn as boxes in the PNG, which is no reason to stop.
    with mpl.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        yield


def saved(figure: Figure, formats: Sequence[str]) -> list[bytes]:
    images = []
    for kind in formats:
        image = io.BytesIO()
        figure.savefig(
            image, format=kind, dpi=DPI, metadata={"Date": None} if kind == "svg" else {}
        )
        images.append(image.getvalue())
    return images


def wrapped(text: str, width: int) -> str:
    """On two lines at most."""
    return textwrap.fill(short(text, 2 * width), width, max_lines=2, placeholder="…")


def opacity(points: int) -> float:
    return float(np.clip(9 / np.sqrt(points + 1), 0.18, 0.7))


def short(text: str, most: int = LONGEST_LABEL) -> str:
    text = "".join(character if character.isprintable() else " " for character in spelt_out(text))
    return text if len(text) <= most else f"{text[: most - 1]}…"


def with_unit(label: str, unit: str | None) -> str:
    return spelt_out(label.replace("{unit}", "data units" if unit is None else unit))


def _draw(axes: Axes, panel: Panel, unit: str | None) -> None:
    named = {}
    for layer in panel.layers:
        artist = draw_layer(axes, layer)
        if layer.label:
            named[short(layer.label, 30)] = artist
    axes.set(xlabel=with_unit(panel.x_label, unit), ylabel=with_unit(panel.y_label, unit))
    axes.set_title(short(panel.title))
    xs = np.concatenate(
        [np.ravel(layer.x) for layer in panel.layers if layer.kind != "level"] + [np.empty(0)]
    )
    if panel.x_names:
        step = math.ceil(len(panel.x_names) / 25)
        names = [short(name, 14) for name in panel.x_names[::step]]
        upright = sum(map(len, names)) > 36
        axes.set_xticks(
            range(0, len(panel.x_names), step),
            names,
            rotation=90 if upright else 0,
            fontsize=8 if upright else 10,
        )
    elif (xs[np.isfinite(xs)] % 1 == 0).all():
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if 0 < len(named) <= MOST_LEGEND_ENTRIES:
        columns = max(1, LEGEND_CHARACTERS // (max(map(len, named)) + 6))
        below = -0.2 - 0.015 * max(map(len, panel.x_names or [""]))
        axes.legend(
            named.values(),
            named,
            loc="upper center",
            bbox_to_anchor=(0.5, max(below, -0.45)),
            ncols=columns,
            borderaxespad=0,
            columnspacing=1.2,
            handlelength=1.6,
        )


def _colour(layer: Layer) -> Any:
    if isinstance(layer.colour, float):
        return mpl.colormaps["viridis"](0.92 * layer.colour)
    return GREY if layer.colour is None else PALETTE[layer.colour % len(PALETTE)]


def draw_layer(axes: Axes, layer: Layer) -> Any:
    kind = layer.kind
    colour = _colour(layer)
    x, y = np.asarray(layer.x, dtype=float), np.asarray(layer.y, dtype=float)
    y2 = y if layer.y2 is None else np.asarray(layer.y2, dtype=float)
    match kind:
        case "line" | "dashed" | "trace":
            style = "--" if kind == "dashed" else "-"
            return axes.plot(x, y, style, color=colour, lw=1.8 if kind == "line" else 1.0)[0]
        case "points":
            return axes.plot(x, y, "o", color=colour, ms=4 if len(x) < 60 else 2.5)[0]
        case "cloud":
            return axes.plot(
                x,
                y,
                "o",
                color=colour,
                ms=2.8,
                mew=0,
                alpha=opacity(len(x)),
                zorder=1,
                rasterized=len(x) > 150,
            )[0]
        case "band":
            return axes.fill_between(x, y, y2, color=colour, alpha=0.22, lw=0)
        case "limits":
            return axes.vlines(x, y, y2, color=colour, lw=1.1, alpha=1 if len(x) < 60 else 0.3)
        case "bars":
            return axes.stairs(y, x, fill=True, color=colour, alpha=0.4)
        case "level":
            return [axes.axhline(level, color=colour, lw=0.9, ls=":") for level in np.ravel(y)][-1]
        case "shade":
            return [
                axes.axvspan(*ends, color=colour, alpha=0.13, lw=0)
                for ends in zip(x, y, strict=True)
            ][-1]
    return _draw_map(axes, x, y, y2)


def _draw_map(axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> Any:
    across, up = (np.arange(along.min(), along.max() + 1) for along in (x, y))
    grid = np.full((len(up), len(across)), np.nan)
    grid[(y - up[0]).astype(int), (x - across[0]).astype(int)] = values
    reach = max(3.0, float(np.nanquantile(np.abs(values), 0.98)))
    mesh = axes.pcolormesh(
        across, up, grid, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True
    )
    axes.set_facecolor("#d9d9d9")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    assert axes.figure is not None
    axes.figure.colorbar(mesh, extend="both", label="Observed − fitted (SE)")
    return mesh
