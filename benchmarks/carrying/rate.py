"""The highest packet rate that is carried with no loss, by us and by stock Mininet with TCLink.

python -m benchmarks.carrying.rate [ROUNDS]

Both get the same flows over a 4x4 grid whose links have room, from the same sender. A rate holds if every packet that
was due has arrived half a second after the last. Exits 1 if ours is the lower.
"""

import asyncio
import socket
import struct
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from mininet.link import TCLink

from benchmarks.emulation import stock
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.sandbox.launch import run_in_sandbox
from testbed.emulation.workload.carrier import TICK_S, Sender
from testbed.emulation.workload.collector import Collector
from testbed.emulation.workload.injector import Injector
from testbed.experiments.playing import run_experiment
from testbed.history import Observations
from testbed.history.packets import FRAME_BITS, Stream
from testbed.plan.plan import Plan, make_plan
from testbed.scenario.schema import Scenario
from testbed_controllers.routing.operations import flow_id
from testbed_controllers.runtime import event_loop

_FLOWS, _SECONDS, _FIRST_RATE, _HALVINGS, _TRIES = 32, 6, 16000, 3, 2
_STALEST_S = 0.07  # as in a run with the default queue
_SOL_PACKET, _STATISTICS = 263, 6


def plan_at(rate: float) -> Plan:
    traffic = {"requests": _FLOWS, "rate": "100/s", "bandwidth": f"{round(rate * FRAME_BITS / _FLOWS)}bps"}
    keys = {
        "topology": {"grid": "4x4"},
        "consistency": {"model": "serial"},
        "traffic": traffic | {"carry": True, "linger": f"{_SECONDS}s"},
        "emulation": {"scale": 1},
    }
    return make_plan(Scenario.model_validate(keys))


def ours_carries(rate: float) -> bool:
    """A whole run, which also records every packet at every hop."""
    with TemporaryDirectory() as folder:
        carried = run_experiment(plan_at(rate), "emulate", Path(folder), oracle=False, report=False).summary["carried"]
    print(f"  testbed at {rate:,.0f}: {carried['own_drops']:,} lost, {carried['left_out_pct']:.0f}% late", flush=True)
    return bool(carried["own_drops"] == 0 and not carried["loss_pct"])


def stock_carries(rate: float) -> bool:
    with TemporaryDirectory() as logs:
        return run_in_sandbox(_on_stock, plan_at(rate), logs=Path(logs))


def _on_stock(sandbox: Sandbox, plan: Plan) -> bool:
    async def play() -> bool:
        async with stock.deployed(sandbox, plan, partial(TCLink, bw=1000)) as open_hosts:
            hosts, observed, requests = open_hosts(), Observations(_FLOWS), plan.requests
            injector = Injector(plan, 0, collector := Collector(hosts), observed)
            await injector.prepare(range(_FLOWS))
            await injector.play(time.monotonic() + requests.at_s)
            await asyncio.sleep(2)
            collector.collect()
            assert observed.copies.all()
            _arrived(hosts.sockets)
            sender = Sender(hosts, 1, _STALEST_S, 1, start := time.monotonic())
            for index, wanted in enumerate(zip(requests.src, requests.dst, requests.bps, strict=True)):
                sender.begin(Stream._make((flow_id(index), *map(int, wanted), 0, _SECONDS)))
            while (now := time.monotonic()) < start + _SECONDS + 0.5:
                sender.send_due()
                await asyncio.sleep(now + TICK_S - time.monotonic())
            return _arrived(hosts.sockets) >= len(sender.sent["at"])

    return event_loop.run(play())


def _arrived(hosts: Sequence[socket.socket]) -> int:
    """Since the last call. The kernel counts a packet whether or not the socket had room for it."""
    return sum(struct.unpack("II", host.getsockopt(_SOL_PACKET, _STATISTICS, 8))[0] for host in hosts)


def highest(carries: Callable[[float], bool]) -> float:
    def holds(rate: float) -> bool:
        return any(carries(rate) for _ in range(_TRIES))  # one stall of the machine should not settle it

    low, high = 0.0, float(_FIRST_RATE)
    while holds(high):
        low, high = high, 2 * high
    for _ in range(_HALVINGS):
        low, high = (middle, high) if holds(middle := (low + high) / 2) else (low, middle)
    return low


def main(rounds: str = "3") -> None:
    ratios = []
    for number in range(int(rounds)):
        found = {each: highest(each) for each in [ours_carries, stock_carries][:: -1 if number % 2 else 1]}
        ratios.append(found[ours_carries] / (found[stock_carries] or 1))
        print(f"packets a second: testbed {found[ours_carries]:,.0f}, stock {found[stock_carries]:,.0f}", flush=True)
    print(f"testbed / stock: {median(ratios):.2f} ({min(ratios):.2f}-{max(ratios):.2f})")
    sys.exit(median(ratios) < 1)


if __name__ == "__main__":
    from benchmarks.carrying import rate  # by its name, so that the sandbox can find its functions

    rate.main(*sys.argv[1:])
