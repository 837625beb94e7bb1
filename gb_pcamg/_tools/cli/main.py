"""Running a command: its messages, its output files and its exit status."""

import io
import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path

from .parser import parsed

_BAD_INPUT, _MISSED_TOLERANCE, _INTERRUPTED, _BROKEN_PIPE = 1, 3, 130, 141
_INPUT_FILES = "file", "rhs", "labels", "pairs", "among"
_MODULES = {"resistance": "distances", "dsd": "distances", "rank": "leaderboard"}
_MODULES |= dict.fromkeys(["centrality", "embed", "partition", "label"], "nodes")


def _say(kind: str, message: object) -> None:
    print(f"gb-pcamg: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def _refuse_clashes(arguments: Namespace) -> None:
    """Refuse an output file that would overwrite an input or the other output."""
    inputs = [getattr(arguments, name, None) for name in _INPUT_FILES]
    for output, others in (arguments.output, inputs), (arguments.plot, [*inputs, arguments.output]):
        if output and Path(output).resolve() in (Path(file).resolve() for file in others if file):
            raise ValueError(f"{output} is also an input or another output; choose another name")


@contextmanager
def _unwinding_if_terminated() -> Iterator[None]:
    """Turn SIGTERM into an exit, which removes the drafts of the output."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield


def _produce(arguments: Namespace, note: Callable[[str], object]) -> None:
    """Run the command, and write its result and its plot."""
    from gb_pcamg._runtime.drafts import replacing, require_writable
    from gb_pcamg._runtime.waits import announcing_waits

    from . import output
    from .waiting import working

    _refuse_clashes(arguments)
    if arguments.plot:
        output.require_plot_format(arguments.plot)
    format = output.format_of(arguments.output or "", arguments.json)
    table_file, plot_file = (
        None if file in ("", "-", "/dev/stdout") else file
        for file in (arguments.output, arguments.plot)
    )
    for file in filter(None, (table_file, plot_file)):
        require_writable(file)  # so that a bad path fails before the work and not after it
    module = import_module(f"{__package__}.{_MODULES.get(arguments.command, 'commands')}")
    with announcing_waits(note), ExitStack() as stack:
        result, draw = getattr(module, arguments.command.replace("-", "_"))(arguments, note)
        stack.enter_context(_unwinding_if_terminated())
        if plot_file:
            with working(arguments, "drawing"):
                draw().savefig(stack.enter_context(replacing(plot_file)), dpi=130)
        if table_file:
            output.save(result, stack.enter_context(replacing(table_file)), format)
    if not table_file:  # done last, so that a broken pipe does not discard the plot
        output.show(result, arguments.json)


def _run(arguments: Namespace) -> int:
    """Run the command, report its notes and warnings, and return the exit status."""
    from gb_pcamg import ConvergenceError, ConvergenceWarning, limit_threads, using_solver
    from gb_pcamg._runtime.warn import LongWaitWarning

    # On a terminal, show notes at once. Otherwise hold them, so that a failure prints one line.
    arguments.verbose = sys.stderr.isatty() and not arguments.quiet
    notes: list[str] = []
    doubts: list[str] = []

    def on_warning(
        message: Warning | str, category: type[Warning], *_: object, **__: object
    ) -> None:
        if issubclass(category, LongWaitWarning):
            can_sample = getattr(arguments, "measure", "") == "betweenness"
            cure = "--samples gives an estimate" if can_sample else ""
            _say("warning", f"{str(message).partition('. ')[0]}. {cure}".strip())
        elif issubclass(category, UserWarning) and str(message) not in doubts:
            doubts.append(str(message))

    with (
        warnings.catch_warnings(),
        limit_threads(arguments.threads),
        using_solver(arguments.solver),
    ):
        warnings.showwarning = on_warning
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("error", ConvergenceWarning)
        try:
            _produce(arguments, partial(_say, "note") if arguments.verbose else notes.append)
        except (ConvergenceError, ConvergenceWarning) as miss:
            _say("error", f"no result was written: {miss}")
            return _MISSED_TOLERANCE
    if not arguments.quiet:
        for text in notes:
            _say("note", text)
    for text in doubts:
        _say("warning", text)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = parsed(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # names must survive any locale
    try:
        return _run(arguments)
    except BrokenPipeError:  # the reading process, such as head, closed the pipe
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return _INTERRUPTED
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, TypeError, MemoryError, ImportError) as error:
        _say("error", str(error) or "out of memory")
    return _BAD_INPUT
