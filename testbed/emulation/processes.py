"""The processes that a sandbox starts, each with a name and a log."""

import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from testbed.emulation.sandbox import last_lines
from testbed.errors import TestbedError


class Processes:
    def __init__(self, logs: Path) -> None:
        self._logs = logs
        self.running: dict[str, subprocess.Popen[bytes]] = {}

    def log(self, name: str) -> Path:
        return self._logs / f"{name}.log"

    def start(self, name: str, command: Sequence[str | Path], **options: Any) -> None:
        with self.log(name).open("ab") as log:
            # A session of its own keeps a terminal's Ctrl-C away from it.
            self.running[name] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True, **options
            )

    def kill(self, name: str) -> None:
        process = self.running.pop(name)
        process.kill()
        process.wait()

    def check(self) -> None:
        """Fail if any has died."""
        for name, process in self.running.items():
            if (code := process.poll()) is not None:
                how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
                raise TestbedError(f"{name} {how}{last_lines(self.log(name))}")


def run_tool(*command: str | Path, feed: str = "") -> str:
    """Run a short command to its end and return what it printed."""
    done = subprocess.run(command, input=feed, capture_output=True, text=True, check=False)
    if done.returncode:
        raise TestbedError(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout
