"""The paper's tables.

The grids and rings of Hu, Lin and Zikatanov (2018), as `examples/paper_tables.py` prints them. The
column "matching" is their baseline. Their iterations leave out the cycles that estimate the error,
so our count of all cycles stands beside them.
"""

import runpy
from pathlib import Path

from .measuring import headed
from .problems import real_graphs

if __name__ == "__main__":
    print(headed(__doc__), end="\n\n")
    script = str(Path(__file__).parents[1] / "examples/paper_tables.py")
    print_graphs = runpy.run_path(script, run_name="__main__")["print_graphs"]
    graphs = ((name, problem.make()) for name, problem in real_graphs().items())
    print_graphs((name, A) for name, A in graphs if A.shape[0] < 300_000)
