"""The pictures that `gb_pcamg.plot` offers."""
