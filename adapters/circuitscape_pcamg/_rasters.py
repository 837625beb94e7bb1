"""ASCII grids and GeoTIFF files, with their place on the earth."""

import gzip
import re
import secrets
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import numpy as np

from gb_pcamg._runtime.memory import free_bytes
from gb_pcamg._runtime.warn import filtering

from ._files import Array, decoded, read_bytes, read_start, table_text

NODATA = -9999
_ALIGNED = 0.05  # of a cell, since headers are often rounded
_HEADER = re.compile(r"(?i)(?:\s*(?:(?:n[cr]|[xy]ll|cell|d[xy])\S*\s+\S+|nodata\S*\s+(\S+)))*")
_HEADER_BYTES = 2**16
_BYTES_PER_CELL = 64  # more than its text takes in any grid, and less than a job needs for it
# The largest floats, and the fill values of netCDF and Surfer. Files round them in many ways.
_FILL_VALUES = 3.4e38, 1.79e308, 9.97e36, 1.7e38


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
        if self.crs and other.crs and not self._lies_alike_in(other.crs):
            raise ValueError(
                f"{name} and {habitat} have different coordinate systems; warp it to the "
                "habitat's, or correct the one that is wrong"
            )

    def _lies_alike_in(self, crs: Any) -> bool:
        """Tell whether the corners keep their coordinates, since one system has many spellings."""
        from rasterio.warp import transform

        if self.crs.to_dict() == crs.to_dict():
            return True
        west, east, south, north = self.bounds()
        corners = [west, east, west, east], [south, south, north, north]
        with suppress(Exception):  # rasterio's errors of PROJ have no public class
            moved = np.subtract(transform(self.crs, crs, *corners), corners)
            return abs(moved).max() <= _ALIGNED * self.transform.a
        return False


def side_files(path: Path) -> list[Path]:
    """List where GDAL looks for a raster's metadata, mask and overviews, and a grid's system."""
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    files = [Path(f"{path}{end}") for end in (".aux.xml", ".msk", ".ovr")]
    return files if plain.suffix == ".tif" else [*files, plain.with_suffix(".prj")]


def is_fill_value(values: Array) -> Array:
    """Tell which values are the huge ones that programs write for no data, with either sign."""
    is_huge = abs(values) > 1e36
    is_huge[is_huge] = np.isclose(abs(values[is_huge, None]) / _FILL_VALUES, 1, 0.01).any(axis=1)
    return is_huge


def driver_of(path: Path) -> str | None:
    """Return GDAL's name for the format of a raster, or None for any other file."""
    start = read_start(path, 64)
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return "GTiff"
    return "AAIGrid" if decoded(start).lstrip().lower().startswith(("ncols", "nrows")) else None


def _header(text: str) -> re.Match[str]:
    header = _HEADER.match(text)
    assert header
    return header


def _open(path: Path, driver: str, stack: ExitStack) -> Any:
    """Open a GeoTIFF, or the header of an ASCII grid, with its side files."""
    import rasterio

    if driver == "GTiff" and path.suffix.lower() != ".gz":
        return stack.enter_context(rasterio.open(path.absolute(), driver=driver))
    if driver == "GTiff":
        copy, content = Path("copy.tif"), read_bytes(path)
    else:
        header = _header(decoded(read_start(path, _HEADER_BYTES)))[0]
        copy, content = Path("copy.asc"), f"{header.strip()}\n0\n".encode()
    beside = zip(side_files(copy), side_files(path), strict=False)
    contents = {name: file.read_bytes() for name, file in beside if file.is_file()}
    folder = secrets.token_hex(8)
    for name, own in (contents | {copy: content}).items():
        memory = stack.enter_context(rasterio.MemoryFile(own, folder, name.name))
    return stack.enter_context(rasterio.open(memory.name, driver=driver))


def _grid_cells(path: Path, rows: int, columns: int) -> tuple[Array, float]:
    """Return an ASCII grid's cells and no-data value. GDAL would read a word as 0."""
    limit = _HEADER_BYTES + _BYTES_PER_CELL * rows * columns
    text = decoded(read_bytes(path, limit, f"its header of {rows:,} by {columns:,} cells"))
    if text.find(".", _header(text).end()) < 0:  # beside points, a comma is no decimal mark
        text = text.replace(",", ".")
    header = _header(text)
    parts, count, nodata = [np.zeros(0)], 0, np.nan
    for line in text[header.end() :].splitlines():
        try:
            parts.append(np.array(["nan" if w == header[1] else w for w in line.split()], float))
        except ValueError as error:
            raise ValueError(
                f"{path}, row {count // columns + 1}: {error}; use its NODATA_value for no data"
            ) from None
        count += len(parts[-1])
    if count != rows * columns:
        raise ValueError(
            f"{path} has {count:,} cells, but its header says {rows:,} rows of {columns:,}; "
            "correct the header, or export the raster again"
        )
    with suppress(AttributeError, ValueError):  # there is none, or it is a word
        nodata = float(header[1].replace(",", "."))
    return np.concatenate(parts).reshape(rows, columns), nodata


def _cells(path: Path, file: Any) -> Array:
    """Read the one band, with NaN wherever anything marks no data: GDAL heeds only one mark."""
    rows, columns = file.shape
    if _BYTES_PER_CELL * rows * columns > free_bytes():
        raise ValueError(
            f"{path} declares {rows:,} rows of {columns:,} cells, more than the memory holds; "
            "correct its header, or crop or coarsen it"
        )
    alphas = [band for band in file.indexes[1:] if file.colorinterp[band - 1].name == "alpha"]
    if file.count - len(alphas) > 1:
        raise ValueError(f"{path} has {file.count} bands; save the one that is meant by itself")
    if file.driver == "AAIGrid":
        values, nodata = _grid_cells(path, rows, columns)
    else:
        values, nodata = file.read(1), np.nan if file.nodata is None else file.nodata
    is_null = (values == nodata) | (values == NODATA)
    values = values.astype(float)
    if is_fill_value(np.array([nodata]))[0]:
        is_null |= is_fill_value(values) & (np.sign(values) == np.sign(nodata))
    if any(flag.name == "per_dataset" for flag in file.mask_flag_enums[0]):
        is_null |= file.read_masks(1) == 0
    for band in alphas:
        is_null |= file.read(band) == 0
    values[is_null] = np.nan
    return values * file.scales[0] + file.offsets[0]


def read_raster(path: Path) -> tuple[Array, Grid]:
    """Read a raster in double precision, with NaN for no data."""
    try:
        import rasterio
    except ImportError:
        raise ImportError('rasters need rasterio: pip install "gb-pcamg[circuitscape]"') from None
    if not (driver := driver_of(path)):
        raise ValueError(f"{path} is neither an ASCII grid nor a GeoTIFF; convert it to one")
    unplaced = filtering("ignore", rasterio.errors.NotGeoreferencedWarning, "rasterio")
    with rasterio.Env(), unplaced, ExitStack() as stack:
        try:
            values = _cells(path, file := _open(path, driver, stack))
        except rasterio.errors.RasterioError as error:
            raise ValueError(f"{path} cannot be read: {error.__cause__ or error}") from None
        if (t := file.transform).is_identity:
            return values, Grid(values.shape)
        if max(abs(t.b) * file.height, abs(t.d) * file.width) >= _ALIGNED * min(t.a, -t.e):
            raise ValueError(f"{path} is rotated or flipped; warp it so that north is up")
        return values, Grid(values.shape, rasterio.Affine(t.a, 0, t.c, 0, t.e, t.f), file.crs)


def raster_files(path: Path, values: Array, grid: Grid) -> dict[Path, bytes]:
    """Return any side file with the coordinate system, and then a GeoTIFF or an ASCII grid."""
    import rasterio

    (rows, columns), (west, _, south, _) = grid.shape, grid.bounds()
    t = rasterio.Affine(1, 0, 0, 0, -1, rows) if grid.transform is None else grid.transform
    system, beside = None, side_files(path)
    with rasterio.Env(), suppress(rasterio.errors.CRSError):  # a rotated pole has no older form
        system = grid.crs and grid.crs.to_wkt(version="WKT1_ESRI")
    if path.suffix == ".tif":
        files = {}
        if grid.crs and not system:
            metadata = f"<PAMDataset><SRS>{escape(grid.crs.to_wkt())}</SRS></PAMDataset>"
            files[beside[0]] = metadata.encode()
        # GDAL only logs some failures of a full disk, so Python does the writing.
        with rasterio.MemoryFile() as memory:
            with memory.open(
                driver="GTiff", width=columns, height=rows, count=1, dtype="float64",
                crs=grid.crs, transform=t, nodata=NODATA, compress="lzw", bigtiff="if_safer",
            ) as file:  # fmt: skip
                file.write(values, 1)
            return files | {path: bytes(memory.getbuffer())}
    size = f"cellsize {t.a!r}" if np.isclose(t.a, -t.e, 1e-9, 0) else f"dx {t.a!r}\ndy {-t.e!r}"
    header = f"ncols {columns}\nnrows {rows}\nxllcorner {west!r}\nyllcorner {south!r}\n{size}"
    text = table_text(values, 10, header=f"{header}\nNODATA_value {NODATA}")
    files = {beside[-1]: (system or grid.crs.to_wkt()).encode()} if grid.crs else {}
    return files | {path: gzip.compress(text, 6) if path.suffix == ".gz" else text}
