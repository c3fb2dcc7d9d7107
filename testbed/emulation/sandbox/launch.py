"""Runs a function in fresh network, mount and PID namespaces, which the kernel clears however it ends.

The function runs as the sandbox's process 1, so everything that it starts dies with it.
"""

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Mapping
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar, cast

from testbed.errors import TestbedError
from testbed.interrupts import on_interrupt
from testbed.progress import Progress, silent
from testbed.unshare import sandbox_command

T = TypeVar("T")


def tool_path() -> str:
    """Debian keeps sbin off ordinary users' PATH."""
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/local/sbin", "/usr/sbin", "/sbin"])


def run_in_sandbox(
    function: Callable[..., T],
    *arguments: Any,
    logs: Path | Mapping[str, Path],
    progress: Progress = silent,
    interactive: bool = False,
    files: int = 2**14,
    gate: socket.socket | None = None,
) -> T:
    """Return `function(sandbox, *arguments)`; all of these must pickle. `sandbox` is an `init.Sandbox`.

    `logs` is a folder, or one for each arm by its name; the first takes the logs that belong to no arm.
    Ctrl-C and SIGTERM set `sandbox.stop`, so that the function can return what it has; a second one kills it.
    An `interactive` function gets the terminal, and its Ctrl-C, instead. Each process may open `files` files.
    `gate` becomes `sandbox.gate`.
    """
    arm_logs = {arm: folder.resolve() for arm, folder in ({"": logs} if isinstance(logs, Path) else logs).items()}
    own_log = next(iter(arm_logs.values())) / "sandbox.log"
    ours, theirs = socket.socketpair()
    with theirs, own_log.open("ab") as log:
        process = subprocess.Popen(
            [
                *sandbox_command(),
                sys.executable,
                "-P",
                "-m",
                "testbed.emulation.sandbox.init",
                str(theirs.fileno()),
            ],
            pass_fds=[each.fileno() for each in (theirs, gate) if each],
            stdin=None if interactive else subprocess.DEVNULL,
            stdout=None if interactive else log,
            stderr=None if interactive else log,
            start_new_session=not interactive,
            env=os.environ | {"PATH": tool_path(), "OPENBLAS_NUM_THREADS": "1"},
        )
    asked = False

    def ask_to_stop(number: int) -> None:
        nonlocal asked
        if interactive and number == signal.SIGINT:
            return
        if asked or interactive:
            raise KeyboardInterrupt
        asked = True
        ours.shutdown(socket.SHUT_WR)

    with ours, Connection(os.dup(ours.fileno())) as channel:
        try:
            channel.send((sys.path, arm_logs, files, gate and gate.fileno()))
            channel.send((function, arguments))
            with on_interrupt(ask_to_stop):
                while (message := channel.recv())[0] == "progress":
                    progress(*message[1:])
                process.wait()
        except (EOFError, ConnectionError):
            raise TestbedError(f"the sandbox ended unexpectedly{last_lines(own_log)}") from None
        finally:
            process.kill()
            process.wait()
    if message[0] == "error":
        raise message[1]
    return cast(T, message[1])


def last_lines(log: Path, count: int = 12) -> str:
    lines = log.read_text(errors="replace").splitlines()[-count:]
    return f". The end of logs/{log.name}:\n" + "\n".join(f"    {line}" for line in lines or ["(empty)"])
