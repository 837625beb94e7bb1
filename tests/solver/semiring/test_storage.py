"""Moving arrays into and out of GraphBLAS."""

import graphblas as gb

from gb_pcamg._solver.semiring.storage import temporary


def test_graphblas_may_make_its_namespace_read_only():
    class Sealed(gb.Vector):
        __slots__ = ()
        ss = property(lambda self: type(gb.Vector(float, 1).ss)(self))

    vector = gb.Vector(float, 3)
    vector.__class__ = Sealed
    assert temporary(vector).size == 3
