"""The command ``gb-pcamg``."""
