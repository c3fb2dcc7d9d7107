"""Runs scenarios on another machine over SSH, and fetches their results."""

import shlex
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import paramiko

from testbed.errors import InputError, TestbedError
from testbed.experiments.playing import Outcome
from testbed.experiments.schedule import Engine
from testbed.experiments.trials import Venue
from testbed.interrupts import on_interrupt
from testbed.plan.plan import Plan
from testbed.progress import Progress, silent
from testbed.remote.connection import connect
from testbed.remote.protocol import GREETING, SILENCE_S, MessageStream, Order, Poll, PollReply, ProtocolError, Result
from testbed.results.runs import read_run
from testbed.scenario.files import save_scenario
from testbed.scenario.schema import Scenario
from testbed.scoring.design import Design
from testbed.scoring.folder import create_folder

# The only command ever sent, so nothing of the user's meets a shell. It runs the Python that `testbed` lives in.
_SERVER_COMMAND = "sh -c " + shlex.quote(
    'found=$(PATH="$PATH:$HOME/.local/bin"; command -v testbed) || exit 127; '
    'python=$(dirname "$(readlink -f "$found")")/python; [ -x "$python" ] || python=python3; '
    'exec "$python" -P -m testbed.remote.far'
)
_KEPT_OUTPUT = 1 << 20


class ConnectionLost(TestbedError):
    """In the middle of a run, and through no fault of it."""


@dataclass(frozen=True, kw_only=True)
class RemoteVenue(Venue):
    host: str

    def play(self, plan: Plan, out: Path | None, progress: Progress, began: float | None = None) -> Outcome:
        if not out:
            with connect(self.host):  # so that a mistyped name leaves no empty folder as `latest`
                pass
        folder = create_folder(plan.scenario.name, out)
        try:
            run_on_host(self.host, plan.scenario, folder, self.engine, self.oracle, progress)
        except TestbedError:
            if out:
                with suppress(OSError):
                    folder.rmdir()  # if nothing came back
            raise
        run = read_run(folder)
        return Outcome(folder, {"": run.summary} | {name: arm.summary for name, arm in run.beside.items()})


def run_on_host(
    host: str,
    scenario: Scenario,
    out: Path,
    engine: Engine = "emulate",
    oracle: bool = True,
    progress: Progress = silent,
) -> int:
    """Run on `host`, fill the empty folder `out`, and return the run's exit code; its summaries say why it is 1.

    What `run_experiment` raises there is raised here, under the host's name. An InputError also stands for a host
    that cannot be used, and ConnectionLost for one that went. In the main thread, Ctrl-C stops the run and still
    fetches its results. Any exception, such as one from `progress`, ends the run there.
    """
    return _order(host, Order(engine, oracle), {"": scenario}, out, progress)


def play_turn_on_host(host: str, arms: Mapping[Path, Scenario], engine: Engine, design: Design) -> None:
    """Play the scenarios at once, each into its folder. The folders are new, and have one parent."""
    parent = next(iter(arms)).parent
    parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".fetching-", dir=parent) as temporary:
        try:
            _order(host, Order(engine, False, design), {f.name: s for f, s in arms.items()}, Path(temporary), silent)
        finally:
            for folder in arms:
                if (fetched := Path(temporary, folder.name)).is_dir():
                    fetched.rename(folder)


def _order(host: str, order: Order, scenarios: Mapping[str, Scenario], out: Path, progress: Progress) -> int:
    """The scenarios are by their folders within `out`."""
    progress(f"connecting to {host}", 0, 0)
    with connect(host) as transport:
        server = _Server(host, transport)
        try:
            server.start()
            with TemporaryDirectory(prefix="testbed-") as temporary:
                for name, scenario in scenarios.items():
                    Path(temporary, name).mkdir(exist_ok=True)
                    save_scenario(scenario, Path(temporary, name))
                server.stream.send_files(Path(temporary))
            server.stream.send(order)
            result = server.follow(out, progress)
            server.save_output(out / next(iter(scenarios)))
        except ProtocolError as error:
            raise TestbedError(f"{host} sent {_printable(str(error))}") from None
        except (EOFError, OSError, paramiko.SSHException) as error:
            if isinstance(error, OSError) and error.errno and not isinstance(error, ConnectionError):
                raise TestbedError(f"cannot write to {error.filename or out}: {error.strerror}") from None
            raise ConnectionLost(
                f"lost the connection to {host}, which ends the run there{server.last_words()}"
            ) from None
    if result.error:
        kind = InputError if result.exit_code == InputError.exit_code else TestbedError
        raise kind(f"on {host}: {_printable(result.error)}{server.last_words()}")
    return result.exit_code


class _Server:
    _channel: paramiko.Channel

    def __init__(self, host: str, transport: paramiko.Transport) -> None:
        self._host, self._transport, self._output = host, transport, b""
        self.stream = MessageStream(self._read, self._write)

    def start(self) -> None:
        self._channel = self._transport.open_session(timeout=SILENCE_S)
        self._channel.exec_command(_SERVER_COMMAND)
        ours = version("sdn-testbed")
        try:
            while not (line := self.stream.line()).startswith(GREETING):
                pass  # a shell's start-up files may print anything
        except EOFError:
            self._channel.status_event.wait(5)
            if self._channel.exit_status == 127:
                raise InputError(
                    f"{self._host} has no `testbed` on its PATH or in ~/.local/bin; install version {ours} there"
                ) from None
            raise InputError(f"cannot start testbed on {self._host}{self.last_words()}") from None
        if (theirs := line.removeprefix(GREETING).decode(errors="replace")) != ours:
            raise InputError(f"{self._host} has testbed {_printable(theirs)}, and this is {ours}; they must match")

    def follow(self, out: Path, progress: Progress) -> Result:
        stop = False

        def interrupted(_: int) -> None:
            nonlocal stop
            if stop:
                raise TestbedError("interrupted")
            stop = True

        with on_interrupt(interrupted):
            while True:
                self.stream.send(Poll(stop))
                reply = self.stream.receive(PollReply)
                for stage, (done, total) in reply.stages.items():
                    progress(_printable(stage), done, total)
                if reply.finished:
                    progress("fetching the results", 0, 0)
                    return self.stream.receive(Result, files_into=out)

    def save_output(self, out: Path) -> None:
        self._drain_output()
        if self._output and any(out.glob("*")):
            log = out / "logs/remote.log"
            log.parent.mkdir(exist_ok=True)
            log.write_bytes(self._output)

    def last_words(self) -> str:
        lines = _printable(self._output.decode(errors="replace")).splitlines()[-12:]
        return ". It printed:" + "".join(f"\n    {line}" for line in lines) if lines else ""

    def _read(self, size: int) -> bytes:
        self._channel.settimeout(0.1)
        until = time.monotonic() + SILENCE_S
        while time.monotonic() < until:
            try:
                return self._channel.recv(size)
            except TimeoutError:
                pass
            finally:
                self._drain_output()
        raise TimeoutError

    def _write(self, data: bytes) -> None:
        self._channel.settimeout(SILENCE_S)
        self._channel.sendall(data)

    def _drain_output(self) -> None:
        """Unread, standard error would fill the window that it shares with the messages."""
        if self._channel.recv_stderr_ready():
            self._output = (self._output + self._channel.recv_stderr(4 * _KEPT_OUTPUT))[-_KEPT_OUTPUT:]


def _printable(text: str) -> str:
    """Another machine's text must not steer this terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
