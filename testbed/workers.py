"""What every worker process on this machine needs."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker
from multiprocessing.process import BaseProcess
from threading import Thread
from types import ModuleType

import psutil

from testbed_controllers.startup import collect_seldom

SPAWN = multiprocessing.get_context("spawn")


def cores() -> int:
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1


@contextmanager
def deaf_at_birth() -> Iterator[None]:
    """A worker that is started inside does not hear Ctrl-C, which during its imports would give a traceback."""
    resource_tracker.ensure_running()  # starting that unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def start(worker: BaseProcess) -> None:
    """Without the caller's script, which a spawned process would otherwise run again from the top."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        with deaf_at_birth():
            worker.start()
    finally:
        sys.modules["__main__"] = main


def become_worker() -> None:
    """Ctrl-C is for the parent to handle. A worker must not outlive it, and go on computing or writing."""
    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
