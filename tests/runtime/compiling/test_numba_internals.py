"""Solves do not depend on Numba's private parts, nor on its compiler."""

import re
from pathlib import Path

import pytest

import gb_pcamg
from tests.programs import output_of

# Numba's own code still finds the method, as it would after a change of name.
HIDDEN = """
import sys
from numba.core import caching, dispatcher

def hide(owner, name):
    method = getattr(owner, name)

    class Hidden:
        def __get__(self, instance, kind):
            if sys._getframe(1).f_globals["__name__"].endswith(".numba_internals"):
                raise AttributeError(name)
            return method.__get__(instance, kind)

    setattr(owner, name, Hidden())

hide({})
"""
SOLVES = """
import gb_pcamg
from gb_pcamg._runtime.compiling import first_use
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Route
from tests.oracles import assert_solved, laplacian, random_b

L = laplacian(gb_pcamg.gallery.grid(32, 32))
for route in Route.MULTIGRID, Route.FACTOR:
    with forcing(route):
        assert_solved(L, b := random_b(L), gb_pcamg.solve(L, b))
"""


@pytest.mark.parametrize(
    "method",
    [
        "dispatcher.Dispatcher, '_compile_for_args'",
        "caching.FunctionCache, '_index_key'",
        "caching.IndexDataCacheFile, '_load_index'",
    ],
)
def test_a_solve_and_a_factor_work_with_a_private_method_hidden(method):
    program = f"{HIDDEN.format(method)}{SOLVES}print(len(first_use.uncompiled_calls))"
    assert output_of(program) == "0"  # since plain Numba served


def test_a_kernel_compiles_if_all_private_parts_have_moved(tmp_path):
    program = """
        import importlib, types
        importlib.import_module = lambda name, *rest, real=importlib.import_module: (
            types.ModuleType(name) if name.startswith("numba.core.") else real(name, *rest)
        )
        from gb_pcamg._runtime.compiling.numba_internals import compiler_options
        from gb_pcamg._solver.operator.system import _label_components as count, np
        a = np.zeros(3, np.uint32)
        print(count(np.zeros(4, int), a, a, 1.0, 0.0, a), compiler_options())
    """
    assert output_of(program, NUMBA_CACHE_DIR=str(tmp_path)) == "3 {}"
    assert list(tmp_path.rglob("*.nbc"))


def test_the_compiler_can_be_turned_off_for_debugging(tmp_path):
    settings = {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert output_of(f"{SOLVES}print('solved')", **settings) == "solved"
    assert not list(tmp_path.rglob("*.nbc"))


def test_no_other_module_names_a_private_part():
    private = r"_compile_for_args|\._cache\b|numba\.core(?! import (cgutils|event)$)"
    sources = Path(gb_pcamg.__file__).parent.rglob("*.py")
    found = [own.name for own in sources if re.search(private, own.read_text("utf-8"), re.M)]
    assert found == ["numba_internals.py"]
