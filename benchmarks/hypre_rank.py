"""One MPI rank of hypre's BoomerAMG, through PETSc. It runs in the Python of `make hypre`.

The arguments are a pipe for each rank. An idle rank sleeps on its pipe, since MPI's waits spin.
"""

import os
import re
import sys
import traceback
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from petsc4py import PETSc

BOOMERAMG = {
    "coarsen_type": "HMIS",
    "interp_type": "ext+i",
    "P_max": 4,
    "strong_threshold": 0.25,
    "relax_type_down": "l1-Gauss-Seidel",
    "relax_type_up": "backward-l1-Gauss-Seidel",
    "no_CF": True,
}


class Rank:
    def take(self, share, settings):
        indptr, indices, data, self.diagonal, b = share
        self.csr = indptr.astype(PETSc.IntType), indices.astype(PETSc.IntType), data
        self.b, self.x = b.copy(), np.full(b.shape, 0.0)
        self.rtol, self.maxiter, aggressive_levels = settings
        for name, value in (BOOMERAMG | {"agg_nl": aggressive_levels}).items():
            PETSc.Options().setValue(f"pc_hypre_boomeramg_{name}", value)

    def set_up(self):
        """Make CG for L, which may be singular, with a preconditioner from the grounded L."""
        grounded = PETSc.Mat().createAIJ([(len(self.diagonal), None)] * 2, csr=self.csr)
        L = grounded.copy()
        L.setDiagonal(PETSc.Vec().createWithArray(self.diagonal))
        self.cg = PETSc.KSP().create()
        self.cg.setOperators(L, grounded)
        self.cg.setType("cg")
        self.cg.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        self.cg.setTolerances(self.rtol, atol=0, divtol=1e300, max_it=self.maxiter)
        self.cg.pc.setType("hypre")
        self.cg.setFromOptions()
        self.cg.setUp()

    def solve(self, column):
        self.cg.solve(*(PETSc.Vec().createWithArray(own[column]) for own in (self.b, self.x)))

    def answers(self):
        self.cg.destroy()
        PETSc.garbage_cleanup()  # parallel objects are freed only together
        return self.x


def unlink_shared_memory():
    """Drop the names of MPI's shared memory, which would outlast a killed rank."""
    PETSc.COMM_WORLD.barrier()
    for file in re.findall(r"/dev/shm/mpich\S+", Path("/proc/self/maps").read_text()):
        Path(file).unlink(missing_ok=True)


if __name__ == "__main__":
    if sys.platform == "linux":
        unlink_shared_memory()
    pipe, rank = Connection(int(sys.argv[1 + PETSc.COMM_WORLD.rank])), Rank()
    try:
        while True:
            method, arguments = pipe.recv()
            pipe.send(getattr(rank, method)(*arguments))
    except EOFError:
        pass
    except Exception:
        traceback.print_exc()
        os._exit(1)  # an orderly exit would wait for the other ranks, and look like a time-out
