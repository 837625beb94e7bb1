"""The implementation of `gb_pcamg.plot`."""
