"""A network and the clusters that share it, from nothing to ready. For use inside a sandbox."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Sequence
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from testbed.emulation.channel.dialling import UnixDialler
from testbed.emulation.channel.tap import Tap
from testbed.emulation.clusters.connected import Running
from testbed.emulation.clusters.floor import Floor
from testbed.emulation.clusters.ours import Cluster
from testbed.emulation.clusters.outside import OutsideCluster
from testbed.emulation.clusters.started import Programs
from testbed.emulation.network.fabric import Network
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.sandbox.processes import Processes
from testbed.emulation.watch.instruments import NotReady, Watch
from testbed.errors import TestbedError
from testbed.history.settling import are_at_rest, have_converged
from testbed.interrupts import INTERRUPTED
from testbed.plan.plan import Plan
from testbed.scenario.faults import LONGEST_ELECTION_S
from testbed_controllers.runtime import supervision
from testbed_controllers.runtime.supervision import Begin, Flush, Status

AnyCluster = Cluster | Floor | OutsideCluster
_POLL_S = 0.02
_WATCH_S = 0.25
_PATIENCE_S = 90


class Deployment:
    """Each plan gets a cluster and a lane. The network is the first plan's, and so are the logs of its daemons."""

    network: Network

    def __init__(self, sandbox: Sandbox, plans: Sequence[Plan], interactive: bool = False) -> None:
        self._sandbox, self._plans, self._interactive = sandbox, plans, interactive
        self._processes = [Processes(logs, label) for label, logs in sandbox.arm_logs.items()]
        self.lanes = range(1, len(plans) + 1) if len(plans) > 1 else range(1)
        folders = [sandbox.folder / f"lane{lane}" for lane in self.lanes]
        for folder in folders:
            folder.mkdir()
        self.taps = [
            Tap(*arm) if arm[0].is_tapped else None for arm in zip(plans, folders, self._processes, strict=True)
        ]
        self.watch = Watch(plans[0], self.taps[0]) if self.taps[0] and plans[0].scenario.is_watched else None
        self.clusters = list(map(self._cluster, plans, folders, self._processes, self.lanes))
        self._ours = [cluster for cluster in self.clusters if not isinstance(cluster, OutsideCluster)]

    def _cluster(self, plan: Plan, folder: Path, processes: Processes, lane: int) -> AnyCluster:
        if self.watch and plan.outside:
            return Running(gate, self.watch.tap) if (gate := self._sandbox.gate) else Programs(plan, folder, processes)
        if plan.bare:
            return Floor(plan, folder, processes, lane)
        config = plan.cluster
        if not plan.scenario.recovery.election_timeout:
            # etcd's clock cannot be held while other arms play, and its heartbeats would slow them.
            stretched_s = min(LONGEST_ELECTION_S, config.election_timeout_s * len(self._plans))
            config = replace(config, election_timeout_s=stretched_s)
        section = plan.scenario.emulation  # where there is a tap, it makes the captures
        return Cluster(
            config, section.model_copy(update={"pcap": section.pcap and not plan.is_tapped}), folder, processes, lane
        )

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
        watch, first, arms = self.watch, self.clusters[0], list(zip(self.clusters, self.taps, strict=True))
        self.network.wire([target for cluster, tap in arms for target in (tap or cluster).targets])
        for cluster in self.clusters:
            await cluster.start()
        await self.network.wait_for_links()
        await self.network.delay_links()
        for cluster, tap in arms:
            if tap:
                await tap.start(
                    cluster.dialler if isinstance(cluster, OutsideCluster) else UnixDialler(cluster.targets)
                )
        if watch:
            watch.attach(self.network)
        await (self._start_outside(watch, first) if watch and isinstance(first, OutsideCluster) else self._start_ours())

    async def _start_outside(self, watch: Watch, cluster: OutsideCluster) -> None:
        section = watch.plan.scenario.controllers
        give_up = time.monotonic() + section.ready_within_s
        self._sandbox.progress("waiting for the controllers to listen")
        await cluster.wait_until_listening(give_up)
        self.network.start()
        try:
            self._sandbox.progress("connecting switches")
            await watch.wait_for_switches(give_up)
            self._sandbox.progress("waiting for the network to carry packets")
            await watch.wait_until_carrying(give_up)
        except NotReady as error:
            text = f"the network was not ready within {section.ready_within_s:g} s (controllers.ready_within): {error}"
            if not self._interactive:
                raise TestbedError(text + cluster.last_words()) from None
            print(f"*** {text}")  # the shell is where to find out why
        await asyncio.sleep(section.settle or 0)

    async def _start_ours(self) -> None:
        """Until every controller has confirmed its role and mask on every switch, and installed any preload."""
        # A switch that finds no controller waits a second before it tries again.
        await _until(self._ours, lambda _: True, "start")
        self.network.start()

        def connected(statuses: list[Status]) -> bool:
            confirmed = sum(status.confirmed_switches for status in statuses)
            self._sandbox.progress("connecting switches", confirmed, len(statuses) * len(self.network.switches))
            return all(status.connected for status in statuses)

        await _until(self._ours, connected, "connect to every switch")
        if any(plan.cluster.preload for plan in self._plans):
            self._sandbox.progress("installing the preloaded flows")
        for command, aim in ((Begin(), "confirm their roles and masks"), (supervision.Watch(), "elect c1")):
            for cluster in self._ours:
                cluster.tell(command)
            await _until(self._ours, lambda statuses: all(status.ready for status in statuses), aim)

    async def settle(self) -> list[list[Status]]:
        """Have each cluster share what is left, and wait until its work is done."""
        return await asyncio.gather(*map(_settle, self._ours, self._plans))


async def _settle(cluster: Cluster | Floor, plan: Plan) -> list[Status]:
    """Gives up when the logs have not changed for as long as the controllers ask."""
    loop, poll_s = asyncio.get_running_loop(), _POLL_S + 4 * plan.cluster.conditions.longest_s
    vectors, news_at = None, loop.time()
    cluster.tell(Flush())
    while True:
        statuses = await _report(cluster)
        standings = [status.standing for status in statuses]
        if vectors != (vectors := [standing.vector for standing in standings]):
            news_at = loop.time()
        if not (at_rest := are_at_rest(plan, standings)):
            cluster.tell(Flush())
        # Controllers whose views differ would mend the tables against each other for ever.
        elif not have_converged(standings) or all(s.standing.idle and s.connected for s in statuses):
            break
        if loop.time() > news_at + (_PATIENCE_S if at_rest else max(standing.patience_s for standing in standings)):
            if at_rest:
                raise TestbedError("the controllers did not finish their work on the switches; see logs/")
            break
        await asyncio.sleep(poll_s)
    return await _report(cluster, in_full=True)


async def _report(cluster: Cluster | Floor, in_full: bool = False) -> list[Status]:
    try:
        return await asyncio.wait_for(cluster.report(in_full), _PATIENCE_S)
    except TimeoutError:
        raise TestbedError("the controllers have stopped answering; see logs/") from None


async def _until(clusters: Sequence[Cluster | Floor], done: Callable[[list[Status]], bool], aim: str) -> None:
    """Gives up only when the controllers have stopped making progress. Claiming the same switches again is none."""
    loop, seen = asyncio.get_running_loop(), set[tuple[int, int, int]]()
    try:
        async with asyncio.timeout(_PATIENCE_S) as patience:
            while not done(statuses := [status for cluster in clusters for status in await cluster.report()]):
                progress = {(index, s.confirmed_switches, s.preloaded) for index, s in enumerate(statuses)}
                if not progress <= seen:
                    patience.reschedule(loop.time() + _PATIENCE_S)
                seen |= progress
                await asyncio.sleep(_POLL_S)
    except TimeoutError:
        raise TestbedError(
            f"the controllers did not {aim}; see logs/, and on a slow machine raise recovery.dead_after"
        ) from None
