"""The command circuitscape-pcamg."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from ._api import compute


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="circuitscape-pcamg",
        description="Run a Circuitscape job, and write Circuitscape's output files. A second run "
        "keeps the maps that are done, unless the settings or the inputs have changed.",
    )
    parser.add_argument("settings", metavar="SETTINGS.ini", help="Circuitscape's settings")
    parser.add_argument("--plot", metavar="PICTURE", help="draw the current map, as PNG or PDF")
    parser.add_argument("--jobs", type=int, metavar="N", help="share the pairs among N processes")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    given = parser.parse_args(arguments)

    def say(kind: str, message: object) -> None:
        print(f"{parser.prog}: {kind}: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            compute(given.settings, plot=given.plot, n_jobs=given.jobs, verbose=not given.quiet)
        except (ValueError, OSError, MemoryError, ImportError) as error:
            say("error", str(error) or "out of memory")
            return 1
        except KeyboardInterrupt:
            say("stopped", "run it again to keep the maps that are done")
            return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
