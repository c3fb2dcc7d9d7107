"""One emulated run, inside its sandbox: start, play the traffic, settle, and hand over the history."""

import asyncio
import gc
import re
import time
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from controllers.routing.records import Applied, Served
from controllers.runtime import clock
from testbed.analysis.history import History, Observations
from testbed.emulation.collector import Collector
from testbed.emulation.deployment import Deployment
from testbed.emulation.faults import play_faults
from testbed.emulation.health import CpuMeter, assess
from testbed.emulation.inside import Sandbox
from testbed.emulation.processes import run_tool
from testbed.errors import InputError, TestbedError
from testbed.plan.plan import Plan

if TYPE_CHECKING:
    from testbed.emulation.injector import Injector

_COLLECT_S = 0.05
_SETTLE_S = 0.25


def run_session(sandbox: Sandbox, plan: Plan, began: float) -> History:
    return clock.run(Session(sandbox, plan, began).run())


class Session:
    def __init__(self, sandbox: Sandbox, plan: Plan, began: float) -> None:
        self.deployment = Deployment(sandbox, plan)
        self.history = History(Observations(len(plan.requests)), facts={"emulation": {}})
        self._sandbox, self._plan, self._began = sandbox, plan, began
        self._start = 0.0
        self._cpu: list[float] = []
        self._collector: Collector | None = None

    async def run(self) -> History:
        """A run that fails or is stopped still returns what it measured."""
        try:
            await self.deployment.watching(self._work())
            self.history.complete = True
        except InputError:
            raise
        except TestbedError as error:
            self.history.failure = str(error)
            await asyncio.sleep(_SETTLE_S)  # for the packets that are on their way
        self._gather()
        self.deployment.cluster.remove_api_sockets()
        return self.history

    async def _work(self) -> None:
        history, deployment, facts = self.history, self.deployment, self.history.facts
        await deployment.start()
        history.ready_s = time.monotonic() - self._began
        network = deployment.network
        facts["emulation"] |= {
            "datapath": "kernel" if network.kernel else "userspace",
            "daemons": len(network.daemons),
            "link_delay": network.link_delay,
        }
        facts["versions"] = {"openvswitch": _version_of("ovs-vsctl")}
        if self._plan.cluster.consistency.model == "strong":
            facts["versions"]["etcd"] = _version_of("etcd")
        injector = await self._prepare()
        before = await deployment.cluster.counts()
        await self._play(injector)
        self._sandbox.progress("checking the switches")
        statuses = await deployment.settle()
        history.counts = await deployment.cluster.counts() - before
        history.digests, history.shares = [s.digest for s in statuses], [s.shares for s in statuses]
        history.tables = network.tables()
        self._count_packet_ins()

    async def _prepare(self) -> "Injector":
        # Imported only now: scapy and aiohttp would add to ready_s.
        from testbed.emulation.caller import Caller
        from testbed.emulation.injector import Injector

        self._sandbox.progress("building packets")
        self.hosts = self.deployment.network.host_sockets()
        self._collector = Collector(self._plan.requests, self.hosts, self.history.observed)
        kind = Caller if self._plan.scenario.traffic.via == "northbound" else Injector
        injector = kind(self._plan, self.hosts, self._collector, self.history.observed)
        await injector.prepare(range(len(self._plan.requests)))
        gc.freeze()
        await asyncio.sleep(_SETTLE_S)  # for the daemons to finish starting
        return injector

    async def _play(self, injector: "Injector") -> None:
        """Ends when all is answered, or nothing has been for longer than any request could be kept waiting."""
        assert self._collector
        observed, total, meter = self.history.observed, len(self._plan.requests), CpuMeter()
        self._cpu, self._start = meter.samples, time.monotonic()
        tasks = [
            clock.spawn(injector.play(self._start)),
            clock.spawn(play_faults(self._plan, self.deployment, self._start, self.history.events)),
        ]
        answered, last_news = 0, self._start
        try:
            while (sending := not all(task.done() for task in tasks)) or (
                answered < total and (injector.trying or time.monotonic() < last_news + self._plan.longest_wait_s)
            ):
                await asyncio.sleep(_COLLECT_S)
                self._collector.collect()
                before, answered = answered, int(np.count_nonzero(observed.answered_try >= 0))
                if sending or answered > before:
                    last_news = time.monotonic()
                if sending and meter.sample():
                    self._sandbox.progress("requests", answered, total)
        finally:
            for task in tasks:
                task.cancel()

    def _count_packet_ins(self) -> None:
        history, plan = self.history, self._plan
        heard = history.facts["emulation"]["packet_ins"] = history.counts.pop("packet_ins", 0)
        # With faults, a switch may rightly have nobody to tell, or tell two.
        if plan.scenario.traffic.via == "packet_in" and not plan.faults:
            due = len(plan.requests) * (plan.cluster.consistency.size if plan.cluster.broadcast else 1)
            history.facts["emulation"]["packet_ins_dropped"] = max(0, due - heard)
            if heard < due:
                history.warnings.append(f"the switches were overloaded and dropped {due - heard} PACKET_INs")

    def _gather(self) -> None:
        history, observed = self.history, self.history.observed
        if self._collector:
            self._collector.collect()
            if self._collector.strays:
                history.warnings.append(f"{self._collector.strays} packets reached the wrong host")
        for record in self.deployment.cluster.records():
            if isinstance(record, Served):
                observed.note_stages(record)
            elif isinstance(record, Applied):
                history.applied.append(replace(record, at=record.at - self._start))
            elif self._start and record.at >= self._start:
                history.events.append(replace(record, at=record.at - self._start))
        history.applied.sort(key=lambda applied: applied.at)
        history.events.sort(key=lambda event: event.at)
        observed.shift(-self._start)
        lag_s = observed.sent - self._plan.requests.at_s
        figures, warnings = assess(lag_s[~np.isnan(lag_s)], self._cpu)
        history.facts["emulation"] |= figures
        history.warnings += warnings


def _version_of(tool: str) -> str:
    return str(re.findall(r"\d+\.[\d.]+", run_tool(tool, "--version"))[0])
