"""Circuitscape's jobs on gb_pcamg: resistances and current maps of landscapes and networks."""

from ._api import Result, compute, compute_arrays

__all__ = ["Result", "compute", "compute_arrays"]
