"""Repeated solves give back all their memory.

The count is the C allocator's, which sees NumPy, Numba and GraphBLAS alike. tracemalloc cannot
serve: it is not told when an array unpacked from GraphBLAS is freed, and so goes on counting it.
"""

import ctypes
import gc
import multiprocessing
import platform
import sys

import pytest

import gb_pcamg
from gb_pcamg import LaplacianSolver, gallery
from tests.oracles import laplacian, random_b

VERTICES = 3000
VECTOR_BYTES = 8 * VERTICES

pytestmark = pytest.mark.skipif(
    platform.libc_ver()[0] != "glibc" or not hasattr(ctypes.CDLL(None), "mallinfo2"),
    reason="needs mallinfo2, of glibc 2.33 or later",
)


class Mallinfo(ctypes.Structure):
    _fields_ = tuple(
        (name, ctypes.c_size_t)
        for name in (
            *("arena", "ordblks", "smblks", "hblks", "hblkhd"),
            *("usmblks", "fsmblks", "uordblks", "fordblks", "keepcost"),
        )
    )


def growth_over_solves(method):
    """Give the bytes gained over ten solves, and those gained by then keeping one solution."""
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = Mallinfo

    def bytes_in_use():
        sys._clear_type_cache()  # it fills slowly with the names of attributes
        gc.collect()
        info = mallinfo()
        return info.uordblks + info.hblkhd  # on the heaps, and mapped

    L = laplacian(gallery.delaunay(VERTICES))
    solver, B, used = LaplacianSolver(L, method), random_b(L, 4), []
    for _ in range(3):
        for _ in range(5):
            solver.solve(B, 1e-4)
            gb_pcamg.solve(L, B[:, 0], 1e-4, method)
        used.append(bytes_in_use())
    _kept = solver.solve(B, 1e-4)
    return used[2] - used[1], bytes_in_use() - used[2]


def test_repeated_solves_hold_on_to_no_memory(method, monkeypatch):
    # A new process has no threads of other tests, and can take Python's objects from malloc too.
    monkeypatch.setenv("PYTHONMALLOC", "malloc")
    monkeypatch.setenv("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0")  # or freed blocks count
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        leaked, kept = pool.apply_async(growth_over_solves, (method,)).get(600)
    assert leaked < VECTOR_BYTES / 4
    assert kept > VECTOR_BYTES
