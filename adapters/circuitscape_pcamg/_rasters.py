"""ASCII grids and GeoTIFF files, with their place on the earth."""

import codecs
import re
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._files import UTF16_MARKS, Array, decoded, read_bytes, replacing, warn

NODATA = -9999
_ALIGNED = 0.05  # of a cell, since headers are often rounded
_HEADER = re.compile(r"(?i)(?:\s*(?:(?:n[cr]|[xy]ll|cell|d[xy])\S*\s+\S+|nodata\S*\s+(\S+)))*")


class Grid(NamedTuple):
    """The shape of a raster, and its affine transform and coordinate system if it has them."""

    shape: tuple[int, ...]
    transform: Any = None
    crs: Any = None

    def bounds(self) -> tuple[float, float, float, float]:
        """Return the west, east, south and north edges."""
        (rows, columns), t = self.shape, self.transform
        if t is None:
            return 0, columns, 0, rows
        return t.c, t.c + columns * t.a, t.f + rows * t.e, t.f

    def cells_at(self, x: Array, y: Array, name: object) -> Array:
        """Number the cells at some coordinates. One on a border goes west or north."""
        (rows, columns), (west, east, south, north) = self.shape, self.bounds()
        width, height = (1, 1) if self.transform is None else (self.transform.a, -self.transform.e)
        if (off := (x < west) | (x > east) | (y < south) | (y > north)).any():
            raise ValueError(
                f"{name}: the point at x = {x[off][0]:.10g}, y = {y[off][0]:.10g} is off the map, "
                f"where x is {west:.10g} to {east:.10g} and y is {south:.10g} to {north:.10g}"
            )
        row = np.ceil(rows - (y - south) / height).clip(1, rows)
        column = np.ceil((x - west) / width).clip(1, columns)
        return ((row - 1) * columns + column - 1).astype(np.int64)

    def describe(self, cell: Any) -> str:
        """Name a cell."""
        row, column = divmod(int(cell), self.shape[1])
        return f"row {row + 1}, column {column + 1} (counting from 1 at the top left)"

    def require_aligned(self, other: "Grid", name: object, habitat: object) -> None:
        """Refuse a raster whose cells are not those of this one."""
        cure = "resample it to the same cells"
        if other.shape != self.shape:
            raise ValueError(
                f"{name} has {other.shape[0]} rows and {other.shape[1]} columns, but {habitat} has "
                f"{self.shape[0]} and {self.shape[1]}; {cure}"
            )
        if self.transform is None or other.transform is None:
            return
        if abs(np.subtract(self.bounds(), other.bounds())).max() > _ALIGNED * self.transform.a:
            raise ValueError(
                f"{name} does not line up with {habitat}: its west, east, south and north edges "
                f"are {other.bounds()}, not {self.bounds()}; {cure}"
            )
        if self.crs and other.crs and self.crs.to_dict() != other.crs.to_dict():
            warn(f"{name} and {habitat} name different coordinate systems; their cells are matched")


def driver_of(path: Path) -> str | None:
    """Return GDAL's name for the format of a raster, or None for any other file."""
    start = read_bytes(path, 64)
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return "GTiff"
    return "AAIGrid" if decoded(start).lstrip().lower().startswith(("ncols", "nrows")) else None


def _require_whole_grid(path: Path, shape: tuple[int, int]) -> None:
    """Check the cells of an ASCII grid, since GDAL reads a word as 0 and ignores a surplus."""
    text, count = decoded(read_bytes(path)).replace(",", "."), 0
    header = _HEADER.match(text)
    assert header
    for line in text[header.end() :].splitlines():
        words = line.split()
        try:
            np.array([word for word in words if word != header[1]], float)
        except ValueError as error:
            raise ValueError(
                f"{path}, row {count // shape[1] + 1}: {error}; use its NODATA_value for no data"
            ) from None
        count += len(words)
    if count != shape[0] * shape[1]:
        raise ValueError(
            f"{path} has {count:,} cells, but its header says {shape[0]:,} rows of {shape[1]:,}; "
            "correct the header, or export the raster again"
        )


def read_raster(path: Path) -> tuple[Array, Grid]:
    """Read a raster in double precision, with NaN for no data."""
    try:
        import rasterio
    except ImportError:
        raise ImportError('rasters need rasterio: pip install "gb-pcamg[circuitscape]"') from None
    if not (driver := driver_of(path)):
        raise ValueError(f"{path} is neither an ASCII grid nor a GeoTIFF; convert it to one")
    source = f"/vsigzip/{path.absolute()}" if path.suffix.lower() == ".gz" else path.absolute()
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(AAIGRID_DATATYPE="Float64"))
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        if read_bytes(path, 3).startswith((codecs.BOM_UTF8, *UTF16_MARKS)):
            plain = decoded(read_bytes(path)).encode()
            source = stack.enter_context(rasterio.MemoryFile(plain, ext=".asc")).name
        try:
            file = stack.enter_context(rasterio.open(source, driver=driver))
            values = file.read(1, masked=True).astype(float).filled(np.nan)
        except rasterio.errors.RasterioError as error:
            raise ValueError(f"{path} cannot be read: {error.__cause__ or error}") from None
        if driver == "AAIGrid":
            _require_whole_grid(path, file.shape)
        if file.count > 1:
            warn(f"{path} has {file.count} bands; the first is used")
        values[values == NODATA] = np.nan
        values = values * file.scales[0] + file.offsets[0]
        if (t := file.transform).is_identity:
            return values, Grid(values.shape)
        if t.b or t.d or t.a < 0 or t.e > 0:
            raise ValueError(f"{path} is rotated or flipped; warp it so that north is up")
        return values, Grid(values.shape, t, file.crs)


def write_raster(path: Path, values: Array, grid: Grid) -> None:
    """Write a GeoTIFF, or an ASCII grid with any coordinate system in a file beside it."""
    import rasterio

    (rows, columns), (west, _, south, _) = grid.shape, grid.bounds()
    t = rasterio.Affine(1, 0, 0, 0, -1, rows) if grid.transform is None else grid.transform
    with replacing(path) as draft:
        if path.suffix == ".tif":
            # GDAL only logs some failures of a full disk, so Python does the writing.
            with rasterio.MemoryFile() as memory:
                with memory.open(
                    driver="GTiff", width=columns, height=rows, count=1, dtype="float64",
                    crs=grid.crs, transform=t, nodata=NODATA, compress="lzw", bigtiff="if_safer",
                ) as file:  # fmt: skip
                    file.write(values, 1)
                draft.write_bytes(memory.getbuffer())
            return
        size = f"cellsize {t.a!r}" if np.isclose(t.a, -t.e, 1e-9, 0) else f"dx {t.a!r}\ndy {-t.e!r}"
        header = f"ncols {columns}\nnrows {rows}\nxllcorner {west!r}\nyllcorner {south!r}\n{size}"
        np.savetxt(draft, values, "%.10g", header=f"{header}\nNODATA_value {NODATA}", comments="")
        if grid.crs:
            with replacing(path.with_suffix(".prj")) as projection:
                projection.write_text(grid.crs.to_wkt(version="WKT1_ESRI"), "utf-8")
        else:
            path.with_suffix(".prj").unlink(missing_ok=True)  # that of the map that is replaced
