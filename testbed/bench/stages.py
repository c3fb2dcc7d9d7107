"""Plays some of the tests on a fresh network, inside its sandbox."""

import asyncio
import time
from collections.abc import Awaitable, Sequence
from typing import NamedTuple

from testbed.bench import capacity, failures, rates, times
from testbed.bench.options import Options
from testbed.bench.tester import Failed, Tester, Unfit, Unreadable
from testbed.emulation.deployment import Deployment
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.sandbox.prerequisites import version_of, version_text
from testbed.plan.plan import Plan
from testbed.results.benches import Result
from testbed_controllers.runtime import event_loop
from testbed_controllers.runtime.openflow import VERSION_NAMES
from testbed_controllers.runtime.supervision import TrafficBegins


class Played(NamedTuple):
    results: dict[str, Result]
    facts: dict[str, str]
    warnings: dict[str, str]  # by topic


def play_stage(sandbox: Sandbox, plan: Plan, tests: Sequence[str], options: Options) -> Played:
    played = Played({}, {}, {})

    async def work() -> None:
        deployment = Deployment(sandbox, [plan])
        try:
            await deployment.watching(_play(sandbox, deployment, tests, options, played))
        finally:
            deployment.clusters[0].leftovers.close()

    event_loop.run(work())
    return played


async def _play(sandbox: Sandbox, deployment: Deployment, tests: Sequence[str], options: Options, into: Played) -> None:
    await deployment.start()
    deployment.clusters[0].tell(TrafficBegins(time.monotonic()))
    tester, cuts = Tester(deployment, options), list[float]()

    async def cut(link: int) -> None:
        cuts.append(time.monotonic())
        await asyncio.to_thread(deployment.network.set_link, link, up=False)

    async def change_detection(tester: Tester) -> Result:
        if not cuts:
            await cut(0)
        return await times.change_detection_time(tester, cuts[0])

    def test(name: str) -> Awaitable[Result]:
        return {
            "discovery": times.discovery_time,
            "message-time": times.message_time,
            "provisioning-time": times.provisioning_time,
            "reprovisioning": lambda tester: failures.reprovisioning_time(tester, cut),
            "change-detection": change_detection,
            "failover": failures.failover_time,
            "provisioning-rate": rates.provisioning_rate,
            "message-rate": rates.message_rate,
            "table": capacity.table,
            "sessions": capacity.sessions,
        }[name](tester)

    tester.log.read()
    host_on = tester.graph.host_on
    into.facts.update({
        "openflow": " and ".join(sorted(VERSION_NAMES[version] for version in tester.log.versions)),
        "switches": f"Open vSwitch {version_text(version_of('ovs-vsctl'))}, "
        f"{'kernel' if deployment.network.kernel else 'userspace'} datapath",
        "testers": f"TP1 is {host_on[tester.tp1].name}, and TP2 is {host_on[tester.tp2].name}",
    })  # fmt: skip
    for name in tests:
        sandbox.progress(name)
        try:
            into.results[name] = await test(name)
        except Unfit as why:
            into.results[name] = Result(unfit=str(why))
            if isinstance(why, Unreadable):
                into.warnings[name] = f"{why}, so the test {name} has no result"
        except Failed as how:
            into.results[name] = Result([{}], failure=str(how))
    into.warnings.update(tester.watch.complaints())
