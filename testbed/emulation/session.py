"""Arms on one fabric, inside their sandbox: start, play the traffic, settle, and hand over their histories."""

import asyncio
import gc
import time
from collections.abc import Coroutine, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from testbed.emulation.arms import Player, Recording, interleave
from testbed.emulation.deployment import Deployment
from testbed.emulation.sandbox.health import MachineMeter
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.sandbox.prerequisites import find_etcd, version_of, version_text
from testbed.emulation.workload.carrier import Carrier
from testbed.emulation.workload.collector import Collector
from testbed.errors import InputError, TestbedError
from testbed.history import History
from testbed.plan.plan import Plan
from testbed_controllers.runtime import event_loop
from testbed_controllers.runtime.supervision import Flush, TrafficBegins
from testbed_controllers.startup import importing

if TYPE_CHECKING:
    from testbed.emulation.workload.injector import Injector

_COLLECT_S = 0.05
_SETTLE_S = 0.25
_GRACE_S = 5.0  # after an interrupt, for the requests that are under way

# What each workload sends besides its requests. It has the fabric to itself, and records in its cluster's history.
_TRAFFIC = {"carrying": [Carrier]}


def _injector_for(plan: Plan) -> "type[Injector]":
    with importing():  # only now, since scapy and aiohttp would add to ready_s
        if plan.scenario.traffic.via == "northbound":
            from testbed.emulation.workload.caller import Caller

            return Caller
        from testbed.emulation.workload.injector import Injector

        return Injector


class Session:
    """Several plans have the same network and number of requests, and no faults."""

    def __init__(self, sandbox: Sandbox, plans: Sequence[Plan], began: float) -> None:
        self.deployment = deployment = Deployment(sandbox, plans)
        self._arms = list(map(Recording, deployment.clusters))
        self._sandbox, self._began = sandbox, began
        self._start = 0.0
        self._senders: list[asyncio.Task[None]] = []
        self._faults: list[asyncio.Task[None]] = []
        self._waited_out = False  # every request has had its time
        self._meter = MachineMeter()
        self._collector: Collector | None = None
        self._traffic: list[Carrier] = []

    def run(self) -> list[History]:
        """A run that fails or is stopped still returns what it measured."""
        failure = None
        try:
            event_loop.run(self._run())
        except InputError:
            raise
        except TestbedError as error:
            failure = str(error)
        # Only now that the loop has ended can no timer send a retry, or note an arrival among times that are converted.
        if self._collector:
            self._collector.collect()
        end = time.monotonic()
        for arm in self._arms:
            arm.end_counting()
        for arm in self._arms:
            arm.history.complete, arm.history.failure = failure is None, failure
            arm.gather(self._start, end, self._meter, self._collector.strays[arm.lane] if self._collector else 0)
            if not self._waited_out:
                arm.history.cut_short(arm.plan, end - self._start - arm.held_s)
        return [arm.history for arm in self._arms]

    async def _run(self) -> None:
        try:
            await self.deployment.watching(self._work())
        except TestbedError:
            await self._wind_down()
            raise

    async def _wind_down(self) -> None:
        """Send no new request. After an interrupt all else is well, so those under way get their time, and faults go
        on, as in the simulator. After a failure, their answers would measure the failure.
        """
        interrupted = self._sandbox.stop
        for task in self._senders + ([] if interrupted else self._faults):
            task.cancel()
        if not self._collector or self._waited_out:
            return
        self._sandbox.progress("waiting for the requests under way")
        give_up = time.monotonic() + (_GRACE_S if interrupted else _SETTLE_S)
        while time.monotonic() < give_up and any(arm.history.observed.unanswered.any() for arm in self._arms):
            await self._meter.sleep(_COLLECT_S)
            self._collector.collect()

    async def _work(self) -> None:
        deployment = self.deployment
        await deployment.start()
        self._note_readiness(time.monotonic() - self._began)
        injectors = await self._prepare()
        await self._play(injectors)
        self._sandbox.progress("checking the switches")
        failures = await asyncio.gather(*(cluster.settle() for cluster in deployment.clusters))
        for arm in self._arms:  # at once, since a protocol's timers go on sending
            arm.end_counting()
        for arm, failure in zip(self._arms, failures, strict=True):
            if failure:
                raise TestbedError(failure)
            if arm.history.digests:  # the controllers have told their views, which the tables should follow
                arm.history.tables = deployment.network.tables(arm.lane)

    def _note_readiness(self, ready_s: float) -> None:
        network, openvswitch = self.deployment.network, version_text(version_of("ovs-vsctl"))
        for arm in self._arms:
            arm.history.ready_s, facts = ready_s, arm.history.facts
            facts["emulation"] |= {
                "datapath": "kernel" if network.kernel else "userspace",
                "daemons": len(network.daemons),
                "link_delay": network.link_delay,
            }
            facts["versions"] = {"openvswitch": openvswitch}
            if arm.plan.model == "strong":
                facts["versions"]["etcd"] = version_text(version_of(str(find_etcd())))

    async def _prepare(self) -> list["Injector"]:
        self._sandbox.progress("building packets")
        self.hosts = self.deployment.network.host_sockets()
        self._collector, injectors = Collector(self.hosts), []
        for arm in self._arms:
            injectors.append(_injector_for(arm.plan)(arm.plan, arm.lane, self._collector, arm.history.observed))
            await injectors[-1].prepare(range(len(arm.plan.requests)))
        first, network = self._arms[0].cluster, self.deployment.network
        self._traffic = [kind(first, network, self._collector) for kind in _TRAFFIC.get(first.plan.workload.name, ())]
        gc.freeze()
        await asyncio.sleep(_SETTLE_S)  # for the daemons to finish starting
        return injectors

    async def _play(self, injectors: list["Injector"]) -> None:
        """Ends when all is answered, or nothing has been for longer than any request could be kept waiting."""
        assert self._collector
        arms = self._arms
        total, patience_s = sum(len(arm.plan.requests) for arm in arms), max(arm.plan.longest_wait_s for arm in arms)
        for arm in arms:
            arm.begin_counting()
        self._start = start = self._meter.start()
        for arm in arms:
            arm.cluster.tell(TrafficBegins(start))
        self._senders = list(map(event_loop.spawn, self._sending(injectors, start)))
        self._faults = [
            event_loop.spawn(play(start)) for play in (self.deployment.play_faults, self.deployment.play_cuts)
        ]
        tasks, answered, last_news = self._senders + self._faults, 0, start
        while (sending := not all(task.done() for task in tasks)) or (
            answered < total
            and (any(injector.trying for injector in injectors) or time.monotonic() < last_news + patience_s)
        ):
            await self._meter.sleep(_COLLECT_S)
            self._collector.collect()
            before, answered = answered, sum(arm.answered for arm in arms)
            if before < answered == total and not self._traffic:  # even if a fault has yet to heal
                arms[0].cluster.tell(Flush())
            if sending or answered > before:
                last_news = time.monotonic()
            if sending and self._meter.sample():
                self._sandbox.progress("requests", answered, total)
        self._waited_out = True
        for arm in arms:
            arm.note_cpu_time()

    def _sending(self, injectors: list["Injector"], start: float) -> Iterator[Coroutine[Any, Any, None]]:
        assert self._collector
        first, *others = self._arms
        if others:
            players = [Player(*arm, self._collector, start) for arm in zip(self._arms, injectors, strict=True)]
            yield interleave(players, first.plan.scenario.seed)
            return
        first.due[:] = start + first.plan.requests.at_s
        yield injectors[0].play(first.due)
        yield from (traffic.play(start) for traffic in self._traffic)
