"""Measurements in a process of their own, which has cold caches and a limit on its CPU time."""

import math
import multiprocessing
import resource
import signal
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result of `work`, and the CPU seconds that it took."""
    start = time.process_time()
    return work(), time.process_time() - start


def peak_megabytes() -> int:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, getrusage would report the parent's peak if that is higher.
        return round(int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6)
    unit = 1 if sys.platform == "darwin" else 1024
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)


def _serve(pipe: Connection, seconds: int, function: Callable[..., Any], arguments: tuple) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(time.process_time()) + seconds, hard))
    pipe.send(function(*arguments))


def isolated(
    function: Callable[..., T], *arguments: Any, seconds: int = 300, imported: bool = True
) -> T:
    """`function(*arguments)` in a new process.

    Args:
        function: A function at the top level of a module.
        arguments: Its arguments.
        seconds: The CPU time after which the process is stopped, and `TimeoutError` raised.
        imported: Whether to fork from a process that has imported the library and done nothing
            else. That saves seconds, but understates memory.
    """
    multiprocessing.set_forkserver_preload(["bosonic_bloqs"])
    context: Any = multiprocessing.get_context("forkserver" if imported else "spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(theirs, seconds, function, arguments))
    process.start()
    theirs.close()
    try:
        return ours.recv()
    except EOFError:
        process.join()
        if process.exitcode == -signal.SIGXCPU:
            raise TimeoutError(f"stopped after {seconds} s") from None
        raise RuntimeError(f"{function.__name__} ended with code {process.exitcode}") from None
    finally:
        process.join()
