"""The bare floor controller, in the place of a cluster."""

import select
import socket
from collections import Counter
from itertools import takewhile
from pathlib import Path

from testbed.emulation.sandbox.processes import Processes
from testbed.plan.plan import Plan
from testbed.simulation.engine import simulate
from testbed_controllers.control.inspection import Standing
from testbed_controllers.control.records import Applied, Record
from testbed_controllers.routing.operations import Admit, Reject, request_of
from testbed_controllers.runtime import layout
from testbed_controllers.runtime.supervision import Command, Status


class Floor:
    """It installs the paths that the simulated oracle takes, so its decisions are on record before it starts."""

    def __init__(self, plan: Plan, folder: Path, processes: Processes, lane: int) -> None:
        self._wiring, self._processes, self._lane = plan.cluster.wiring, processes, lane
        self._decisions = simulate(plan).applied
        self._address = layout.openflow_socket(folder, 0)
        self.targets = [f"unix:{self._address}"]

    async def start(self) -> None:
        flows = [op.flow for applied in self._decisions if isinstance(op := applied.update.op, Admit)]
        self._ready, theirs = socket.socketpair()
        with theirs, socket.socket(socket.AF_UNIX) as server:
            server.bind(str(self._address))
            server.listen(4096)
            arguments = server, self._wiring, flows, self._lane, theirs
            self._processes.fork("floor", "testbed_controllers.runtime.floor:serve", *arguments)

    def tell(self, command: Command) -> None:
        """It takes no orders."""

    async def report(self, in_full: bool = False) -> list[Status]:
        ready = bool(select.select([self._ready], [], [], 0)[0])
        confirmed = self._wiring.switches * ready
        standing = Standing(vector=(), agreed=True)
        return [Status(confirmed_switches=confirmed, connected=ready, ready=ready, standing=standing)]

    def counts(self) -> Counter[str]:
        return Counter()

    def records(self) -> list[Record]:
        return []

    def decisions(self, sent: int) -> list[Applied]:
        """As far as the run got, with that many requests sent. Their times are by the arm's own clock."""

        def was_reached(applied: Applied) -> bool:
            op = applied.update.op
            return request_of(op.flow.id if isinstance(op, Admit) else op.id if isinstance(op, Reject) else 0) < sent

        return list(takewhile(was_reached, self._decisions))

    def clean_up(self) -> None:
        """It leaves nothing."""
