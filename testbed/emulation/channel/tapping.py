"""The orchestrator's handle on one cluster's tap."""

import os
import socket
from pathlib import Path

from testbed.emulation.channel.dialling import Dialler
from testbed.emulation.sandbox.pipes import Channel
from testbed.emulation.sandbox.processes import Processes
from testbed.plan.plan import Plan
from testbed_controllers.runtime.layout import controller_name


class Tap(Channel[bool]):
    dialler: Dialler  # once it has started

    def __init__(self, plan: Plan, folder: Path, processes: Processes) -> None:
        super().__init__(bool)
        names, section = list(map(controller_name, range(plan.cluster.consistency.size))), plan.scenario.emulation
        self.log = folder / "tap.log" if plan.scenario.is_watched else Path(os.devnull)
        self._processes, self._delay_s = processes, plan.cluster.channel_s
        self._sockets = [folder / f"{name}.tap" for name in names]
        self.controller_logs = list(map(processes.log, names))
        self._pcaps = [processes.logs / f"{name}.pcap" for name in names if section.pcap]

    @property
    def targets(self) -> list[str]:
        """Where the switches connect."""
        return [f"unix:{path}" for path in self._sockets]

    async def start(self, dialler: Dialler) -> None:
        self.dialler = dialler
        listeners = [socket.create_server(str(path), family=socket.AF_UNIX, backlog=4096) for path in self._sockets]
        arguments = listeners, self.log, dialler, self._delay_s, self._pcaps
        await self.open(self._processes, "tap", "testbed.emulation.channel.tap:serve", *arguments)
        for listener in listeners:
            listener.close()
