"""Runs a script's recorder in a sandbox, and makes a sketch of what it recorded."""

import os
import subprocess
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import msgspec

from testbed.inputs.hints import either
from testbed.inputs.networks.mininet_network import add_network
from testbed.inputs.networks.mininet_parts import Network
from testbed.inputs.networks.sketch import Sketch
from testbed.inputs.problems import Problem, ScenarioError, refusal
from testbed.inputs.scripts.recording import Launch, Recording
from testbed.unshare import sandbox_command
from testbed.wording import counted
from testbed.writing import temporary_folder

PATIENCE_S = 60
_STARTED = b"started\n"


def read_script(
    script: Path, topo: str | None, arguments: list[str] | None, routers: Collection[str] | None, seed: int
) -> Sketch:
    with temporary_folder("a script's files") as scratch:
        launches = (Launch(str(script), topo, arguments, seed, str(scratch), confined) for confined in (True, False))
        recording = next(filter(None, map(_record, launches)), None)
    if recording is None:
        raise refusal(script, f"{sys.executable} could not be started to read it")
    if failure := recording.failure:
        raise ScenarioError(
            Problem(() if failure.place else ("topology", "mininet", "topo"), failure.cause, failure.place)
        )
    if len(recording.networks) > 1:
        raise either(script, *((_described(network), key) for key, network in recording.networks.items()))
    sketch = Sketch(str(script), notes=recording.notes, needs=recording.files)
    add_network(sketch, next(iter(recording.networks.values())), routers)
    return sketch


def _record(launch: Launch) -> Recording | None:
    """None if the recorder never started, as on a machine that allows no namespaces."""
    sandbox = sandbox_command("--uts", "--ipc") if launch.in_namespaces else []
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100, as "" is a path too
    with suppress(FileNotFoundError):
        try:
            done = subprocess.run(
                [*sandbox, sys.executable, "-P", "-B", "-m", "testbed.inputs.scripts.recorder"],
                input=msgspec.json.encode(launch),
                capture_output=True,
                timeout=PATIENCE_S,
                env=os.environ | {"PYTHONPATH": paths, "PYTHONHASHSEED": "0", "TMPDIR": launch.scratch},
            )
        except subprocess.TimeoutExpired:
            raise refusal(launch.script, f"it had not built its network within the limit of {PATIENCE_S} s") from None
        if done.stdout == _STARTED:
            raise refusal(launch.script, f"it ended Python, with the status {done.returncode}, before it had a network")
        if done.stdout.startswith(_STARTED):
            return msgspec.json.decode(done.stdout.removeprefix(_STARTED), type=Recording)
    return None


def _described(network: Network) -> str:
    switches = sum(part.kind == "switch" for part in network.parts)
    return f"{counted(switches, 'switch', 'switches')} and {counted(len(network.links), 'link')}"
