"""Timings of gb_pcamg beside its peers. Run them from the project's root: ``make bench``."""
