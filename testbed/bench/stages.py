"""Plays some of the tests on a fresh network, inside its sandbox."""

import time
from collections.abc import Sequence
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

_TESTS = {
    "discovery": times.discovery_time,
    "message-time": times.message_time,
    "provisioning-time": times.provisioning_time,
    "reprovisioning": failures.reprovisioning_time,
    "change-detection": times.change_detection_time,
    "failover": failures.failover_time,
    "provisioning-rate": rates.provisioning_rate,
    "message-rate": rates.message_rate,
    "table": capacity.table,
    "sessions": capacity.sessions,
}


class Played(NamedTuple):
    results: dict[str, Result]
    facts: dict[str, str]
    warnings: dict[str, str]  # by topic


def play_stage(sandbox: Sandbox, plan: Plan, tests: Sequence[str], options: Options) -> Played:
    played, deployment = Played({}, {}, {}), Deployment(sandbox, [plan])
    event_loop.run(deployment.watching(_play(sandbox, deployment, tests, options, played)))
    return played


async def _play(sandbox: Sandbox, deployment: Deployment, tests: Sequence[str], options: Options, into: Played) -> None:
    await deployment.start()
    deployment.clusters[0].tell(TrafficBegins(time.monotonic()))
    tester = Tester(deployment, options)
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
            into.results[name] = await _TESTS[name](tester)
        except Unfit as why:
            into.results[name] = Result(unfit=str(why))
            if isinstance(why, Unreadable):
                into.warnings[name] = f"{why}, so the test {name} has no result"
        except Failed as how:
            into.results[name] = Result([{}], failure=str(how))
    into.warnings.update(deployment.clusters[0].complaints())
