"""After a warm-up, large jobs find all their kernels."""

from tests.programs import output_of

LATER_JOBS = """
    import sys, numpy as np, scipy.sparse as sp, gb_pcamg
    from numba.core.dispatcher import Dispatcher
    from gb_pcamg import gallery
    from gb_pcamg._tools.cli.main import main
    from tests.oracles import laplacian, random_b

    def loaded():
        modules = [module for name, module in sys.modules.items() if name.startswith("gb_pcamg._")]
        names = [own for module in modules for own in vars(module).values()]
        kernels = [own for own in names if isinstance(own, Dispatcher) and own.stats.cache_path]
        return {(own.__name__, str(types)) for own in kernels for types in own.signatures}

    assert main(["warm-up"]) == 0
    warm = loaded()
    for A in gallery.delaunay(40_000), gallery.power_law(30_000), gallery.grid(30, 30, 30):
        for columns in (), (20,):
            gb_pcamg.solve(L := laplacian(A), random_b(L, *columns))
    gb_pcamg.edge_resistances(A := gallery.grid(200, 200))
    gb_pcamg.lowest_eigenpairs(A, 4)
    gb_pcamg.MarkovChain(sp.tril(A) + 2 * sp.triu(A)).hitting_times([0])
    gb_pcamg.bradley_terry(np.transpose(gallery.power_law(5000).nonzero()))
    print("missing:", loaded() - warm)
"""


def test_later_jobs_need_no_other_kernel():
    assert output_of(LATER_JOBS).endswith("missing: set()")


def test_a_warm_up_without_a_cache_is_refused():
    program = "from gb_pcamg._tools.cli.main import main; assert main(['warm-up']) == 1"
    assert "set NUMBA_CACHE_DIR" in output_of(program, GB_PCAMG_DISABLE="cache")
