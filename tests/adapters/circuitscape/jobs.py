"""Small jobs of Circuitscape's, as files in the working directory."""

from pathlib import Path

import numpy as np
import rasterio

ALL_MAPS = {"write_cur_maps": True, "write_volt_maps": True, "write_max_cur_maps": True}
HEADER = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -9999\n"
HABITAT = HEADER + "1 2 3\n4 5 6.123456789\n"
PLACE = rasterio.Affine(10, 0, 100, 0, -10, 220)


def write_job(files=(), **settings):
    """Write a job with three points, and other files or settings if they are given."""
    texts = {"h.asc": HABITAT, "p.txt": "1 105 215\n2 125 205\n3 105 205"}
    entries = {"habitat_file": "h.asc", "point_file": "p.txt", "output_file": "out/a.out"}
    texts["a.ini"] = "".join(f"{k} = {v}\n" for k, v in (entries | ALL_MAPS | settings).items())
    for name, text in (texts | dict(files)).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    return "a.ini"


def write_tif(name, values, crs=None, place=PLACE, mask=None, **options):
    bands = np.array(values, ndmin=3)
    count, rows, columns = bands.shape
    with rasterio.open(
        name, "w", "GTiff", columns, rows, count, crs, place, bands.dtype, **options
    ) as file:
        file.write(bands)
        if mask is not None:
            file.write_mask(np.array(mask, bool))
    return name


def read_map(name):
    return np.loadtxt(name, skiprows=6)
