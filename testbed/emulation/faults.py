"""Inflicts a scenario's faults on the real processes and links."""

import asyncio
import time

from testbed.emulation.channel.tap import SetCuts, Tap
from testbed.emulation.clusters.ours import Cluster
from testbed.emulation.clusters.outside import OutsideCluster
from testbed.emulation.network.fabric import Network
from testbed.history import fault_event
from testbed.plan.faults import Fault, conditions_under, cuts_over_time, timeline
from testbed.plan.plan import Plan
from testbed_controllers.control.records import Noted


async def play_cuts(plan: Plan, tap: Tap, start: float) -> None:
    for at, cuts in cuts_over_time(plan.faults, plan.scenario.recovery.dead_after):
        await asyncio.sleep(start + at - time.monotonic())
        tap.tell(SetCuts(*cuts))


async def play_faults(
    plan: Plan, cluster: Cluster | OutsideCluster, network: Network, start: float, events: list[Noted]
) -> None:
    active: list[Fault] = []
    for at, fault, begins in timeline(plan.faults):
        await asyncio.sleep(start + at - time.monotonic())
        events.append(fault_event(time.monotonic() - start, fault.kind, fault.what, begins))
        (active.append if begins else active.remove)(fault)
        if fault.target is None:
            if fault.pairs:
                cluster.set_conditions(conditions_under(plan.cluster.conditions, active, start))
        elif fault.kind == "crash":
            await (cluster.crash(fault.target) if begins else cluster.restart(fault.target, start))
        elif fault.kind == "pause":
            cluster.freeze(fault.target, begins)
        # These two run commands, which must not hold up the injector.
        elif fault.kind == "link_down":
            await asyncio.to_thread(network.set_link, fault.target, up=not begins)
        else:
            await asyncio.to_thread(network.set_switch, fault.target, up=not begins)
