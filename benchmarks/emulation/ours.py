"""testbed, as a run starts it."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from testbed.emulation.deployment import Deployment
from testbed.emulation.network.sockets import HostSockets
from testbed.emulation.sandbox.init import Sandbox
from testbed.plan.plan import Plan


@asynccontextmanager
async def deployed(sandbox: Sandbox, plan: Plan) -> AsyncIterator[Callable[[], HostSockets]]:
    deployment = Deployment(sandbox, [plan])
    await deployment.watching(deployment.start())
    yield deployment.network.host_sockets
