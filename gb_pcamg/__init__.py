"""Fast, checked solutions of graph Laplacian systems, by multigrid on GraphBLAS."""

import lazy_loader

__version__ = "0.1.0"

# The public names are listed in __init__.pyi. Each is imported on first use, so that the solver
# does not wait for pandas, nor `gb-pcamg --help` for Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("plot")  # it needs matplotlib, which `import *` must not
