"""Measures one set-up, inside a sandbox. All three get the same injector and collector."""

import asyncio
import gc
import time
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from testbed.history import Observations
from testbed.plan.plan import Plan, load_plan
from testbed.scenario.bundled import SCENARIOS
from testbed_controllers.runtime import event_loop

if TYPE_CHECKING:
    from testbed.emulation.network.sockets import HostSockets
    from testbed.emulation.sandbox.init import Sandbox

SETUPS = {"stock": "stock", "testbed": "ours", "floor": "floor"}
_FOR_RATES = 400_000
_STEP_S = 4
_FIRST_RATE, _GROWTH, _REFINEMENTS = 200.0, 2.0, 3
_SLACK_S = 0.5


@dataclass(frozen=True)
class Figures:
    ready_s: float
    median_ms: float
    highest_rate: float | None


def plan_for(grid: int, requests: int, overrides: list[str]) -> Plan:
    """The first `requests` are for the latency. Flows are tiny, so that no set-up evicts."""
    traffic = f"traffic={{requests: {requests + _FOR_RATES}, warmup: {requests}, bandwidth: 1kbps}}"
    # The stock app would take a retry for a new request.
    settings = [f"topology.grid={grid}x{grid}", traffic, "recovery.retry=off", *overrides]
    return load_plan(SCENARIOS / "grid10_cl5.yaml", settings)


def measure(sandbox: "Sandbox", name: str, plan: Plan, with_rate: bool, began: float) -> Figures:
    async def run() -> Figures:
        async with import_module(f"{__package__}.{SETUPS[name]}").deployed(sandbox, plan) as open_hosts:
            ready_s = time.monotonic() - began
            load = Load(plan, open_hosts())
            gc.freeze()
            await asyncio.sleep(2)
            median_ms = await load.median_ms(plan.requests.warmup)
            return Figures(ready_s, median_ms, await load.highest_rate() if with_rate else None)

    return event_loop.run(run())


class Load:
    def __init__(self, plan: Plan, hosts: "HostSockets") -> None:
        from testbed.emulation.workload.collector import Collector

        self._plan, self._next = plan, 0
        self._observed = Observations(len(plan.requests))
        self._collector = Collector(hosts)

    async def median_ms(self, count: int) -> float:
        """One request at a time, so that no set-up is charged for a queue."""
        for _ in range(count):
            if not await self._play(1, rate=1, patience_s=30):
                raise RuntimeError(f"request {self._next - 1} was lost")
        return float(np.median((self._observed.arrived - self._observed.sent)[:count]) * 1e3)

    async def highest_rate(self) -> float:
        """Doubles the rate until it is not carried, then bisects."""
        low, high = 0.0, _FIRST_RATE
        while await self._carries(high):
            low, high = high, high * _GROWTH
        for _ in range(_REFINEMENTS):
            middle = (low + high) / 2
            low, high = (middle, high) if await self._carries(middle) else (low, middle)
        return low

    async def _carries(self, rate: float) -> bool:
        """Every request arrives, and no backlog builds up that a longer run would overflow."""
        first = self._next
        whole = await self._play(round(rate * _STEP_S), rate, patience_s=15)
        sent, arrived = self._observed.sent[first : self._next], self._observed.arrived[first : self._next]
        await asyncio.sleep(1)
        return whole and arrived.max() - sent[0] < _STEP_S + _SLACK_S

    async def _play(self, count: int, rate: float, patience_s: float) -> bool:
        from testbed.emulation.workload.injector import Injector

        rows, self._next = range(self._next, self._next + count), self._next + count
        injector = Injector(self._plan, 0, self._collector, self._observed)
        await injector.prepare(rows)
        sending = event_loop.spawn(injector.play(time.monotonic() + 0.002 + np.arange(count) / rate))
        give_up = time.monotonic() + count / rate + patience_s
        while time.monotonic() < give_up:
            await asyncio.sleep(0.03)
            self._collector.collect()
            if sending.done() and self._observed.copies[rows.start : rows.stop].all():
                return True
        return False
