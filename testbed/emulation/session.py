"""One emulated run, inside its sandbox: start, play the traffic, settle, and hand over the history."""

import asyncio
import gc
import re
import time

import numpy as np
from msgspec.structs import replace

from controllers.routing.operations import request_of
from controllers.routing.records import Decided, Served
from controllers.runtime import clock
from testbed.analysis.history import History, Observations
from testbed.emulation.collector import Collector
from testbed.emulation.deployment import Deployment
from testbed.emulation.health import CpuMeter, assess
from testbed.emulation.hosts import HostSockets
from testbed.emulation.injector import Injector
from testbed.emulation.inside import Sandbox
from testbed.emulation.processes import run_tool
from testbed.errors import InputError, TestbedError
from testbed.plan.plan import Plan

_COLLECT_S = 0.05
_WATCH_S = 0.25
_SILENCE_S = 3.0


def run_session(sandbox: Sandbox, plan: Plan, began: float) -> History:
    return clock.run(Session(sandbox, plan, began).run())


class Session:
    def __init__(self, sandbox: Sandbox, plan: Plan, began: float) -> None:
        self.deployment = Deployment(sandbox, plan)
        self.history = History(Observations(len(plan.requests)))
        self._sandbox, self._plan, self._began = sandbox, plan, began
        self._start = 0.0
        self._cpu: list[float] = []
        self._collector: Collector | None = None

    async def run(self) -> History:
        """A run that fails or is stopped still returns what it measured."""
        work = asyncio.create_task(self._work())
        try:
            while not (await asyncio.wait([work], timeout=_WATCH_S))[0]:
                self.deployment.processes.check()
                if self._sandbox.stop:
                    raise TestbedError("interrupted")
            self.deployment.processes.check()
            work.result()
            self.history.complete = True
        except InputError:
            raise
        except TestbedError as error:
            work.cancel()
            self.history.failure = str(error)
            await asyncio.sleep(_WATCH_S)  # for the packets that are on their way
        self._gather()
        return self.history

    async def _work(self) -> None:
        history, deployment = self.history, self.deployment
        await deployment.start()
        history.ready_s = time.monotonic() - self._began
        history.facts["emulation"] = {
            "datapath": "kernel" if deployment.network.kernel else "userspace",
            "daemons": len(deployment.network.daemons),
        }
        history.facts["versions"] = {"openvswitch": re.findall(r"\d[\d.]+", run_tool("ovs-vsctl", "--version"))[0]}
        await self._play()
        self._sandbox.progress("checking the switches")
        statuses = await deployment.settle()
        history.messages, history.bytes = sum(s.messages for s in statuses), sum(s.bytes for s in statuses)
        history.digests = [status.digest for status in statuses]
        history.facts["emulation"]["packet_ins"] = sum(status.packet_ins for status in statuses)
        history.tables = deployment.network.tables()

    async def _play(self) -> None:
        requests, observed = self._plan.requests, self.history.observed
        self._sandbox.progress("building packets")
        self.hosts = HostSockets.on(self.deployment.network.hosts)
        injector = Injector(requests, self.hosts, observed)
        self._collector = collector = Collector(requests, self.hosts, observed)
        gc.freeze()
        await asyncio.sleep(_WATCH_S)  # for the daemons to finish starting
        meter = CpuMeter()
        self._cpu, self._start = meter.samples, time.monotonic()
        sending = asyncio.create_task(injector.play(self._start))
        try:
            while not sending.done() or (collector.answered < len(requests) and not self._given_up(collector)):
                await asyncio.sleep(_COLLECT_S)
                collector.collect()
                if meter.sample():
                    self._sandbox.progress("requests", collector.answered, len(requests))
            sending.result()
        finally:
            sending.cancel()

    def _given_up(self, collector: Collector) -> bool:
        """Nothing has arrived for longer than any request could be kept waiting."""
        cluster = self._plan.cluster
        timers = [level.timer_s for level in cluster.consistency.levels if cluster.consistency.sync == "all"]
        longest_wait = max(timers, default=0) + 4 * max(map(max, cluster.delay_s))
        last = max(collector.last_answer, float(np.nanmax(self.history.observed.sent)))
        return time.monotonic() - last > _SILENCE_S + longest_wait

    def _gather(self) -> None:
        history, observed = self.history, self.history.observed
        if self._collector:
            self._collector.collect()
            if self._collector.strays:
                history.warnings.append(f"{self._collector.strays} packets reached the wrong host")
        for record in self.deployment.cluster.records():
            if isinstance(record, Served):
                observed.note_stages(request_of(record.flow), record)
            elif isinstance(record, Decided):
                history.decisions.append(replace(record, at=record.at - self._start))
            else:
                history.events.append(replace(record, at=record.at - self._start))
        history.decisions.sort(key=lambda decided: decided.at)
        history.events.sort(key=lambda event: event.at)
        observed.shift(-self._start)
        lag_s = observed.sent - self._plan.requests.at_s
        figures, warnings = assess(lag_s[~np.isnan(lag_s)], self._cpu)
        history.facts.setdefault("emulation", {}).update(figures)
        history.warnings += warnings
