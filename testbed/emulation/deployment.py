"""A network and its controllers, from nothing to ready. For use inside a sandbox."""

import asyncio
from collections.abc import Callable

from controllers.runtime.supervision import Command, Report, Status, Synchronise
from testbed.emulation.cluster import Cluster
from testbed.emulation.inside import Sandbox
from testbed.emulation.network import Network
from testbed.emulation.processes import Processes
from testbed.errors import TestbedError
from testbed.plan.plan import Plan

_POLL_S = 0.02
_PATIENCE_S = 60


class Deployment:
    network: Network

    def __init__(self, sandbox: Sandbox, plan: Plan) -> None:
        self.processes = Processes(sandbox.logs)
        self.cluster = Cluster(plan.cluster, sandbox.folder, self.processes)
        self._sandbox, self._plan = sandbox, plan

    async def start(self) -> None:
        """Returns once every controller has confirmed its role and mask on every switch."""
        self._sandbox.progress("building the network")
        for index in self.cluster.members:
            await self.cluster.start(index)
        self.network = Network(self._plan, self._sandbox.folder, self.processes)
        self.network.wire(self.cluster.targets)
        # A switch that finds no controller waits a second before it tries again.
        await self._poll(Report(), lambda _: True, "start")
        self.network.start()

        def ready(statuses: list[Status]) -> bool:
            confirmed = sum(status.confirmed_switches for status in statuses)
            self._sandbox.progress("connecting switches", confirmed, len(statuses) * len(self.network.switches))
            return all(status.ready for status in statuses)

        await self._poll(Report(), ready, "confirm their roles and masks on every switch")

    async def settle(self) -> list[Status]:
        """Have the controllers share what is left, and wait until their work is done."""

        def settled(statuses: list[Status]) -> bool:
            return all(status.settled and status.vector == statuses[0].vector for status in statuses)

        await self._poll(Synchronise(), settled, "finish synchronising")
        return await self.cluster.ask(Report(digest=True))

    async def _poll(self, command: Command, done: Callable[[list[Status]], bool], aim: str) -> None:
        """Gives up only when the controllers have stopped making progress."""
        loop, last = asyncio.get_running_loop(), None
        try:
            async with asyncio.timeout(_PATIENCE_S + len(self.cluster.members) * 5) as patience:
                while not done(statuses := await self.cluster.ask(command)):
                    if (progress := [(s.confirmed_switches, s.vector) for s in statuses]) != last:
                        patience.reschedule(loop.time() + _PATIENCE_S)
                    last = progress
                    await asyncio.sleep(_POLL_S)
        except TimeoutError:
            raise TestbedError(f"the controllers did not {aim}; see logs/") from None
