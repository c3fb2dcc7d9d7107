"""The processes that a sandbox starts, each with a name, a log, a priority and perhaps a line to the orchestrator."""

import asyncio
import multiprocessing
import multiprocessing.forkserver
import os
import re
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Generic, NamedTuple, TypeVar

import psutil
from setproctitle import setproctitle

from testbed.emulation.sandbox.health import cpu_time_s
from testbed.emulation.sandbox.launch import last_lines
from testbed.errors import TestbedError
from testbed_controllers.plugins import PluginError
from testbed_controllers.runtime import event_loop
from testbed_controllers.runtime.framing import FramedStream


class _Running(NamedTuple):
    pid: int
    exit_code: Callable[[], int | None]
    wait: Callable[[], object]


def start_fork_server() -> None:
    """Our own Python processes are forked from one that has done their imports. It needs a second or two."""
    multiprocessing.set_forkserver_preload(["testbed_controllers.runtime.preload", __name__])
    multiprocessing.forkserver.ensure_running()


def _run_forked(name: str, log: Path, function: str, arguments: tuple[Any, ...]) -> None:
    os.setpgid(0, 0)
    setproctitle(f"testbed {name}")
    with log.open("ab") as file:
        for descriptor in (1, 2):
            os.dup2(file.fileno(), descriptor)
    try:
        if asyncio.iscoroutine(work := resolve_name(function)(*arguments)):
            event_loop.run(work)
    except PluginError as error:
        sys.exit(str(error))


class Processes:
    """Each gets a process group of its own, which keeps a terminal's Ctrl-C away from it."""

    def __init__(self, logs: Path, arm: str = "") -> None:
        """`arm` tells these from the processes of the same names that other arms have."""
        self.logs = logs
        self._prefix = f"{arm}'s " if arm else ""
        self._running: dict[str, _Running] = {}
        self._used_s: dict[str, float] = {}  # the CPU time of those that were killed

    def log(self, name: str) -> Path:
        return self.logs / f"{name}.log"

    def start(self, name: str, command: Sequence[str | Path], **options: Any) -> int:
        with self.log(name).open("ab") as log:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, process_group=0, **options
            )
        self._running[name] = _Running(process.pid, process.poll, process.wait)
        return process.pid

    def fork(self, name: str, function: str, *arguments: Any) -> None:
        """Run `module:function`, which may be async. It is named, not passed, so that we need not import it here."""
        self.log(name).touch()
        context = multiprocessing.get_context("forkserver")
        process = context.Process(target=_run_forked, args=(self._prefix + name, self.log(name), function, arguments))
        process.start()
        assert process.pid
        self._running[name] = _Running(process.pid, lambda: process.exitcode, process.join)

    def signal(self, name: str, number: int, with_children: bool = False) -> None:
        pid = self._running[name].pid
        children = psutil.Process(pid).children(recursive=True) if with_children else []
        for each in (pid, *(child.pid for child in children)):
            with suppress(ProcessLookupError):
                os.kill(each, number)

    def kill(self, name: str, with_children: bool = False) -> None:
        self._used_s |= self.cpu_s(re.escape(name))
        self.signal(name, signal.SIGKILL, with_children)
        self._running.pop(name).wait()

    def cpu_s(self, pattern: str) -> dict[str, float]:
        """Of each whose name matches, with its live children and its earlier lives."""
        used_s = {name: self._used_s.get(name, 0.0) for name in self._used_s | self._running}
        for name in (name for name in self._running if re.fullmatch(pattern, name)):
            with suppress(psutil.Error):
                process = psutil.Process(self._running[name].pid)
                used_s[name] += sum(cpu_time_s(each.pid) for each in (process, *process.children(recursive=True)))
        return {name: seconds for name, seconds in used_s.items() if re.fullmatch(pattern, name)}

    def check(self) -> None:
        """Fail if any has died."""
        for name, process in self._running.items():
            if (code := process.exit_code()) is not None:
                how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
                raise TestbedError(f"{self._prefix}{name} {how}{last_lines(self.log(name))}")


def run_tool(*command: str | Path, feed: str = "") -> str:
    """Run a short command to its end and return what it printed."""
    done = subprocess.run(command, input=feed, capture_output=True, text=True, check=False)
    if done.returncode:
        raise TestbedError(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout


def run_batch(*command: str, lines: Iterable[str]) -> None:
    """`ip` and `tc` take any number of commands in one process."""
    run_tool(*command, "-batch", "-", feed="".join(f"{line}\n" for line in lines))


_LIFT = 15
_CALLERS = os.nice(0)


def raise_priority() -> None:
    """The processes that we start inherit it. Only root may.

    Under load, dozens of switch daemons would crowd the controllers and the injector off the CPUs. But a daemon that is
    put below the user's other programs starves beside a build. So all else is raised, and the daemons are not.
    """
    with suppress(PermissionError):
        os.nice(-_LIFT)


def at_callers_priority(command: list[str]) -> list[str]:
    return ["nice", "-n", str(_CALLERS - os.nice(0)), *command]


T = TypeVar("T")


class Channel(Generic[T]):
    """The orchestrator's line to one of its own forked processes."""

    def __init__(self, answer_type: Any) -> None:
        self._answers: asyncio.Queue[T] = asyncio.Queue()
        self._stream = FramedStream(answer_type, self._answers.put_nowait)
        self.tell = self._stream.send

    async def open(self, processes: Processes, name: str, function: str, *arguments: Any) -> None:
        """The function's last argument is the other end's socket."""
        ours, theirs = socket.socketpair()
        with theirs:
            processes.fork(name, function, *arguments, theirs)
        await asyncio.get_running_loop().create_unix_connection(lambda: self._stream, sock=ours)

    async def answer(self) -> T:
        return await self._answers.get()
