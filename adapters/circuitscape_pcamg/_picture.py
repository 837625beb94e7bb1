"""A picture of a current map."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from ._files import Array
from ._inputs import Job
from ._rasters import NODATA

_MOST_LABELS = 50  # more would hide the map


def check_picture(path: Path, data_type: str) -> None:
    """Refuse a picture that cannot be made, before the work starts."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise ImportError('a plot needs matplotlib: pip install "gb-pcamg[plot]"') from None
    if data_type != "raster":
        raise ValueError("only a raster has a map to plot; draw a network with gb-pcamg centrality")
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{path} names no format of picture; end it in .png, .pdf or .svg")


def _brightest(shown: Any, job: Job) -> float | None:
    """End the colours short of the peaks, and of the cells that show a whole region's current."""
    is_plain = np.bincount(job.nodes.ravel() + 1)[job.nodes + 1] == 1
    if job.focus:
        is_plain.flat[np.concatenate(job.focus.cells)] = False
    values = shown[is_plain].compressed()
    values = values[values > shown.min()]
    return np.quantile(values, 0.98) if len(values) else None


def picture(path: Path, current: Array, job: Job) -> bytes:
    """Draw the cells that conduct, and mark each focal point or region with its id."""
    from matplotlib.figure import Figure
    from matplotlib.patheffects import withStroke

    assert job.grid
    shown = np.ma.masked_where((current == NODATA) | (job.is_null & (current == 0)), current)
    figure = Figure(figsize=(8, 6), layout="compressed")
    axes = figure.subplots()
    west, east, south, north = bounds = job.grid.bounds()
    image = axes.imshow(shown, cmap="inferno", vmax=_brightest(shown, job), extent=bounds)
    unit = "log10 of the current (A)" if job.circuit.settings.log_transform_maps else "current (A)"
    figure.colorbar(image, label=unit, extend="max")
    regions = dict(zip(job.focus.ids, job.focus.cells, strict=True)) if job.focus else {}
    outline = [withStroke(linewidth=2, foreground="black")]
    for own, cells in regions.items():
        places = np.c_[np.unravel_index(cells, shown.shape)] + 0.5
        down, across = places[abs(places - places.mean(axis=0)).sum(axis=1).argmin()] / shown.shape
        x, y = west + across * (east - west), north - down * (north - south)
        axes.plot(x, y, "o", color="cyan", markeredgecolor="black", markersize=5)
        if len(regions) <= _MOST_LABELS:
            label = axes.annotate(str(own), (x, y), (4, 4), textcoords="offset points")
            label.set(color="cyan", path_effects=outline)
    figure.savefig(content := io.BytesIO(), format=path.suffix[1:].lower(), dpi=150)
    return content.getvalue()
