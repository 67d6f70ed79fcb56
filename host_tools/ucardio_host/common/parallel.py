"""The same work on many items, on all cores."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from ucardio_host.common.errors import UserError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def cores() -> int:
    """That this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@contextmanager
def in_order(work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Iterator[Outcome]]:
    """Gives the outcomes in the items' order. `work`, items and outcomes must pickle.

    Enter it before a progress bar, or anything else that starts a thread: it may fork.
    """
    if (workers := min(cores(), len(items), 60)) < 2:  # Windows allows no more
        yield map(work, items)
        return
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    sys.stdout.flush()
    # Ctrl-C ends a worker without a traceback of its own.
    pool = ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_DFL))
    try:
        yield pool.map(work, items)
    except BrokenExecutor as error:
        raise UserError("a worker was stopped, perhaps for memory: give fewer at once") from error
    finally:
        pool.shutdown(cancel_futures=True)
