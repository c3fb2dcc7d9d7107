"""A network and its controllers, from nothing to ready. For use inside a sandbox."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from controllers.runtime.supervision import Begin, Flush, Status
from testbed.emulation.cluster import Cluster
from testbed.emulation.inside import Sandbox
from testbed.emulation.network import Network
from testbed.emulation.processes import Processes
from testbed.errors import TestbedError
from testbed.plan.plan import Plan

_POLL_S = 0.02
_WATCH_S = 0.25
_PATIENCE_S = 90


class Deployment:
    network: Network

    def __init__(self, sandbox: Sandbox, plan: Plan, interactive: bool = False) -> None:
        self.processes = Processes(sandbox.logs)
        self.cluster = Cluster(plan.cluster, sandbox.folder, self.processes, plan.scenario.emulation.pcap)
        self._sandbox, self._plan, self._interactive = sandbox, plan, interactive

    async def watching(self, work: Coroutine[Any, Any, None]) -> None:
        """Do the work, unless a process dies or we are asked to stop."""
        task = asyncio.create_task(work)
        try:
            while not (await asyncio.wait([task], timeout=_WATCH_S))[0]:
                self.processes.check()
                if self._sandbox.stop:
                    raise TestbedError("interrupted")
            self.processes.check()
            task.result()
        finally:
            task.cancel()

    async def start(self) -> None:
        """Returns once every controller has confirmed its role and mask on every switch."""
        self._sandbox.progress("building the network")
        self.network = Network(self._plan, self._sandbox.folder, self.processes, self._interactive)
        self.network.wire(self.cluster.targets)
        await self.cluster.start()
        await self.network.wait_for_links()
        await self.network.delay_links()
        # A switch that finds no controller waits a second before it tries again.
        await self._until(lambda _: True, "start")
        self.network.start()

        def connected(statuses: list[Status]) -> bool:
            confirmed = sum(status.confirmed_switches for status in statuses)
            self._sandbox.progress("connecting switches", confirmed, len(statuses) * len(self.network.switches))
            return all(status.connected for status in statuses)

        await self._until(connected, "connect to every switch")
        self.cluster.tell(Begin())
        await self._until(lambda statuses: all(s.ready for s in statuses), "confirm their roles and masks")

    async def settle(self) -> list[Status]:
        """Have the controllers share what is left, and wait until their work is done."""

        def settled(statuses: list[Status]) -> bool:
            if all(status.agreed and status.vector == statuses[0].vector for status in statuses):
                return all(status.idle and status.connected for status in statuses)
            self.cluster.tell(Flush())
            return False

        self.cluster.tell(Flush())
        await self._until(settled, "finish synchronising", _POLL_S + 4 * self._plan.cluster.conditions.longest_s)
        return await self.cluster.report(in_full=True)

    async def _until(self, done: Callable[[list[Status]], bool], aim: str, poll_s: float = _POLL_S) -> None:
        """Gives up only when the controllers have stopped making progress."""
        loop, last = asyncio.get_running_loop(), None
        try:
            async with asyncio.timeout(_PATIENCE_S) as patience:
                while not done(statuses := await self.cluster.report()):
                    if (progress := [(s.confirmed_switches, s.vector) for s in statuses]) != last:
                        patience.reschedule(loop.time() + _PATIENCE_S)
                    last = progress
                    await asyncio.sleep(poll_s)
        except TimeoutError:
            raise TestbedError(f"the controllers did not {aim}; see logs/") from None
