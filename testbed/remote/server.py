"""The host's end of a remote run, which talks on standard input and output.

The run is a child process. This one only answers polls, so it can end the run as soon as they stop.
"""

import multiprocessing
import os
import signal
import sys
import time
from contextlib import suppress
from importlib.metadata import version
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory

from testbed.errors import TestbedError
from testbed.interrupts import failing_on_interrupt
from testbed.progress import Progress
from testbed.remote.protocol import GREETING, SILENCE_S, MessageStream, Order, Poll, PollReply, Result

_POLL_S = 0.5


def serve(silence_s: int = SILENCE_S) -> None:
    def read(size: int) -> bytes:
        signal.alarm(silence_s)
        return os.read(0, size)

    def write(data: bytes) -> None:
        signal.alarm(silence_s)
        while data:
            data = data[os.write(1, data) :]

    def hang_up(*_: object) -> None:
        raise EOFError

    for number in (signal.SIGALRM, signal.SIGHUP, signal.SIGTERM):
        signal.signal(number, hang_up)
    stream = MessageStream(read, write)
    with suppress(EOFError, ConnectionError), TemporaryDirectory(prefix="testbed-") as temporary:
        write(b"\n" + GREETING + version("sdn-testbed").encode() + b"\n")
        folder = Path(temporary)
        result = _supervise(stream, stream.receive(Order, files_into=folder), folder)
        stream.send_files(folder / "run")
        stream.send(result)


def _supervise(stream: MessageStream, order: Order, folder: Path) -> Result:
    context = multiprocessing.get_context("fork")
    news, reporter = context.Pipe(duplex=False)
    child = context.Process(target=_run, args=(order, folder, news, reporter))
    child.start()
    reporter.close()
    assert child.pid
    result, stopping = None, False
    try:
        while result is None:
            if stream.receive(Poll).stop and not stopping:
                stopping = True
                os.kill(child.pid, signal.SIGTERM)
            stages, result = _gather(news)
            stream.send(PollReply(stages, finished=result is not None))
    finally:
        # An emulation's sandbox dies with the child; the group holds whatever else it started.
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.kill()
        child.join()
    return result


def _gather(news: Connection) -> tuple[dict[str, tuple[int, int]], Result | None]:
    stages: dict[str, tuple[int, int]] = {}
    until = time.monotonic() + _POLL_S
    try:
        while (left := until - time.monotonic()) > 0 and news.poll(left):
            if isinstance(item := news.recv(), Result):
                return stages, item
            stages[item[0]] = item[1:]
    except EOFError:
        return stages, Result(1, "the run's process died")
    return stages, None


def _run(order: Order, folder: Path, news: Connection, reporter: Connection) -> None:
    began = time.monotonic()
    os.setsid()
    news.close()
    # What a user's plugin prints or reads must stay out of the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    try:
        with failing_on_interrupt():
            result = Result(1 if _fails(order, folder, lambda *stage: reporter.send(stage), began) else 0)
    except TestbedError as error:
        result = Result(2 if error.exit_code == 2 else 1, str(error))
    sys.stdout.flush()
    reporter.send(result)


def _fails(order: Order, folder: Path, progress: Progress, began: float) -> bool:
    """Carry the order out, into `run`."""
    from testbed.experiments.playing import Arm, play_turn, require_turn, run_experiment
    from testbed.plan.plan import load_plan

    if order.turn is None:
        plan = load_plan(folder / "scenario.yaml")
        return bool(run_experiment(plan, order.engine, folder / "run", order.oracle, progress, began).failures)
    files = sorted(folder.glob("*/scenario.yaml"))
    arms = [Arm(file.parent.name, load_plan(file), folder / "run" / file.parent.name) for file in files]
    require_turn([arm.plan for arm in arms], order.engine)
    return not all(summary["complete"] for summary in play_turn(arms, order.engine, order.turn, progress, began))
