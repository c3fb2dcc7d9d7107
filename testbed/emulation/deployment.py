"""A network and the clusters that share it: from nothing to ready, and through their faults. For inside a sandbox."""

import asyncio
import time
from collections.abc import Coroutine, Sequence
from typing import Any

from testbed.emulation.channel.tap import SetCuts
from testbed.emulation.clusters.cluster import Cluster, Fallible
from testbed.emulation.clusters.floor import Floor
from testbed.emulation.clusters.ours import OwnCluster
from testbed.emulation.clusters.outside import ConnectedCluster, StartedCluster
from testbed.emulation.network.fabric import Network
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.sandbox.processes import Processes
from testbed.emulation.watch.instruments import NotReady
from testbed.errors import TestbedError
from testbed.history import fault_event
from testbed.interrupts import INTERRUPTED
from testbed.plan.faults import Fault, conditions_under, cuts_over_time, timeline
from testbed.plan.plan import ClusterKind, Plan

_CLUSTERS: dict[ClusterKind, type[Cluster]] = {
    "ours": OwnCluster,
    "floor": Floor,
    "started": StartedCluster,
    "connected": ConnectedCluster,
}
_WATCH_S = 0.25


class Deployment:
    """Each plan gets a cluster and a lane. The network is the first plan's, and so are the logs of its daemons."""

    network: Network

    def __init__(self, sandbox: Sandbox, plans: Sequence[Plan], interactive: bool = False) -> None:
        self._sandbox, self._plans, self._interactive = sandbox, plans, interactive
        self._processes = [Processes(logs, label) for label, logs in sandbox.arm_logs.items()]
        lanes = range(1, len(plans) + 1) if len(plans) > 1 else range(1)
        arms = zip(plans, self._processes, lanes, strict=True)
        self.clusters = [_CLUSTERS[plan.kind](plan, sandbox, processes, lane) for plan, processes, lane in arms]
        self.watch = self.clusters[0].watch  # a watched cluster has the fabric to itself

    def check(self) -> None:
        """Fail if any process has died, or there is a storm."""
        if self.watch:
            self.watch.check()
        for processes in self._processes:
            processes.check()

    async def watching(self, work: Coroutine[Any, Any, None]) -> None:
        """Do the work, unless a process dies or we are asked to stop."""
        task = asyncio.create_task(work)
        try:
            while not (await asyncio.wait([task], timeout=_WATCH_S))[0]:
                self.check()
                if self._sandbox.stop:
                    raise TestbedError(INTERRUPTED)
            self.check()
            task.result()
        finally:
            task.cancel()

    async def start(self) -> None:
        """Returns once the controllers are ready for traffic."""
        self._sandbox.progress("building the network")
        self.network = Network(self._plans[0], self._sandbox.folder, self._processes[0], self._interactive)
        self.network.wire([target for cluster in self.clusters for target in cluster.targets])
        for cluster in self.clusters:
            await cluster.start()
        await self.network.wait_for_links()
        await self.network.delay_links()
        for cluster in self.clusters:
            if cluster.tap:
                await cluster.tap.start(cluster.dialler)
        if self.watch:
            self.watch.attach(self.network)
        steps = [cluster.get_ready() for cluster in self.clusters]
        await asyncio.gather(*map(anext, steps))
        self.network.start()  # only now, as a switch that finds no controller waits a second before it tries again
        try:
            while any(await asyncio.gather(*(anext(each, False) for each in steps))):
                pass
        except NotReady as error:
            if not self._interactive:
                raise TestbedError(str(error)) from None
            print(f"*** {error}")  # the shell is where to find out why

    async def play_faults(self, start: float) -> None:
        """Of the first plan: one with faults has the fabric to itself."""
        cluster, active = self.clusters[0], list[Fault]()
        for at, fault, begins in timeline(cluster.plan.faults):
            assert isinstance(cluster, Fallible)
            await asyncio.sleep(start + at - time.monotonic())
            cluster.history.events.append(fault_event(time.monotonic() - start, fault.kind, fault.what, begins))
            (active.append if begins else active.remove)(fault)
            if fault.target is None:
                if fault.pairs:
                    cluster.set_conditions(conditions_under(cluster.plan.distances.conditions, active, start))
            elif fault.kind == "crash":
                await (cluster.crash(fault.target) if begins else cluster.restart(fault.target, start))
            elif fault.kind == "pause":
                cluster.freeze(fault.target, begins)
            # These two run commands, which must not hold up the injector.
            elif fault.kind == "link_down":
                await asyncio.to_thread(self.network.set_link, fault.target, up=not begins)
            else:
                await asyncio.to_thread(self.network.set_switch, fault.target, up=not begins)

    async def play_cuts(self, start: float) -> None:
        """What those faults do to the switches' connections."""
        if tap := self.clusters[0].tap:
            for at, cuts in cuts_over_time(self._plans[0].faults, self._plans[0].scenario.recovery.dead_after):
                await asyncio.sleep(start + at - time.monotonic())
                tap.tell(SetCuts(*cuts))
