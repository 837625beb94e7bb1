"""Fast, checked solutions of graph Laplacian systems, by multigrid on GraphBLAS."""

import concurrent.futures.thread  # noqa: F401  (it cannot be imported once the main thread has ended)

import lazy_loader

__version__ = "0.2.0"

# The public names are listed in __init__.pyi. Each is imported on first use, so that the solver
# does not wait for pandas, nor `gb-pcamg --help` for Numba.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("plot")  # it needs matplotlib, which `import *` and `help` must not


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
