"""What a first call would cost in this process. Asking imports nothing heavy."""

import os
import sys
from pathlib import Path

# Importing Numba, GraphBLAS and the solver, and loading the first kernels; and compiling those.
_IMPORTING, _COMPILING = 1.0, 12.0
_MARK = "solving._run_*.nbi"  # the index of a kernel that any solve with a factor needs


def _is_cache_filled() -> bool:
    """Look where Numba would: in the folder that is named, or else in its two usual ones."""
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        return any(Path(named).glob(f"cholesky_*/{_MARK}"))
    own = Path(__file__).parents[1] / "_solver/cholesky/__pycache__"
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")
    return any(own.glob(_MARK)) or any(users.glob(f"cholesky_*/{_MARK}"))


def seconds_to_start() -> float:
    """Return about how long the imports and the compiling would take that are still to come."""
    first_use = sys.modules.get("gb_pcamg._runtime.compiling.first_use")
    importing = 0.0 if first_use else _IMPORTING
    is_compiled = (first_use and first_use.has_large_work()) or _is_cache_filled()
    return importing if is_compiled else importing + _COMPILING
