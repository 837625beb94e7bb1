"""The time and memory of one call, and the command line of a page of tables."""

import argparse
import ctypes
import inspect
import multiprocessing
import re
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def timed(call, *args, **kwargs):
    start = time.perf_counter()
    result = call(*args, **kwargs)
    return time.perf_counter() - start, result


def best_of(repeats, call, *args, **kwargs):
    return min((timed(call, *args, **kwargs) for _ in range(repeats)), key=lambda run: run[0])


def resident_bytes(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def growth(call, *args):
    """Give the peak growth of the resident set during a call, on Linux, and the result."""
    ctypes.CDLL(None).malloc_trim(0)  # freed memory must not hide new use
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = resident_bytes("VmRSS")
    result = call(*args)
    return resident_bytes("VmHWM") - before, result


def in_fresh_process(call, *args):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(call, *args).result()


def _send_time(connection, call, arguments):
    warnings.simplefilter("ignore")
    connection.send("started")
    runs = [timed(call, *arguments)]
    connection.send("finished")
    runs += [timed(call, *arguments)] if runs[0][0] < 3 else []
    connection.send(min(runs, key=lambda run: run[0]))


def in_time(limit, call, *arguments):
    """Time a call in a new process, twice if it is short. Past a limit, give that and None."""
    here, there = (context := multiprocessing.get_context("spawn")).Pipe()
    (process := context.Process(target=_send_time, args=(there, call, arguments))).start()
    there.close()
    try:
        return here.recv() if here.recv() and here.poll(limit) and here.recv() else (limit, None)
    finally:
        process.kill()


def headed(docstring, level=1):
    """Turn a docstring into Markdown, with its first line as a heading."""
    title, _, method = inspect.cleandoc(docstring).partition("\n")
    return f"{'#' * level} {title.removesuffix('.')}\n{method}".strip()


def print_tables(description, *measures):
    """Print a page, on which the docstring of each measure is the caption of its table."""
    by_name = {measure.__name__: measure for measure in measures}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(by_name)}; all by default")
    chosen = [by_name[name] for name in parser.parse_args().names or by_name]
    print(headed(description), end="\n\n", flush=True)
    for measure in chosen:
        caption = f"{headed(measure.__doc__, 2)}\n\n" if measure.__doc__ else ""
        print(f"{caption}{measure()}", end="\n\n", flush=True)
