"""The program of the child processes that compile ahead; see `_runtime/compilers.py`.

Each line of input names a route and a demand. Running those uncompiled on a tiny graph shows which
kernels they need, and with which types.
"""

import json
import math
import queue
import sys
import threading
from contextlib import suppress

import numpy as np

import gb_pcamg
from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.compiling import first_use
from gb_pcamg._runtime.compiling.compilers import lock_file
from gb_pcamg._runtime.compiling.numba_internals import is_cached
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Route
from gb_pcamg._solver.operator.residual import product
from gb_pcamg._solver.operator.system import System

_IDLE_SECONDS = 3


def rehearse(route: str, solves: int, entries: int, eigenpairs: int) -> None:
    """Meet a small demand of the same kind by a route."""
    side = 16 if eigenpairs else 6  # Lanczos needs room for its basis
    A, b = gb_pcamg.gallery.grid(side, side), np.eye(side * side)
    with forcing(Route(route)):
        if columns := min(solves if route == "factor" else solves + entries, 8):
            gb_pcamg.LaplacianSolver.from_adjacency(A, 1.0).solve(b[:, :columns].copy(), 0.1)
        if entries and route == "factor":
            gb_pcamg.edge_resistances(A)
        if eigenpairs:
            gb_pcamg.lowest_eigenpairs(A, 2, maxiter=1)


def main(locks: str) -> None:
    """Compile for the latest request, until none has come for a while."""
    vars(tuning).update(
        UNCOMPILED_SECONDS=math.inf,
        SMALL_VERTICES=0,
        BITSET_VERTICES=0,
        DIRECT_VERTICES=8,
        SOLVE_RANGE=16,
        MOST_COMPILERS=0,
    )
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=lambda: [*map(requests.put, sys.stdin)], daemon=True).start()
    latest, calls = None, first_use.uncompiled_calls
    product(System.from_adjacency([[0]]).laplacian, np.zeros(1))  # which every route needs
    with suppress(queue.Empty):
        while True:
            if requests.empty() and calls:
                kernel, signature = calls.popitem()[0]
                with suppress(FileExistsError):
                    (lock := lock_file(locks, kernel, signature)).touch(exist_ok=False)
                    if not is_cached(kernel, signature):
                        kernel.compile(signature)
                    lock.unlink(missing_ok=True)
                continue
            request = json.loads(requests.get(timeout=_IDLE_SECONDS))
            if request["route"] and request != latest:
                calls.clear()
                rehearse((latest := request)["route"], *request["demand"])


if __name__ == "__main__":
    main(sys.argv[1])
