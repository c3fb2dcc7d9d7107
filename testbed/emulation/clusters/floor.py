"""The bare floor controller, in the place of a cluster."""

import asyncio
import socket
from collections.abc import AsyncIterator
from itertools import takewhile

import numpy as np

from testbed.emulation.clusters.cluster import Cluster
from testbed.emulation.clusters.ours import PATIENCE_S
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.sandbox.processes import Processes
from testbed.errors import TestbedError
from testbed.plan.plan import Plan
from testbed.simulation.engine import simulate
from testbed_controllers.control.records import Applied
from testbed_controllers.routing.operations import Admit, Reject, request_of


class Floor(Cluster):
    """It installs the paths that the simulated oracle takes, so its decisions are on record before it starts."""

    def __init__(self, plan: Plan, sandbox: Sandbox, processes: Processes, lane: int) -> None:
        super().__init__(plan, sandbox, processes, lane)
        self._decisions = simulate(plan).applied

    async def start(self) -> None:
        flows = [op.flow for applied in self._decisions if isinstance(op := applied.update.op, Admit)]
        self._ready, theirs = socket.socketpair()
        self._ready.setblocking(False)
        with theirs, socket.create_server(str(self._sockets[0]), family=socket.AF_UNIX, backlog=4096) as server:
            arguments = server, self.plan.cluster.wiring, flows, self.lane, theirs
            self._processes.fork("floor", "testbed_controllers.runtime.floor:serve", *arguments)

    async def get_ready(self) -> AsyncIterator[bool]:
        yield True  # its socket listens from the start
        try:
            await asyncio.wait_for(asyncio.get_running_loop().sock_recv(self._ready, 1), PATIENCE_S)
        except TimeoutError:
            raise TestbedError("the floor controller did not connect to every switch; see logs/") from None

    async def settle(self) -> None:
        self.history.vectors = [()]  # it came to its end, with no updates to share

    def record(self, start: float) -> None:
        """Its decisions, as far as the run got. Their times are by the arm's own clock."""
        super().record(start)
        sent = int(np.count_nonzero(self.history.observed.tries))

        def was_reached(applied: Applied) -> bool:
            op = applied.update.op
            return request_of(op.flow.id if isinstance(op, Admit) else op.id if isinstance(op, Reject) else 0) < sent

        self.history.applied = list(takewhile(was_reached, self._decisions))
