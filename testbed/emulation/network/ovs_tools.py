"""Open vSwitch's commands in the shell, where the switches are spread over many daemons.

    python -m testbed.emulation.network.ovs_tools FOLDER TOOL [ARGUMENTS]

A command goes to the daemon of the switch that it names. One that names none goes to each daemon in turn.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

# Each has an option that chooses a daemon, and the suffix of that daemon's socket.
_TOOLS = {"ovs-vsctl": ("--db=unix:", ".db.sock"), "ovs-appctl": ("--target=", ".ctl"), "ovs-dpctl": None}
_WOULD_ADD = {"add-br", "create"}


def install(folder: Path, daemons: Mapping[str, str]) -> None:
    """Put them first on the PATH. `daemons` has each switch's; their sockets are in `folder`."""
    (folder / "bin").mkdir()
    (folder / "daemons.json").write_text(json.dumps(daemons))
    for tool in _TOOLS:
        command = shlex.join([sys.executable, "-P", "-m", __name__, str(folder), tool])
        (folder / "bin" / tool).write_text(f'#!/bin/sh\nPATH={shlex.quote(os.environ["PATH"])} exec {command} "$@"\n')
        (folder / "bin" / tool).chmod(0o755)
    os.environ["PATH"] = f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"


def main(folder: str, tool: str, *arguments: str) -> int:
    if not (choosing := _TOOLS[tool]):
        sys.exit(f"{tool} sees no userspace datapath; try ovs-appctl dpctl/show, or ovs-appctl dpctl/dump-flows")
    if any(re.fullmatch(r"--(db|target)\b.*|--help|--version|-[hV]", word) for word in arguments) or (
        tool == "ovs-appctl" and "-t" in arguments
    ):
        return subprocess.call([tool, *arguments])
    daemons: dict[str, str] = json.loads(Path(folder, "daemons.json").read_text())
    switches = [name for word in arguments for name in re.findall(r"\bs\d+\b", word) if name in daemons]
    named = list(dict.fromkeys(daemons[switch] for switch in switches))
    if len(named) > 1:
        sys.exit(f"{tool}: {' and '.join(dict.fromkeys(switches))} are in different daemons; give a command for each")
    if not named and _WOULD_ADD.intersection(arguments):
        sys.exit(f"{tool}: the shell cannot add to the scenario's network")
    for daemon in named or dict.fromkeys(daemons.values()):
        if code := subprocess.call([tool, f"{choosing[0]}{folder}/{daemon}{choosing[1]}", *arguments]):
            return code
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
