"""Lets ``python -m gb_pcamg`` stand for ``gb-pcamg``."""

from ._tools.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
