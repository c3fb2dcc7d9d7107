"""The floor: testbed's fabric under one bare controller."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import replace

from benchmarks.emulation import ours
from testbed.emulation.network.sockets import HostSockets
from testbed.emulation.sandbox.init import Sandbox
from testbed.plan.plan import Plan, make_plan


def deployed(sandbox: Sandbox, plan: Plan) -> AbstractAsyncContextManager[Callable[[], HostSockets]]:
    """It needs the paths of only those requests that the latency is taken on."""
    traffic = plan.scenario.traffic.model_copy(update={"requests": plan.requests.warmup, "warmup": 0})
    return ours.deployed(
        sandbox, replace(make_plan(plan.scenario.model_copy(update={"traffic": traffic})).oracle(), bare=True)
    )
