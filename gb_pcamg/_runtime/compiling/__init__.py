"""How kernels are declared, and what happens when one is first called."""
