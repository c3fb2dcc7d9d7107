"""Process 1 of a sandbox: prepares its namespaces, then runs the function that it is sent."""

import os
import resource
import select
import socket
import sys
import traceback
from contextlib import ExitStack
from multiprocessing.connection import Connection
from pathlib import Path

from testbed.emulation.sandbox import namespaces
from testbed.emulation.sandbox.processes import raise_priority, start_fork_server
from testbed.errors import TestbedError
from testbed_controllers.startup import importing


class Sandbox:
    """What a function in the sandbox is given."""

    folder = Path("/run/testbed")  # in memory, and gone with the sandbox

    def __init__(self, channel: Connection, arm_logs: dict[str, Path], gate: int | None) -> None:
        self._channel = channel
        self.leftovers = ExitStack()  # closed when the function ends, to leave only the logs in the run's folder
        self.gate = None if gate is None else socket.socket(fileno=gate)  # see gate.py
        # By descriptor, since the private /run may hide a folder's path.
        self.arm_logs = {arm: Path(f"/proc/1/fd/{os.open(logs, os.O_PATH)}") for arm, logs in arm_logs.items()}
        self.logs = next(iter(self.arm_logs.values()))

    @property
    def stop(self) -> bool:
        """The caller wants what there is, now."""
        return bool(select.select([self._channel], [], [], 0)[0])

    def progress(self, stage: str, done: int = 0, total: int = 0) -> None:
        self._channel.send(("progress", stage, done, total))


def main(channel: Connection) -> None:
    if os.getpid() != 1:
        sys.exit("refusing to mount anything outside a sandbox")
    sys.path[:], arm_logs, files, gate = channel.recv()
    sandbox = Sandbox(channel, arm_logs, gate)
    raise_priority()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(files, most_files), most_files))
    try:
        namespaces.mount("sysfs", Path("/sys"), "sysfs")
        # This also hides the sockets of any Open vSwitch on the host.
        namespaces.mount("tmpfs", Path("/run"), "tmpfs")
        sandbox.folder.mkdir()
        namespaces.bring_up("lo")
        os.environ["OVS_RUNDIR"] = os.environ["TMPDIR"] = str(sandbox.folder)
        start_fork_server()  # its imports run beside those that unpickling does
        with importing():
            function, arguments = channel.recv()
        with sandbox.leftovers:
            result = function(sandbox, *arguments)
        channel.send(("result", result))
    except TestbedError as error:
        channel.send(("error", error))
    except Exception:  # Python's own exit would wait for the controllers, for ever
        traceback.print_exc()
    sys.stdout.flush()
    namespaces.close_sockets()
    os._exit(0)


if __name__ == "__main__":
    os.set_inheritable(int(sys.argv[1]), False)
    main(Connection(int(sys.argv[1])))
