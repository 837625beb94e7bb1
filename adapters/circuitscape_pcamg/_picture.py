"""A picture of a current map."""

from pathlib import Path

import numpy as np

from ._files import Array, replacing
from ._rasters import NODATA, Grid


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
    path.parent.mkdir(parents=True, exist_ok=True)


def draw(path: Path, current: Array, is_null: Array, grid: Grid, is_logarithmic: bool) -> None:
    """Draw the cells that conduct. The colours stop short of the peaks at the focal points."""
    from matplotlib.figure import Figure

    shown = np.ma.masked_where(is_null | (current == NODATA), current)
    top = np.quantile(shown.compressed(), 0.98) if shown.count() else 0
    figure = Figure(figsize=(8, 6), layout="compressed")
    axes = figure.subplots()
    image = axes.imshow(shown, cmap="inferno", vmax=top or None, extent=grid.bounds())
    label = "sum of log10 current" if is_logarithmic else "current (A)"
    figure.colorbar(image, label=label, extend="max")
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=150)
