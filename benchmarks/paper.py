"""The paper's tables.

The grids and rings of Hu, Lin and Zikatanov (2018), as `examples/paper_tables.py` prints them. The
column "matching" is their baseline. Their iterations leave out the cycles that estimate the error,
so our count of all cycles stands beside them.
"""

import runpy
from pathlib import Path

from .measuring import headed

if __name__ == "__main__":
    print(headed(__doc__), end="\n\n")
    runpy.run_path(str(Path(__file__).parents[1] / "examples/paper_tables.py"), run_name="__main__")
